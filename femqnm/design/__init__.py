"""The design loop. Calling this package, as `femqnm.design(...)`, calls `api.design`."""

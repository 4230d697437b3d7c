"""A region from a DXF drawing."""

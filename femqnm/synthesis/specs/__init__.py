"""A design file as objects: the target, the settings and the request."""

"""A trust-region descent within limits. Nothing here knows what is being designed."""

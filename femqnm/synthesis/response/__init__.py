"""A structure solved against its specification: at a few samples, and densely for a verdict."""

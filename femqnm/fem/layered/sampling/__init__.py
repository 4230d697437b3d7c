"""A solution's field at given points."""

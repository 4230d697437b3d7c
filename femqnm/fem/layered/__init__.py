"""Nedelec matrices of a stack of layers that are uniform along z."""

"""Nedelec matrices of a stack: plane elements, lines along z, and their condensation."""

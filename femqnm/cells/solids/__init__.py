"""Cells of three-dimensional solids."""

"""Curved periodic tetrahedra for any cell, refined toward its edges."""

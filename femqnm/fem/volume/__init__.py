"""Nedelec tetrahedra on scikit-fem, with Bloch walls, Floquet ports and a PML."""

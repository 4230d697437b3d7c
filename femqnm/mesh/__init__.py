"""Plane meshes of a stack's patterned layers. The only package that imports gmsh and meshio."""

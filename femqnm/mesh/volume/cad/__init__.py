"""All that drives gmsh and OpenCASCADE for a mesh of tetrahedra."""

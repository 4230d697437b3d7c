"""Everything that drives gmsh."""

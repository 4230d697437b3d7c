"""From a cell to its meshes."""

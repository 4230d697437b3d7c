"""From meshes to matrices."""

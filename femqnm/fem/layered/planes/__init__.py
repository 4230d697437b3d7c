"""The elements on a plane mesh, and their maps to waves."""

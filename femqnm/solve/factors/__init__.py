"""The linear pencil at a shift, and its LU factors."""

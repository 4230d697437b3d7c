"""S of one cell over a grid of its parameters."""

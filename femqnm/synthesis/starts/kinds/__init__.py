"""What the design loop needs to know of each kind of cell."""

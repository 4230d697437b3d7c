"""What is solved: shapes, materials, stacks and the kinds of cell."""

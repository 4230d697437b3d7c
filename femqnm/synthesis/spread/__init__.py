"""How a surface varies from one board to the next, and what share of boards hold the mask."""

"""A real panel against its mask: with losses, over angle, and as it varies from board to board."""

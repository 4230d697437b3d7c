"""S and its slopes from the sheet model, on a few dozen functions for each sheet."""

"""From a mask and a laminate to a board that can be ordered."""

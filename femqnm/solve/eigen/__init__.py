"""Quasinormal modes: shift-invert, polishing and port couplings."""

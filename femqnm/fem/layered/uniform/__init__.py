"""Layers without a pattern, as Floquet series."""

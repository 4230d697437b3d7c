"""Thin sheets with axis-parallel edges, between uniform layers. See docs/panels.md."""

"""Tensor grids, for shapes whose sides all follow the axes."""

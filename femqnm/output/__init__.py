"""Plots, pages and files."""

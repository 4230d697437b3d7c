"""Printed boards: what can be pressed and etched, and circuit models of their sheets."""

"""Sensitivities and yield under manufacturing tolerances."""

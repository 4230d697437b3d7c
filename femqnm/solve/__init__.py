"""Modes, scattering matrices and their derivatives."""

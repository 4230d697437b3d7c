"""Quasinormal-mode theory: S from poles, ratios and a background, and filters as targets."""

from femqnm.qnmt.background import background_from_modes, background_from_spectrum, tune_ratios
from femqnm.qnmt.expansion import Model
from femqnm.qnmt.filters import Filter
from femqnm.qnmt.fit import fit_transmission

__all__ = [
    "Filter",
    "Model",
    "background_from_modes",
    "background_from_spectrum",
    "fit_transmission",
    "tune_ratios",
]

"""Quasinormal-mode theory: S from poles, ratios and a background, and filters as targets."""

from femqnm.qnmt.background import background_from_modes, background_from_spectrum, tune_ratios
from femqnm.qnmt.expansion import Model
from femqnm.qnmt.filters import Filter

__all__ = ["Filter", "Model", "background_from_modes", "background_from_spectrum", "tune_ratios"]

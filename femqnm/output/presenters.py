"""What plots, saves and shows each class. They are names, so that only what is used is imported."""

from __future__ import annotations

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

_PRESENTERS = {
    "DesignResult": {
        "plot": "plots.design_plots:plot_design",
        "html": "pages.notebook:design_html",
        "save": "formats.design_folder:save_design",
    },
    "SurfaceResult": {
        "text": "board_text:board_text",
        "plot": "plots.measure_plots:plot_response",
        "html": "pages.board_report:board_html",
        "save": "formats.design_folder:save_board",
    },
    "ToleranceResult": {
        "text": "plots.tolerance_plots:tolerance_text",
        "plot": "plots.tolerance_plots:plot_tolerance",
        "save": "formats.result_files:save_tolerance",
        "html": "pages.notebook:tolerance_html",
    },
    "Drawable": {
        "plot": "plots.drawing:plot_cell",
        "html": "pages.notebook:cell_html",
    },
    "Field": {
        "plot": "plots.field_plots:plot_field",
        "save": "formats.field_files:save_field",
        "html": "pages.notebook:field_html",
    },
    "ModeModel": {
        "text": "solve_text:model_text",
        "plot": "plots.study_plots:plot_model",
        "save": "formats.result_files:save_model",
        "html": "pages.study_html:model_html",
    },
    "Convergence": {
        "text": "solve_text:convergence_text",
        "plot": "plots.study_plots:plot_convergence",
        "save": "formats.result_files:save_convergence",
        "html": "pages.study_html:convergence_html",
    },
    "Modes": {
        "text": "solve_text:modes_text",
        "plot": "plots.spectrum_plots:plot_modes",
        "save": "formats.result_files:save_modes",
        "html": "pages.notebook:modes_html",
    },
    "Spectrum": {
        "network": "formats.touchstone:to_network",
        "plot": "plots.spectrum_plots:plot_spectrum",
        "save": "formats.result_files:save_spectrum",
        "html": "pages.notebook:spectrum_html",
    },
    "CircularSpectrum": {
        "plot": "plots.spectrum_plots:plot_circular",
        "save": "formats.result_files:save_circular",
        "html": "pages.notebook:circular_html",
    },
    "Scan": {
        "text": "scan_tables:scan_text",
        "plot": "plots.scan_plots:plot_scan",
        "save": "formats.result_files:save_scan",
        "html": "pages.study_html:scan_html",
    },
    "AngleSweep": {
        "plot": "plots.spectrum_plots:plot_angles",
        "save": "formats.result_files:save_angles",
        "html": "pages.notebook:angles_html",
    },
}


def presenter(action: str, subject: object) -> Callable[..., Any]:
    """The function that does `action` for the subject's class, or the nearest base class."""
    listed = next(c.__name__ for c in type(subject).__mro__ if c.__name__ in _PRESENTERS)
    function: Callable[..., Any] = resolve_name(f"femqnm.output.{_PRESENTERS[listed][action]}")
    return function

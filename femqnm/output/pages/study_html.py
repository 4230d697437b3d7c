"""What a notebook shows for a mode model, a convergence study and a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from femqnm.output.pages.markup import element, warning_list
from femqnm.output.plots.figures import image_html
from femqnm.output.plots.scan_plots import plot_scan
from femqnm.output.plots.study_plots import plot_convergence, plot_model

if TYPE_CHECKING:
    from femqnm.solve.convergence.study import Convergence
    from femqnm.solve.mode_model import ModeModel
    from femqnm.solve.scans.result import Scan


def model_html(model: ModeModel) -> str:
    """The table and the plot."""
    plot = image_html(plot_model(model, window=False), "The model over the direct sweep")
    return element("pre", model) + plot + warning_list(model.warnings)


def convergence_html(study: Convergence) -> str:
    """The table and the plot."""
    plot = image_html(plot_convergence(study, window=False), "Error against unknowns and time")
    return element("pre", study) + plot + warning_list(study.warnings)


def scan_html(scan: Scan) -> str:
    """The table and the plot."""
    plot = image_html(plot_scan(scan, window=False), "Phase and loss over the parameters")
    return element("pre", scan) + plot + warning_list(scan.warnings)

"""What a notebook shows for cells and results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from femqnm.cells.stack import Structure
from femqnm.output.labels import complex_text, incidence_name, port_name
from femqnm.output.pages.markup import element, table, warning_list
from femqnm.output.plots.design_plots import plot_design
from femqnm.output.plots.drawing import plot_cell
from femqnm.output.plots.figures import image_html
from femqnm.output.plots.spectrum_plots import plot_angles, plot_circular, plot_spectrum
from femqnm.output.plots.tolerance_plots import plot_tolerance
from femqnm.solve.circular import CircularSpectrum
from femqnm.solve.results import Modes, Spectrum

if TYPE_CHECKING:
    from femqnm.solve.angle_sweeps import AngleSweep
    from femqnm.solve.electric_fields import Field
    from femqnm.synthesis.results.design_result import DesignResult
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult


def cell_html(cell: Structure) -> str:
    """The cell's title and kind above its drawing."""
    names = [getattr(cell, "title", ""), getattr(cell, "kind", "stack")]
    heading = " · ".join([*filter(None, names), incidence_name(cell.stack().incidence)])
    drawing = image_html(plot_cell(cell, window=False), "Drawing of the cell")
    return element("p", heading) + drawing


def modes_html(modes: Modes) -> str:
    """A row per mode."""
    header = ["f (GHz)", "Q", "σ", "residual"]
    rows = [
        [complex_text(m.frequency_ghz), f"{m.q:.4g}", complex_text(m.sigma, 3), f"{m.residual:.0e}"]
        for m in modes
    ]
    if any(mode.error_ghz is not None for mode in modes):
        header.append("error (GHz)")
        for row, mode in zip(rows, modes, strict=True):
            row.append("" if mode.error_ghz is None else f"{mode.error_ghz:.1e}")
    return table(header, rows) + _footer(modes)


def spectrum_html(spectrum: Spectrum) -> str:
    """The plot, and how it was solved."""
    return image_html(plot_spectrum(spectrum, window=False), "|S| in dB") + _footer(spectrum)


def circular_html(result: CircularSpectrum) -> str:
    """The plot, and how it was solved."""
    plot = image_html(plot_circular(result, window=False), "Each hand, and the axial ratio")
    return plot + _footer(result.linear)


def angles_html(sweep: AngleSweep) -> str:
    """The plot, and every warning."""
    plot = image_html(plot_angles(sweep, window=False), "|S| at each angle")
    return plot + warning_list(text for spectrum in sweep for text in spectrum.warnings)


def tolerance_html(result: ToleranceResult) -> str:
    """The tables and the plot."""
    plot = image_html(plot_tolerance(result, window=False), "The spread of |S21|")
    return element("pre", result) + plot + warning_list(result.warnings)


def field_html(field: Field) -> str:
    """What the field is, and its plot."""
    from femqnm.output.plots.field_plots import plot_fields

    return element("p", field) + image_html(plot_fields([field], window=False), "|E|")


def design_html(result: DesignResult) -> str:
    """The verdict, the margins and the response."""
    plot = image_html(plot_design(result, window=False), "|S| against the mask")
    verdict = element("p", result.verdict)
    return verdict + margins_html(result) + plot + warning_list(result.warnings)


def margins_html(result: DesignResult) -> str:
    """A row for each band of the mask."""
    header = ["band", "GHz", "limit (dB)", "worst loss (dB)", "at (GHz)", "margin (dB)", "holds"]
    rows = [
        [
            margin.band.kind,
            f"{margin.band.start_ghz:.5g} to {margin.band.stop_ghz:.5g}",
            f"{'≤' if margin.band.kind == 'pass' else '≥'} {margin.band.limit_db:g}",
            f"{margin.loss_db:.3f}",
            f"{margin.at_ghz:.5g}",
            f"{margin.margin_db:+.3f}",
            "✓ yes" if margin.margin_db >= 0 else "✗ no",
        ]
        for margin in result.margins
    ]
    if lossy := result.lossy_margins:
        header.append("worst if lossy (dB)")
        rows = [[*row, f"{margin.loss_db:.3f}"] for row, margin in zip(rows, lossy, strict=True)]
    return table(header, rows) if rows else ""


def _footer(result: Modes | Spectrum) -> str:
    ports = "; ".join(f"{n}: {port_name(port)}" for n, port in enumerate(result.ports, 1))
    text = f"Ports {ports}. Accuracy {result.accuracy}, {result.unknowns:,} unknowns."
    return element("p", text) + warning_list(result.warnings)

"""One self-contained page with a design's verdict and the evidence for it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from femqnm.output.labels import incidence_name, port_name
from femqnm.output.pages.board_report import write_board_report
from femqnm.output.pages.markup import table, warning_list
from femqnm.output.pages.notebook import margins_html
from femqnm.output.pages.page import inputs_html, note, write_page
from femqnm.output.pages.pole_table import pole_table
from femqnm.output.plots import design_plots
from femqnm.output.plots.drawing import plot_cell
from femqnm.output.plots.figures import image_html
from femqnm.synthesis.results.design_result import DesignResult
from femqnm.synthesis.results.surface_result import SurfaceResult


def write_report(
    result: DesignResult | SurfaceResult, path: str | Path, *, fields: bool = True
) -> Path:
    """Write the page. `fields` costs one more eigensolve, at draft accuracy; a board has none."""
    if isinstance(result, SurfaceResult):
        return write_board_report(result, path)
    parts: dict[str, Callable[[DesignResult], str]] = {
        "Margins": _margins,
        "Response": _response,
        "With losses": _losses,
        "Poles and group delay": _poles,
        "Structure": _structure,
        **({"Mode fields": _fields} if fields else {}),
        "Convergence": _convergence,
        "Inputs and versions": _inputs,
    }
    notes = [*result.warnings, *result.spectrum.warnings]
    return write_page(result, path, _subtitle(result), notes, parts)


def _pair(first: str, second: str) -> str:
    return f'<div class="pair"><div>{first}</div><div>{second}</div></div>'


def _subtitle(result: DesignResult) -> str:
    wanted = str(result.filter or f"{len(result.target.poles)} target poles")
    incidence = incidence_name(result.spectrum.stack.incidence)
    return f"{wanted} · {getattr(result.cell, 'kind', 'stack')} · {incidence}"


def _margins(result: DesignResult) -> str:
    allowed = result.allowed_deviation
    text = (
        f"Judged without material loss, by a direct solve at accuracy {result.spectrum.accuracy} "
        f"({result.spectrum.unknowns:,} unknowns); the loop used {result.loop_accuracy}. "
        f"|S21| is within {result.deviation:.3f} of the target's"
        + ("." if allowed is None else f", and {allowed:g} is allowed.")
    )
    binding = table(["limits that bind"], [[line] for line in result.binding])
    return margins_html(result) + note(text) + (binding if result.binding else "")


def _response(result: DesignResult) -> str:
    first, second = map(port_name, result.spectrum.ports[:2])
    text = f"Port 1 is {first} and port 2 is {second}. S21 must stay out of the shaded areas."
    figure = design_plots.plot_design(result, window=False)
    return image_html(figure, "|S| against the mask, the target and the QNMT model") + note(text)


def _losses(result: DesignResult) -> str:
    if result.lossy is None:
        return note(result.lossy_note or "No lossy response was solved.")
    figure = design_plots.plot_losses(result, window=False)
    notes = note(result.lossy_note) + warning_list(result.lossy.warnings)
    return image_html(figure, "|S21| with and without losses") + notes


def _poles(result: DesignResult) -> str:
    plots = _pair(
        image_html(design_plots.plot_poles(result, window=False), "Poles against their targets"),
        image_html(design_plots.plot_delay(result, window=False), "Group delay"),
    )
    if not result.poles.size:
        return plots + note("Fewer modes were found than the target has.")
    text = "The target σ share the phase that fits best, since it only moves a reference plane."
    if result.matched_pole_error is not None:
        text += (
            f" The poles were first matched to {result.matched_pole_error:.2g} Γ; meeting the "
            "mask on the real background may then move them."
        )
    return plots + pole_table(result.poles, result.sigma, result.target) + note(text)


def _structure(result: DesignResult) -> str:
    lists: dict[str, list[str]] = {}
    for name, value in result.parameters.items():
        lists.setdefault(name.partition("[")[0], []).append(f"{value:.6g}")
    rows = [[name, ", ".join(values)] for name, values in lists.items()]
    drawing = image_html(plot_cell(result.cell, window=False), "Each sheet, and the stack")
    return drawing + table(["parameter", "values from the front (lengths in mm)"], rows)


def _fields(result: DesignResult) -> str:
    from femqnm.output.plots.field_plots import plot_fields
    from femqnm.solve.electric_fields import fields_at_poles

    poles = result.poles if result.poles.size else result.modes.poles
    if not poles.size:
        return note("No mode was found.")
    fields = fields_at_poles(result.spectrum.stack, poles, accuracy="draft")
    text = (
        "|E| of each mode at draft accuracy, on one scale per row. On a sheet it is "
        "the tangential field, and metal is grey."
    )
    return image_html(plot_fields(fields, window=False), "|E| of each mode") + note(text)


def _convergence(result: DesignResult) -> str:
    text = (
        f"{result.eigensolves} eigensolves, {result.factorizations} factorizations and "
        f"{result.jacobians} Jacobians in {result.seconds:.0f} s, from {result.starts} "
        f"start{'s' if result.starts > 1 else ''}{f' ({result.origin})' if result.origin else ''}."
    )
    if not result.history:
        return note(text)
    figure = design_plots.plot_convergence(result, window=False)
    return image_html(figure, "Residuals at each step") + note(text)


def _inputs(result: DesignResult) -> str:
    return inputs_html(result.inputs, f"Eigensolver: {result.modes.backend}.")

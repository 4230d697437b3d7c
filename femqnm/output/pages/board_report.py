"""The report of a board or a tuned cell, which opens with what decides whether to order it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from femqnm.output import board_text, passband_quality
from femqnm.output.pages.markup import element, table, warning_list
from femqnm.output.pages.page import inputs_html, note, write_page
from femqnm.output.pages.pole_table import pole_table
from femqnm.output.plots import board_plots, measure_plots
from femqnm.output.plots.drawing import plot_cell
from femqnm.output.plots.figures import image_html
from femqnm.synthesis.results.surface_result import BoardResult, SurfaceResult, TunedResult

_LIMITS_SHOWN = 5


def write_board_report(result: Any, path: str | Path) -> Path:
    """Write the page."""
    parts: dict[str, Callable[[Any], str]] = {"Worst margins": _margins}
    if isinstance(result, BoardResult):
        parts["What would have to give"] = _advice
    parts |= {
        "Response over angle": _response,
        "Return loss, cross-polarization and phase": _quality,
    }
    if isinstance(result, BoardResult):
        parts |= {"Yield": _yield, "Stack-up": _plies, "Patterns": _sheets}
    else:
        parts["The cell"] = _cell
    parts |= {"Resonances": _resonances, "What was tried": _tried, "Request and versions": _request}
    return write_page(result, path, result.origin, result.warnings, parts)


def board_html(result: Any) -> str:
    """The verdict, the margins and the response, for a notebook."""
    advice = _advice(result) if isinstance(result, BoardResult) else ""
    shown = element("p", result.verdict), _margins(result), advice, _response(result)
    return "".join(shown) + warning_list(result.warnings)


def _margins(result: SurfaceResult) -> str:
    if not result.margins:
        return ""
    header, *rows = board_text.margin_rows(result)
    holds = ["✓ yes" if worst.margin >= 0 else "✗ no" for worst in result.margins]
    text = (
        "A margin has the unit of its limit. A passband counts one polarization in order 0, and a "
        "stopband all transmitted power. The panel is taken as flat and infinite, without solder "
        f"mask. {board_text.effort(result)}"
    )
    rows = [[*row, answer] for row, answer in zip(rows, holds, strict=True)]
    return table([*header, "holds"], rows) + note(text)


def _advice(result: BoardResult) -> str:
    searched = element("p", result.searched) if result.searched else ""
    changes = [[line] for line in result.advice]
    return searched + (table([board_text.ADVICE], changes) if changes else "")


def _response(result: SurfaceResult) -> str:
    if not result.margins:
        return ""
    figure = measure_plots.plot_response(result, window=False)
    source = "direct solves with all losses" if result.is_proved else "the circuit model alone"
    text = (
        f"From {source}. The first plot has all the power; each one below it has a limit's own "
        "measure. The blue shade holds every angle and polarization that was solved, and must stay "
        "out of the red areas."
    )
    return image_html(figure, "The response at each angle against the mask") + note(text)


def _quality(result: SurfaceResult) -> str:
    if not result.is_proved:
        return ""
    header, *rows = passband_quality.quality_rows(result.response)
    figure = measure_plots.plot_quality(result, window=False)
    text = (
        "These are shown whether or not the mask limits them. The table has the worst over the "
        "band and over every angle that was solved, and each line the worst azimuth. In a "
        "plane of symmetry there is no cross-polarization, which is drawn at 80 dB. A reflection "
        "phase is for exp(+jwt), so a metal plate has 180 degrees. An insertion phase is the delay "
        "beyond that of as much air. The folder's Touchstone files hold the whole S."
    )
    picture = image_html(figure, "Return loss, cross-polarization and phase of TM and TE")
    return table(header, rows) + picture + note(text)


def _yield(result: BoardResult) -> str:
    study, change = result.study, board_text.yield_change(result)
    if study is None:
        reason = "misses as drawn" if result.is_proved else "has not been solved in full"
        return note(f"The board {reason}, so no yield was worked out. {change}")
    rows = [
        [name, board_text.tolerance_with_unit(name, limit), f"{100 * used:.0f} %"]
        for name, limit, used in board_text.limiting(study)[:_LIMITS_SHOWN]
    ]
    text = (
        "Each variation is uniform within its limit. Layers are numbered as in the stack-up. "
        f"With every tolerance halved the yield is {100 * study.tighter[0.5]:.1f} %. "
    )
    if study.checks:
        text += (
            f"The boards come from a model, which is within {study.model_error:.2g} in |S| of "
            f"{len(study.checks)} that were solved in full. The tolerance command solves more."
        )
    return (
        element("p", f"{board_text.yield_sentences(study)} {change}")
        + image_html(board_plots.plot_margins(study, window=False), "The spread of each margin")
        + table(["what limits it", "±", "share of a margin that it uses alone"], rows)
        + note(text)
    )


def _plies(result: BoardResult) -> str:
    plies = result.stack_up
    mirror = "mirror" if plies.is_symmetric else "do not mirror"
    build = f"Laminate cores: {plies.cores}. The plies {mirror} about the middle. "
    build += f"Finish: {plies.rules.finish}. {board_text.bound_sentence(result)}"
    keys = ("process_permittivity", "measured_at", "source", "guessed")
    materials = {
        ply["material"]: [ply["material"], *(ply.get(key, "") for key in keys)]
        for ply in result.plies
        if any(key in ply for key in keys)
    }
    header = ["material", "process permittivity", "figures for", "source", "guessed"]
    text = (
        "The permittivities drawn are design values. Confirm all figures with the maker and the "
        "board house before ordering. To check a substitution, change this and give it to "
        "femqnm verify --plies:"
    )
    return (
        element("p", build)
        + image_html(board_plots.plot_plies(result, window=False), "The plies")
        + (table(header, materials.values()) if materials else "")
        + note(text)
        + element("pre", plies.text)
    )


def _sheets(result: BoardResult) -> str:
    rules = result.stack_up.rules
    text = (
        "One cell in mm, with x to the right, as seen from the back. The narrowest metal or gap is "
        f"{result.narrowest:.3g} mm, and {rules.min_feature:g} mm is allowed."
    )
    if result.stack_up.copper_layers:
        text += f" The copper is {1e3 * rules.roughness:.3g} µm rough."
    if result.can_be_made:
        text += " fab/ holds as many cells as fit {:g} by {:g} mm.".format(*result.panel)
    figure = image_html(board_plots.plot_sheets(result, window=False), "Each sheet's pattern")
    return figure + note(text) + _binding(result)


def _cell(result: TunedResult) -> str:
    rows = [[name, f"{value:.6g}"] for name, value in result.parameters.items()]
    figure = image_html(plot_cell(result.cell, window=False), "The cell")
    return figure + (table(["parameter", "value"], rows) if rows else "") + _binding(result)


def _binding(result: BoardResult | TunedResult) -> str:
    lines = [[line] for line in result.binding]
    return table(["limits that bind"], lines) if lines else ""


def _resonances(result: SurfaceResult) -> str:
    found = result.resonances
    if found is None:
        return ""
    text = "Of the surface without its losses. Meeting the mask may move them from their targets."
    return pole_table(found.poles, found.sigma, found.target) + note(text)


def _tried(result: Any) -> str:
    rows = []
    for first in (step for step in result.history if step.stage == "circuit"):
        last = [step for step in result.history if step.start == first.start][-1]
        ending = last.note or "misses" if last is not first else "could not be solved"
        rows.append([first.note, ending, f"{last.seconds:.0f}"])
    return table(["start", "outcome", "seconds"], rows) if len(rows) > 1 else ""


def _request(result: Any) -> str:
    return inputs_html(result.inputs)

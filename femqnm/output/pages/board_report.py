"""A board's report, which opens with what decides whether to order it."""

from __future__ import annotations

from pathlib import Path

from femqnm.output import board_text
from femqnm.output.pages.markup import element, table, warning_list
from femqnm.output.pages.page import inputs_html, note, write_page
from femqnm.output.plots import board_plots
from femqnm.output.plots.figures import image_html
from femqnm.synthesis.results.surface_result import BoardResult

_LIMITS_SHOWN = 5


def write_board_report(result: BoardResult, path: str | Path) -> Path:
    """Write the page."""
    parts = {
        "Worst margins": _margins,
        "What would have to give": _advice,
        "Response over angle": _response,
        "Yield": _yield,
        "Stack-up": _plies,
        "Copper layers": _copper,
        "Boards that were tried": _tried,
        "Request and versions": lambda own: inputs_html(own.inputs),
    }
    return write_page(result, path, result.origin, result.warnings, parts)


def board_html(result: BoardResult) -> str:
    """The verdict, the margins and the response, for a notebook."""
    shown = element("p", result.verdict), _margins(result), _advice(result), _response(result)
    return "".join(shown) + warning_list(result.warnings)


def _margins(result: BoardResult) -> str:
    header, *rows = board_text.margin_rows(result)
    holds = ["✓ yes" if own.margin_db >= 0 else "✗ no" for own in result.margins]
    text = (
        "A passband counts the incident polarization in order 0, and a stopband all transmitted "
        "power. The panel is taken as flat and infinite, without solder mask or plating."
    )
    rows = [[*row, own] for row, own in zip(rows, holds, strict=True)]
    return table([*header, "holds"], rows) + note(f"{text} {board_text.effort(result)}")


def _advice(result: BoardResult) -> str:
    return table([board_text.ADVICE], [[line] for line in result.advice]) if result.advice else ""


def _response(result: BoardResult) -> str:
    figure = board_plots.plot_board(result, window=False)
    source = "direct solves with all losses" if result.can_be_made else "the circuit model alone"
    text = (
        f"From {source}. The blue shade holds every angle and polarization that was solved, and "
        "must stay out of the red areas."
    )
    return image_html(figure, "The transmission at each angle against the mask") + note(text)


def _yield(result: BoardResult) -> str:
    study = result.study
    if study is None:
        return note("The board misses as drawn, so no yield was worked out.")
    rows = [
        [
            name,
            f"{limit:.3g}{'' if name.startswith('permittivity') else ' mm'}",
            f"{100 * used:.0f} %",
        ]
        for name, limit, used in board_text.limiting(study)[:_LIMITS_SHOWN]
    ]
    text = (
        "Each variation is uniform within its limit. Layers are numbered as in the stack-up. "
        f"With every tolerance halved the yield is {100 * study.tighter[0.5]:.1f} %. "
    )
    if study.checks:
        text += (
            f"The boards come from a model, which is within {study.model_error:.2g} in |S21| of "
            f"{len(study.checks)} that were solved in full. The tolerance command solves more."
        )
    return (
        element("p", board_text.yield_sentences(study))
        + image_html(board_plots.plot_margins(study, window=False), "The spread of each margin")
        + table(["what limits it", "±", "share of a margin that it uses alone"], rows)
        + note(text)
    )


def _plies(result: BoardResult) -> str:
    text = "Confirm these figures with the laminate's maker and the board house before ordering."
    return image_html(board_plots.plot_plies(result, window=False), "The plies") + note(text)


def _copper(result: BoardResult) -> str:
    rules = result.stack_up.rules
    text = (
        f"One cell, seen from the front, in mm. The narrowest copper or gap is "
        f"{result.narrowest:.3g} mm, and {rules.min_feature:g} mm is allowed. The copper is "
        f"{1e3 * rules.roughness:.3g} µm rough."
    )
    if result.can_be_made:
        text += " fab/ holds as many cells as fit {:g} by {:g} mm.".format(*result.panel)
    binding = table(["limits that bind"], [[line] for line in result.binding])
    figure = image_html(board_plots.plot_copper(result, window=False), "Each copper layer")
    return figure + note(text) + (binding if result.binding else "")


def _tried(result: BoardResult) -> str:
    rows = []
    for first in (step for step in result.history if step.stage == "circuit"):
        last = [step for step in result.history if step.start == first.start][-1]
        ending = last.note or "misses" if last is not first else "could not be solved"
        rows.append([first.note, ending, f"{last.seconds:.0f}"])
    return table(["board", "outcome", "seconds"], rows) if len(rows) > 1 else ""

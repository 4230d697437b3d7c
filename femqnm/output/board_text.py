"""A real surface's verdict as text, and the tables that its report shares with that."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.output.labels import aligned_text

if TYPE_CHECKING:
    from femqnm.masks.limit import Requirement
    from femqnm.synthesis.results.surface_result import BoardResult
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult

ADVICE = "By the circuit model, any one of these would be enough:"


def board_text(result: Any) -> str:
    """The verdict, the margins and the dimensions; and a board's yield and plies."""
    is_board = hasattr(result, "stack_up")
    parts = [result.verdict]
    if result.margins:
        parts.append(aligned_text(margin_rows(result)))
    if is_board:
        parts += [result.searched, bound_sentence(result)]
        if result.advice:
            parts.append("\n  ".join([ADVICE, *result.advice]))
        if result.study:
            parts.append(yield_sentences(result.study))
        origin = f"{result.origin[0].upper()}{result.origin[1:]}"
        parts += [yield_change(result), f"{origin}:\n{aligned_text(ply_rows(result))}"]
    elif result.binding and not result.met:
        parts.append("\n  ".join(["Limits that bind:", *result.binding]))
    sizes = ", ".join(f"{name} {value:.5g}" for name, value in result.parameters.items())
    heading = "Dimensions in mm" if is_board else "Parameters"
    parts.append(f"{heading}: {sizes}\n{effort(result)}" if sizes else effort(result))
    return "\n\n".join(filter(None, parts))


def effort(result: Any) -> str:
    """How long it took, and on what it was judged."""
    if not result.is_proved:
        return f"{result.seconds:.0f} s; no full solve has judged it."
    count = len(result.response.curves)
    return (
        f"{result.seconds:.0f} s; verified at accuracy {result.response.accuracy} "
        f"under {count} incidence{'s' * (count > 1)}."
    )


def bound_sentence(result: BoardResult) -> str:
    """How an absorber compares with the thinnest that could exist; empty for any other board."""
    if not result.rozanov_ratio:
        return ""
    return f"It is {result.rozanov_ratio:.2f} times as thick as Rozanov's bound for this mask."


def yield_change(result: BoardResult) -> str:
    """For a board that was judged again, its yield before and now."""
    if result.before is None or result.before.yield_fraction is None:
        return ""
    before, now = 100 * result.before.yield_fraction, 100 * result.yield_fraction
    return f"The yield was {before:.1f} % as designed, and is now {now:.1f} %."


def requirement_name(requirement: Requirement) -> str:
    """Such as "passband 9.5 to 10.5 GHz"."""
    return f"{requirement.name} {requirement.band_text}"


def margin_rows(result: Any) -> list[list[str]]:
    """A header, and each requirement's worst point. A margin has the unit of its limit."""
    compared = ["before", "change"] if result.before else []
    rows = [
        ["requirement", "limit", "worst", "margin", *compared, "at (GHz)", "theta", "phi", "wave"]
    ]
    for index, worst in enumerate(result.margins):
        requirement = worst.requirement
        # A limit of 0.05 dB needs more decimals than one of 15 dB.
        decimals = 3 if abs(requirement.measure.allowed[1]) < 0.5 else 2
        margins = [worst.margin]
        if result.before:
            margins += [result.before.margins[index], worst.margin - result.before.margins[index]]
        rows.append(
            [
                requirement_name(requirement),
                requirement.bound_text,
                f"{worst.level:.{decimals}f}",
                *(f"{margin:+z.{decimals}f}" for margin in margins),
                f"{worst.at_ghz:.5g}",
                f"{worst.theta:.3g}",
                f"{worst.phi:.3g}",
                worst.polarization,
            ]
        )
    return rows


def ply_names(plies: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """Each row's role and material, with copper layers and films numbered as their files are."""
    names, counts = [], {"copper": 0, "film": 0}
    for ply in plies:
        role, material = ply["role"], ply.get("material", "")
        if role in counts:
            counts[role] += 1
        if role == "copper":
            material = f"L{counts[role]}" + (", ground plane" if ply.get("back") else "")
        elif role == "film":
            material = f"{ply['sheet_resistance']:g} ohms per square"
        names.append(("adhesive" if ply.get("adhesive") else role, material))
    return names


def ply_rows(result: BoardResult) -> list[list[str]]:
    """A header, and each ply from the front."""
    plies = result.plies
    rows = [["ply", "material", "mm", "mil", "pressed"]]
    for ply, names in zip(plies, ply_names(plies), strict=True):
        thickness, pressed = ply["thickness"], ply.get("pressed_thickness", ply["thickness"])
        sizes = [f"{thickness:.3f}", f"{thickness / 0.0254:.1f}"] if thickness else ["", ""]
        rows.append([*names, *sizes, f"{pressed:.3f}" if pressed != thickness else ""])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def tolerance_with_unit(variation: str, tolerance: float) -> str:
    """The limit of a variation such as "etch of sheet 1"."""
    unit = {"permittivity": "", "resistance": " ohms"}.get(variation.split()[0], " mm")
    return f"{tolerance:.3g}{unit}"


def limiting(study: ToleranceResult) -> list[tuple[str, float, float]]:
    """Each variation, its limit, and the share of a margin that it uses; the most first."""
    room = np.maximum(study.nominal_margin_db, 1e-6)
    used = [
        (variation.name, variation.tolerance, float((1 - variation.margin_db / room).max()))
        for variation in study.sensitivities
    ]
    return sorted(used, key=lambda entry: -entry[2])


def yield_sentences(study: ToleranceResult) -> str:
    """The yield with its interval, and what limits it."""
    low, high = study.yield_interval
    text = (
        f"Yield {100 * study.yield_fraction:.1f} % ({100 * low:.1f} to {100 * high:.1f} %) "
        f"of {len(study.margin_db)} boards."
    )
    if round(100 * study.yield_fraction, 1) < 100:
        worst = study.mask.requirements[int(np.argmax((study.margin_db < 0).sum(axis=0)))]
        text += f" Most failures are in the {worst.name} from {worst.band_text}."
    for name, _, share in limiting(study)[:1]:
        text += f"\nThe {name} matters most: alone it uses {100 * share:.0f} % of a margin."
    return text

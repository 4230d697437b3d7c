"""A board's verdict as text, and the tables that its report shares with that."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from femqnm.output.labels import aligned_text

if TYPE_CHECKING:
    from femqnm.synthesis.results.surface_result import BoardResult
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult


def board_text(result: BoardResult) -> str:
    """The verdict, the margins, the yield, the plies and the dimensions."""
    parts = [result.verdict, aligned_text(margin_rows(result))]
    if result.advice:
        parts.append("\n  ".join([ADVICE, *result.advice]))
    if result.study:
        parts.append(yield_sentences(result.study))
    sizes = ", ".join(f"{name} {value:.4g}" for name, value in result.parameters.items())
    parts += [f"{result.origin[0].upper()}{result.origin[1:]}:\n{aligned_text(ply_rows(result))}"]
    parts.append(f"Dimensions in mm: {sizes}\n{effort(result)}")
    return "\n\n".join(parts)


ADVICE = "By the circuit model, any one of these would be enough:"


def effort(result: BoardResult) -> str:
    """How long it took, and on what it was judged."""
    if not result.can_be_made:
        return f"{result.seconds:.0f} s; no circuit came near enough to be worth a full solve."
    return (
        f"{result.seconds:.0f} s; verified at accuracy {result.response.accuracy} "
        f"under {len(result.response.curves)} incidence{'s' * (len(result.response.curves) > 1)}."
    )


def margin_rows(result: BoardResult) -> list[list[str]]:
    """A header, and each band's worst point."""
    rows = [["band (GHz)", "limit (dB)", "worst (dB)", "margin (dB)", "at (GHz)"]]
    rows[0] += ["theta", "phi", "wave"]
    for own in result.margins:
        band, sign = own.band, "<" if own.band.kind == "pass" else ">"
        name = f"{band.kind} {band.start_ghz:.5g} to {band.stop_ghz:.5g}"
        levels = f"{sign} {band.limit_db:g}", f"{own.loss_db:.2f}", f"{own.margin_db:+.2f}"
        place = f"{own.at_ghz:.5g}", f"{own.theta:.3g}", f"{own.phi:.3g}", own.polarization
        rows.append([name, *levels, *place])
    return rows


def ply_rows(result: BoardResult) -> list[list[str]]:
    """A header, and each ply from the front."""
    rows, sheets = [["ply", "material", "mm", "mil"]], 0
    for ply in result.plies:
        sheets += ply["role"] == "copper"
        sizes = f"{ply['thickness']:.3f}", f"{ply['thickness'] / 0.0254:.1f}"
        rows.append([ply["role"], ply.get("material", f"L{sheets}"), *sizes])
    return rows


def limiting(study: ToleranceResult) -> list[tuple[str, float, float]]:
    """Each variation, its limit, and the share of a band's margin that it uses; the most first."""
    room = np.maximum(study.nominal_margin_db, 1e-6)
    used = [
        (own.name, own.tolerance, float((1 - own.margin_db / room).max()))
        for own in study.sensitivities
    ]
    return sorted(used, key=lambda own: -own[2])


def yield_sentences(study: ToleranceResult) -> str:
    """The yield with its interval, and what limits it."""
    low, high = study.yield_interval
    text = (
        f"Yield {100 * study.yield_fraction:.1f} % ({100 * low:.1f} to {100 * high:.1f} %) "
        f"of {len(study.margin_db)} boards."
    )
    if study.yield_fraction < 1:
        band = study.mask.bands[int(np.argmax((study.margin_db < 0).sum(axis=0)))]
        text += (
            f" Most failures are in the {band.kind}band from {band.start_ghz:.5g} to "
            f"{band.stop_ghz:.5g} GHz."
        )
    for name, _, share in limiting(study)[:1]:
        text += f"\nThe {name} matters most: alone it uses {100 * share:.0f} % of a margin."
    return text

"""What the board benchmarks share: a design, and its confirmation by plain sweeps.

The confirmation works each measure out again from `femqnm.sweep`, with none of the design's code.
"""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

import femqnm

Row = dict[str, Any]
_NAMED = {"TM": (1, 0), "TE": (0, 1), "RHCP": (0.5**0.5, 0.5**0.5 * 1j)}
_NAMED["LHCP"] = np.conj(_NAMED["RHCP"])


def _vector(name: str) -> Any:
    """TM and TE of a wave that travels forward."""
    if name in _NAMED:
        return np.array(_NAMED[name], complex)
    angle = np.radians(float(name.split()[0]))
    return np.array([np.cos(angle), np.sin(angle)], complex)


def _level(key: str, spectrum: Any, incident: str, outgoing: str | None) -> Any:
    """One measure at each frequency of a sweep."""
    stack, arriving = spectrum.stack, _vector(incident)
    waves, power, wanted = {}, {"back": 0.0}, {}
    for side in ("front",) if stack.back is None else ("front", "back"):
        into, out = (
            [spectrum.ports.index(femqnm.Port(end, (0, 0), wave)) for wave in ("TM", "TE")]
            for end in ("front", side)
        )
        leaving = spectrum.s[:, :, into] @ arriving
        power[side] = (abs(leaving[:, [p.side == side for p in spectrum.ports]]) ** 2).sum(axis=1)
        counted = arriving if outgoing is None else None
        if outgoing == "cross":
            counted = np.conj([-arriving[1], arriving[0]])
        elif outgoing:
            counted = _vector(outgoing).conj() if side == "front" else _vector(outgoing)
        waves[side], wanted[side] = leaving[:, out], leaving[:, out] @ np.conj(counted)
    main = "front" if stack.back is None else "back"
    wanted_power = abs(wanted[main]) ** 2
    other_power = np.maximum((abs(waves[main]) ** 2).sum(axis=1) - wanted_power, 1e-30)
    if key == "axial_ratio":
        minor, major = np.linalg.svd(np.stack([waves[main].real, waves[main].imag], 1))[1].T[::-1]
        right_hand = outgoing is None or wanted_power > other_power
        return np.where(right_hand, 20 * np.log10(major / minor), np.inf)
    if key == "insertion_phase":
        k = 2 * np.pi * spectrum.frequency_ghz / 299.792458
        air = k * stack.thickness * np.cos(np.radians(stack.incidence.theta))
        return np.degrees(np.angle(wanted["back"]) - air)
    formulas = {
        "insertion_loss": lambda: -20 * np.log10(abs(wanted["back"])),
        "attenuation": lambda: -10 * np.log10(power["back"]),
        "reflection_loss": lambda: -20 * np.log10(abs(wanted["front"])),
        "return_loss": lambda: -10 * np.log10(power["front"]),
        "absorption": lambda: 100 * (1 - power["front"] - power["back"]),
        "cross_polarization": lambda: 10 * np.log10(wanted_power / other_power),
        "reflection_phase": lambda: -np.degrees(np.angle(wanted["front"])),
    }
    return formulas[key]()


def swept_margins(stack: Any, mask: Any, points: int, angles: Any = None, **options: Any) -> Any:
    """Each requirement's worst margin, at `angles` or else at some that no verdict solves."""
    spectra, worst = {}, []
    bands = {(each.start_ghz, each.stop_ghz) for each in mask.requirements}
    frequencies = np.unique([np.linspace(*band, points) for band in bands])
    for each in mask.requirements:
        key, bound, margins = each.measure.key, each.measure.bound, []
        for light in angles or unused_angles(each):
            if light not in spectra:
                lit = replace(stack, incidence=femqnm.Incidence(*light), ports=None)
                spectra[light] = femqnm.sweep(lit, frequencies, **options)
            for incident in [each.incident] if each.incident else ["TM", "TE"]:
                level = _level(key, spectra[light], incident, each.outgoing)
                level = level[each.covers(frequencies)]
                if key.endswith("phase"):
                    away = (level - np.mean(bound) + 180) % 360 - 180
                    margins.append(np.ptp(bound) / 2 - abs(away))
                else:
                    at_most = key in ("insertion_loss", "reflection_loss", "axial_ratio")
                    margins.append(bound - level if at_most else level - bound)
        worst.append(float(np.min(margins)))
    return worst


def unused_angles(requirement: Any) -> list[tuple[float, float]]:
    """Incidences within a requirement's range, off the verdict's grid wherever there is room."""
    low, high = requirement.theta or (0.0, 0.0)
    first, second = (33.0, 4.0) if requirement.phi is None else requirement.phi
    found = [(low + 0.995 * (high - low), first), (low + 0.07 * (high - low), second)]
    return list(dict.fromkeys(found)) if high else found[:1]


def summary(result: Any) -> Row:
    """Of a `BoardResult` or its JSON."""
    table = result if isinstance(result, dict) else result.to_json()
    row = {key: table[key] for key in ("met", "yield", "origin", "starts", "faults")}
    row |= {key: table["board"][key] for key in ("copper_layers", "cores", "thickness")}
    return row | {"margins": [margin["margin"] for margin in table["margins"]]}


def designed_and_swept(tables: dict[str, Any], time_limit: float) -> Row:
    """Design on one core. A board that is called met is judged again by plain sweeps."""
    began = time.process_time()
    result = femqnm.design(tables, workers=1, time_limit=time_limit)
    row = summary(result) | {"request": tables, "seconds": time.process_time() - began}
    if result.met:
        row["swept"] = swept_margins(result.cell.stack(), result.mask, 23, method="fast")
    return row


def tally(rows: Any) -> str:
    """How many are met, how many of those the sweeps contradict, and the median time."""
    met = [row for row in rows if row["met"]]
    wrong = sum(min(row["swept"]) < 0 for row in met)
    seconds = [row["seconds"] for row in rows]
    return (
        f"{len(met)} of {len(rows)} are met, and the sweeps contradict {wrong} of those. "
        f"The median is {np.median(seconds):.1f} s, and the longest {max(seconds):.0f} s."
    )


def signed(margins: Any) -> str:
    """As a cell of a table."""
    return ", ".join(f"{margin:+.2f}" for margin in margins)

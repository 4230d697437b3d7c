"""Modes, their model and a convergence study, as the tables that are printed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from femqnm.output.labels import entry_name, port_name
from femqnm.solve.estimates import aligned
from femqnm.solve.results import Modes, Spectrum

if TYPE_CHECKING:
    from femqnm.fem.arrays import Array
    from femqnm.solve.convergence.study import Convergence
    from femqnm.solve.mode_model import ModeModel

_MOST_POLES = 4  # columns of a study's table


def columns_text(columns: dict[str, list[str]]) -> str:
    """Right-aligned columns under their names."""
    widths = [max(map(len, [name, *entries])) for name, entries in columns.items()]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def modes_text(modes: Modes) -> str:
    """A row for each mode, and how they were found."""
    columns = {
        "mode": [str(number + 1) for number in range(len(modes))],
        "Omega (GHz)": [f"{pole.real:#.6g}" for pole in modes.poles],
        "Gamma (GHz)": [f"{-pole.imag:#.4g}" for pole in modes.poles],
        "Q": [f"{mode.q:.1f}" for mode in modes],
    }
    if any(mode.q_radiative is not None for mode in modes):
        columns["Q radiative"] = [f"{mode.q_radiative:.1f}" for mode in modes]
        columns["Q absorptive"] = [f"{mode.q_absorptive:.1f}" for mode in modes]
    columns["sigma"] = [_complex(sigma, ".3f") for sigma in modes.sigma]
    columns["residual"] = [f"{mode.residual:.0e}" for mode in modes]
    if any(mode.error_ghz is not None for mode in modes):
        columns["error (GHz)"] = [f"{mode.error_ghz or 0:.1e}" for mode in modes]
    return (
        f"{columns_text(columns)}\nPoles are Omega - i Gamma. Accuracy {modes.accuracy}, "
        f"{modes.unknowns:,} unknowns, back end {modes.backend}."
    )


def model_text(model: ModeModel) -> str:
    """The modes, and how far their model is from the direct sweep."""
    frequencies = model.direct.frequency_ghz
    ports = "; ".join(f"{number} {port_name(port)}" for number, port in enumerate(model.ports, 1))
    return (
        f"{modes_text(model.modes)}\nPorts: {ports}.\nFrom {frequencies[0]:.5g} to "
        f"{frequencies[-1]:.5g} GHz the model is within {model.distance:.1e} of the direct "
        "complex S."
    )


def convergence_text(study: Convergence) -> str:
    """A row for each level and for the extrapolated value, and the same for the other method."""
    if not study.other:
        return _study_text(study, study.result)
    tables = [_study_text(one, study.result) for one in (study, study.other)]
    verdict = f"The two methods' last levels are {study.disagreement:.1e} apart."
    return "\n\n".join([*tables, verdict])


def _study_text(study: Convergence, reference: Modes | Spectrum) -> str:
    levels = study.levels
    columns = {
        "mesh": [*(level.result.accuracy for level in levels), "extrapolated"],
        "unknowns": [*(f"{level.unknowns:,}" for level in levels), ""],
        "CPU s": [*(f"{level.seconds:.1f}" for level in levels), ""],
    }
    values = [aligned(level.result, study.result) for level in levels]
    for name, place in _shown(reference).items():
        entries: list[Array] = [*values, study.extrapolated]
        columns[name] = [
            _complex(entry[place], "#.7g" if len(place) == 1 else ".6f") for entry in entries
        ]
    columns["change"] = ["", *(f"{level.change:.1e}" for level in levels[1:]), ""]
    columns["error"] = [*(f"{level.error:.1e}" for level in levels), ""]
    measure = "complex S" if isinstance(reference, Spectrum) else "a pole, relative to its size"
    rate = "The changes show no rate."
    if study.rate:
        rate = f"The change falls by a factor of {study.rate:.1f} from level to level."
    return (
        f"{columns_text(columns)}\nBy the {study.method} method. Change and error are the largest "
        f"of {measure}.\n{rate}"
    )


def _shown(result: Modes | Spectrum) -> dict[str, tuple[int, ...]]:
    """The values that get a column: a few distinct poles, or the least certain entry of S."""
    if isinstance(result, Modes):
        poles = result.poles
        distinct = np.flatnonzero(np.append(True, np.abs(np.diff(poles) / poles[1:]) > 1e-6))
        return {f"pole {index + 1} (GHz)": (index,) for index in distinct[:_MOST_POLES].tolist()}
    row = 0 if result.error is None else int(result.error.argmax())
    out = int(np.abs(result.s[row, :, 0]).argmax())
    name = f"{entry_name(out, 0, len(result.ports))} at {result.frequency_ghz[row]:.5g} GHz"
    return {name: (row, out, 0)}


def _complex(value: complex, style: str) -> str:
    """Such as 1.000-0.250i. `style` is the format of each part."""
    return f"{value.real:z{style}}{value.imag:+z{style}}i"

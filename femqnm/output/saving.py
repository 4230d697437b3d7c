"""Results into files, in the format that the suffix names."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.output.destination import (
    MODES_SUFFIXES,
    PICTURE_SUFFIXES,
    SPECTRUM_SUFFIXES,
    check_destination,
    replacing,
    suffix_of,
)
from femqnm.output.labels import entry_name
from femqnm.solve.results import Modes, Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["MODES_SUFFIXES", "SPECTRUM_SUFFIXES", "check_destination"]

Table = tuple[list[str], Iterable[Sequence[Any]]]


def save_spectrum(spectrum: Spectrum, path: str | Path) -> Path:
    """See `Spectrum.save`."""
    path = check_destination(path, SPECTRUM_SUFFIXES)
    suffix = suffix_of(path)
    if suffix in PICTURE_SUFFIXES:
        from femqnm.output.plots import plot_spectrum

        write_picture(plot_spectrum(spectrum, window=False), path)
    elif suffix == ".json":
        write_json(spectrum.to_json(), path)
    elif suffix == ".csv":
        write_csv(spectrum_table(spectrum), path)
    else:
        from femqnm.output.touchstone import write_touchstone

        write_touchstone(spectrum, path)
    return path


def save_modes(modes: Modes, path: str | Path) -> Path:
    """See `Modes.save`."""
    path = check_destination(path, MODES_SUFFIXES)
    suffix = suffix_of(path)
    if suffix in PICTURE_SUFFIXES:
        from femqnm.output.plots import plot_modes

        write_picture(plot_modes(modes, window=False), path)
    elif suffix == ".json":
        write_json(modes.to_json(), path)
    else:
        write_csv(_modes_table(modes), path)
    return path


def write_picture(figure: Figure, path: Path) -> None:
    """A .png, .svg or .pdf file."""
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)


def write_json(table: dict[str, Any], path: Path) -> None:
    """Strict JSON."""
    with replacing(path) as draft:
        draft.write_text(json.dumps(table, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(table: Table, path: Path) -> None:
    """One header row, then numbers at full precision."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table[0])
        writer.writerows(table[1])


def spectrum_table(spectrum: Spectrum) -> Table:
    """A row per frequency, with the entries in the order S11, S21, S12, S22."""
    columns: dict[str, Any] = {"frequency_ghz": spectrum.frequency_ghz}
    ports, level = len(spectrum.ports), spectrum.db
    for into, out in np.ndindex(ports, ports):
        name, s = entry_name(out, into, ports).lower(), spectrum.s[:, out, into]
        columns |= {f"{name}_re": s.real, f"{name}_im": s.imag, f"{name}_db": level[:, out, into]}
    columns |= {f"z{port + 1}_ohm": spectrum.impedance[:, port] for port in range(ports)}
    if spectrum.error is not None:
        columns["error"] = spectrum.error
    return list(columns), np.column_stack(list(columns.values())).tolist()


def _modes_table(modes: Modes) -> Table:
    couplings = [f"d{port + 1}_{part}" for port in range(len(modes.ports)) for part in ("re", "im")]
    header = ["frequency_ghz_re", "frequency_ghz_im", "q", "sigma_re", "sigma_im", *couplings]
    rows = [
        [
            *_parts([mode.frequency_ghz]),
            float(mode.q),
            *_parts([mode.sigma, *mode.couplings]),
            float(mode.residual),
            mode.error_ghz,
        ]
        for mode in modes
    ]
    return [*header, "residual", "error_ghz"], rows


def _parts(values: list[complex]) -> list[float]:
    return [float(part) for value in values for part in (value.real, value.imag)]

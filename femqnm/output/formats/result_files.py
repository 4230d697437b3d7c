"""Results into files, in the format that the suffix names."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.cells.files.text import replacing, write_text
from femqnm.masks.mask import requirement_json
from femqnm.output.destination import (
    MODES_SUFFIXES,
    SPECTRUM_SUFFIXES,
    check_destination,
    suffix_of,
)
from femqnm.output.labels import entry_name, port_name, wave_name
from femqnm.output.presenters import presenter
from femqnm.output.scan_tables import scan_rows
from femqnm.solve.circular import CircularSpectrum
from femqnm.solve.results import Modes, Spectrum, decibels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from femqnm.solve.angle_sweeps import AngleSweep
    from femqnm.solve.convergence.study import Convergence
    from femqnm.solve.mode_model import ModeModel
    from femqnm.solve.scans.result import Scan
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult

Table = tuple[list[str], Iterable[Sequence[Any]]]


def save_spectrum(spectrum: Spectrum, path: str | Path) -> Path:
    """See `Spectrum.save`."""
    path = check_destination(path, SPECTRUM_SUFFIXES)
    if suffix_of(path) in MODES_SUFFIXES:
        return _save(spectrum, path, _spectrum_table)
    from femqnm.output.formats.touchstone import write_touchstone

    write_touchstone(spectrum, path)
    return path


def save_circular(result: CircularSpectrum, path: str | Path) -> Path:
    """See `CircularSpectrum.save`."""
    return _save(result, path, _circular_table)


def save_modes(modes: Modes, path: str | Path) -> Path:
    """See `Modes.save`."""
    return _save(modes, path, _modes_table)


def save_model(model: ModeModel, path: str | Path) -> Path:
    """See `ModeModel.save`."""
    return _save(model, path, _model_table)


def save_convergence(study: Convergence, path: str | Path) -> Path:
    """See `Convergence.save`."""
    return _save(study, path, _levels_table)


def save_angles(sweep: AngleSweep, path: str | Path) -> Path:
    """See `AngleSweep.save`."""
    return _save(sweep, path, _angles_table)


def save_scan(scan: Scan, path: str | Path) -> Path:
    """See `Scan.save`."""
    return _save(scan, path, scan_rows)


def save_tolerance(result: ToleranceResult, path: str | Path) -> Path:
    """See `ToleranceResult.save`."""
    return _save(result, path, _samples_table)


def _save(result: Any, path: str | Path, table: Callable[[Any], Table]) -> Path:
    path = check_destination(path, MODES_SUFFIXES)
    if suffix_of(path) == ".json":
        write_text(path, json.dumps(result.to_json(), allow_nan=False) + "\n")
    elif suffix_of(path) == ".csv":
        _write_csv(table(result), path)
    else:
        write_picture(presenter("plot", result)(result, window=False), path)
    return path


def write_picture(figure: Figure, path: Path) -> None:
    """A .png, .svg or .pdf file."""
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)


def _write_csv(table: Table, path: Path) -> None:
    """One header row, then numbers at full precision."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table[0])
        writer.writerows(table[1])


def _spectrum_table(spectrum: Spectrum) -> Table:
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


def _circular_table(result: CircularSpectrum) -> Table:
    """A row for each frequency, arriving polarization and outgoing wave."""
    hands = [f"{hand}_{part}" for hand in ("rhcp", "lhcp") for part in ("re", "im", "db")]
    parts = [p for s in (result.right, result.left) for p in (s.real, s.imag, decibels(s))]
    values = np.stack([*parts, result.axial_ratio_db], axis=-1).tolist()
    rows = (
        [frequency, incident, wave_name(*wave), *values[row][out][into]]
        for row, frequency in enumerate(result.frequency_ghz.tolist())
        for into, incident in enumerate(result.incident)
        for out, wave in enumerate(result.waves)
    )
    return ["frequency_ghz", "in", "out", *hands, "axial_ratio_db"], rows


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


def _model_table(model: ModeModel) -> Table:
    header, rows = _modes_table(model.modes)
    pairs = zip(rows, model.modes, strict=True)
    split = [[*row, mode.q_radiative, mode.q_absorptive] for row, mode in pairs]
    return [*header, "q_radiative", "q_absorptive"], split


def _levels_table(study: Convergence) -> Table:
    """A row for each level of each method."""
    rows = [
        [
            one.method,
            level.result.accuracy,
            level.unknowns,
            level.seconds,
            level.change,
            level.error,
        ]
        for one in filter(None, (study, study.other))
        for level in one.levels
    ]
    return ["method", "mesh", "unknowns", "seconds", "change", "error"], rows


def _angles_table(sweep: AngleSweep) -> Table:
    """A row per entry of S, with its ports by name, since they differ from angle to angle."""
    header = ["theta", "frequency_ghz", "out", "in", "s_re", "s_im", "s_db"]
    rows, several = [], len(set(sweep.phi)) > 1
    for theta, spectrum in zip(sweep.theta, sweep.spectra, strict=True):
        names, level = [port_name(port) for port in spectrum.ports], spectrum.db.tolist()
        for (row, out, into), s in np.ndenumerate(spectrum.s):
            place = [theta, float(spectrum.frequency_ghz[row]), names[out], names[into]]
            rows.append([*place, *_parts([complex(s)]), level[row][out][into]])
            rows[-1] += [spectrum.stack.incidence.phi] * several
    return header + ["phi"] * several, rows


def _samples_table(result: ToleranceResult) -> Table:
    header = [entry.name.replace(" ", "_") for entry in result.sensitivities]
    for number, stated in enumerate(map(requirement_json, result.mask.requirements), 1):
        header.append(f"margin{number}_{stated['kind']}_{stated['unit'].lower()}")
    changes = result.deviations * [entry.tolerance for entry in result.sensitivities]
    return header, np.hstack([changes, result.margin_db]).tolist()


def _parts(values: list[complex]) -> list[float]:
    return [float(part) for value in values for part in (value.real, value.imag)]

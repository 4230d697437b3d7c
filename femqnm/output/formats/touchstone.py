"""S as RF tools expect it: time as exp(+jwt), and the ports' real wave impedances."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import skrf
from numpy.typing import NDArray

from femqnm.cells.files.text import replacing
from femqnm.constants import VACUUM_IMPEDANCE
from femqnm.errors import InputError
from femqnm.output.labels import incidence_name, port_name
from femqnm.solve.results import Spectrum


def to_network(spectrum: Spectrum) -> skrf.Network:
    """The conjugate of S, by rising frequency."""
    frequency, index = np.unique(spectrum.frequency_ghz, return_index=True)
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequency, unit="GHz"),
        s=spectrum.s[index].conj(),
        z0=_references(spectrum.impedance[index]),
        name="femqnm",
        comments="\n".join(f" {line}" for line in _notes(spectrum)),
    )
    network.port_names = [port_name(port) for port in spectrum.ports]
    return network


def write_touchstone(spectrum: Spectrum, path: Path) -> None:
    """Version 1 where one impedance serves, and version 2 for one per port or a .ts name.

    Impedances that vary with frequency fit neither, and are written as HFSS writes them.
    """
    ports, suffix = len(spectrum.ports), path.suffix.lower()
    if suffix not in (".ts", f".s{ports}p"):
        raise InputError(
            f"This sweep has {ports} ports, which {path.name!r} cannot hold. "
            f"Name the file {path.stem}.s{ports}p, or {path.stem}.ts for any number of ports."
        )
    network = to_network(spectrum)
    z0 = network.z0.real
    varies = bool(np.any(z0 != z0[0]))
    version_2 = suffix == ".ts" or (not varies and bool(np.any(z0 != z0[0, 0])))
    if varies:
        network.comments += "\n The impedances vary: they follow each frequency, and R is nominal."
    text = network.write_touchstone(
        return_string=True,
        skrf_comment=False,
        write_z0=varies,
        version="2.0" if version_2 else "1.0",
        format_spec_freq="{:.15g}",
    )
    if varies:  # readers that skip comments would otherwise assume 50 ohms
        nominal = f"# GHz S RI R {z0[len(z0) // 2, 0]}"
        text = re.sub(r"^# .*$", nominal, str(text), count=1, flags=re.MULTILINE)
    with replacing(path) as draft:
        draft.write_text(str(text), encoding="ascii", errors="replace")


def _references(impedance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Positive impedances, with rounding noise removed so that equal ones are equal."""
    references = np.full(impedance.shape, round(VACUUM_IMPEDANCE, 7))
    rows = np.arange(len(impedance))
    for port, column in enumerate(impedance.T):
        is_open = (column > 0) & np.isfinite(column)
        if is_open.any():
            references[:, port] = np.interp(rows, rows[is_open], column[is_open]).round(7)
    return np.maximum(references, 1e-7)


def _notes(spectrum: Spectrum) -> list[str]:
    notes = [
        f"femqnm, accuracy {spectrum.accuracy}, {incidence_name(spectrum.stack.incidence)}.",
        "Time goes as exp(+jwt). The reference planes are the outer faces of the stack.",
        "Each plane wave is referred to its own wave impedance, not to 50 ohms.",
    ]
    if np.any(spectrum.impedance <= 0):
        notes.append("A closed channel has S = 0, and keeps its nearest open impedance.")
    return notes + [f"Warning: {' '.join(text.split())}" for text in spectrum.warnings]

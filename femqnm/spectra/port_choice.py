"""Which entry of S is the transmission."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from femqnm.cells.keys import shown
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.spectra.hints import Label, ReadingHints

Entry = tuple[int, int]  # the output and the input, from 0
_ALIKE = 0.005  # in |S21|, between two polarizations

# A side and a wave: femqnm's "front TM", HFSS's "FloquetPort1:2", and CST's "Zmin(2)".
_WAVES = (r"(front|back) (.+)", r"(.+):(\w+)", r"(.+)\((\d+)\)")


def squeezed(name: str) -> str:
    """For comparing names whatever their case and spaces."""
    return "".join(name.lower().split())


def from_matrix(s: Complex, names: list[str], hints: ReadingHints) -> Real:
    """The transmission's magnitude, out of S[frequency, out, in]."""
    hints.refuse_table_keys()
    entries = {(out, into) for out in range(len(names)) for into in range(len(names))}
    out, into = choose_entry(names, entries, lambda key: np.abs(s[:, key[0], key[1]]), hints)
    return np.abs(s[:, out, into])


def choose_entry(
    names: list[str],
    entries: Collection[Entry],
    magnitude: Callable[[Entry], Real],
    hints: ReadingHints,
) -> Entry:
    """The entry that `ports` gives, or else the path from the first port to the other side."""
    if hints.ports:
        into, out = (_place(label, names) for label in hints.ports)
        if (out, into) not in entries:
            raise InputError(f"it holds no S {_path((out, into), names)}. Give other ports.")
        return out, into
    paths = sorted((key for key in entries if key[0] != key[1]), key=lambda key: key[::-1])
    if not paths:
        raise InputError("it has one port only. If that trace is S21, give ports = [1, 1].")
    if len({frozenset(key) for key in paths}) == 1:  # by reciprocity, S12 serves as well
        return paths[0]
    waves = [_wave(name) for name in names]
    through = [key for key in paths if _goes_through(waves[key[0]], waves[key[1]])]
    if through and len({wave[0] for wave in waves if wave}) == 2:
        first, *others = through
        rival = next((key for key in others if key != first[::-1]), None)
        if rival and not _alike(magnitude(first), magnitude(rival)):
            _warn(first, names, f"which differs from that {_path(rival, names)}")
        return first
    if not any(waves) and paths[0] == (1, 0):
        rivals = [key for key in paths if key[1] == 0]
        if max(rivals, key=lambda key: magnitude(key).max()) == (1, 0):
            _warn((1, 0), names, f"the strongest from the first of {len(names)} ports")
            return 1, 0
    raise InputError(
        f"it has {len(names)} ports, and does not show which two the filter joins. Give ports = "
        f"[input, output], from: {_listed(names)}."
    )


def _wave(name: str) -> tuple[str, ...] | None:
    found = (re.fullmatch(form, name.lower()) for form in _WAVES)
    return next((match.groups() for match in found if match), None)


def _goes_through(out: tuple[str, ...] | None, into: tuple[str, ...] | None) -> bool:
    return bool(out and into and out[0] != into[0] and out[1] == into[1])


def _alike(one: Real, other: Real) -> bool:
    return one.shape == other.shape and bool(np.abs(one - other).max() <= _ALIKE)


def _path(entry: Entry, names: list[str]) -> str:
    return f"from port {names[entry[1]]} to port {names[entry[0]]}"


def _warn(entry: Entry, names: list[str], remark: str) -> None:
    warnings.warn(
        f"The spectrum read is the transmission {_path(entry, names)}, {remark}. To confirm it, "
        f"give ports = [{entry[1] + 1}, {entry[0] + 1}].",
        stacklevel=2,
    )


def _listed(names: list[str]) -> str:
    numbered = [
        name if name == str(number) else f"{number} {shown(name)}"
        for number, name in enumerate(names[:12], 1)
    ]
    return ", ".join(numbered + ["..."] * (len(names) > 12))


def _place(label: Label, names: list[str]) -> int:
    known = [squeezed(name) for name in names]
    if isinstance(label, int) and label <= len(names):
        return label - 1
    if isinstance(label, str) and known.count(squeezed(label)) == 1:
        return known.index(squeezed(label))
    raise InputError(f"ports has {shown(label)}, which is not among its own: {_listed(names)}.")

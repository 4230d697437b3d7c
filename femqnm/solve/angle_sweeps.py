"""One sweep for each angle of incidence, in parallel."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femqnm.cells import quantities
from femqnm.cells.keys import choice
from femqnm.cells.quantities import Quantity
from femqnm.cells.stack import Incidence, Stack, Structure
from femqnm.door import present
from femqnm.errors import AccuracyWarning, InputError
from femqnm.parallel import open_executor
from femqnm.solve.json_values import RESULT_VERSION
from femqnm.solve.results import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ANGLES = 361
MAX_POINTS = 1_000_000  # angles times frequencies


@dataclass(frozen=True, eq=False)
class AngleSweep:
    """A spectrum for each `theta` in degrees. More ports may be open at the larger angles."""

    theta: tuple[float, ...]
    spectra: tuple[Spectrum, ...]

    def __iter__(self) -> Iterator[Spectrum]:
        return iter(self.spectra)

    def __len__(self) -> int:
        return len(self.spectra)

    def __getitem__(self, index: int) -> Spectrum:
        return self.spectra[index]

    def to_json(self) -> dict[str, Any]:
        """What `femqnm angles --json` prints."""
        return {
            "theta": list(self.theta),
            "phi": self.spectra[0].stack.incidence.phi,
            "sweeps": [spectrum.to_json() for spectrum in self.spectra],
            "version": RESULT_VERSION,
        }

    def plot(self) -> Figure:
        """Transmission and reflection at each angle."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


def sweep_angles(
    cell: Structure | str | Path,
    theta: Iterable[Quantity],
    start: Quantity,
    stop: Quantity,
    points: int = 201,
    *,
    phi: Quantity | None = None,
    polarization: str | None = None,
    accuracy: str = "normal",
    all_ports: bool = False,
    estimate_error: bool = False,
    max_memory_gb: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> AngleSweep:
    """`sweep` at each fixed angle `theta`, on local processes or a Dask `scheduler`.

    `phi` and `polarization` default to the cell's own.
    """
    from femqnm.solve.solver import as_stack

    stack = as_stack(cell)
    given = quantities.entries(theta, "theta", MAX_ANGLES)
    if not given:
        raise InputError("theta is empty. Give at least one angle, such as [0, 15, 30].")
    if len(given) * quantities.number(points, "points") > MAX_POINTS:
        raise InputError(
            f"{len(given)} angles of {points} points pass the limit of {MAX_POINTS:,} in all."
        )
    stacks = [_turned(stack, angle, phi, polarization) for angle in given]
    task = partial(
        quiet_sweep,
        start=quantities.frequency(start, "start"),
        stop=quantities.frequency(stop, "stop"),
        points=points,
        accuracy=accuracy,
        all_ports=all_ports,
        estimate_error=estimate_error,
        max_memory_gb=max_memory_gb,
    )
    with open_executor(workers, scheduler, tasks=len(stacks)) as executor:
        spectra = tuple(executor.map(task, stacks))
    angles = tuple(turned.incidence.theta for turned in stacks)
    for angle, spectrum in zip(angles, spectra, strict=True):
        for text in spectrum.warnings:
            warnings.warn(f"At theta = {angle:g}: {text}", AccuracyWarning, stacklevel=2)
    return AngleSweep(angles, spectra)


def quiet_sweep(stack: Stack, *args: Any, **options: Any) -> Spectrum:
    """`sweep` for a worker, whose warnings the caller passes on from the result."""
    from femqnm.solve.solver import sweep

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return sweep(stack, *args, **options)


def _turned(stack: Stack, theta: Quantity, phi: Quantity | None, polarization: str | None) -> Stack:
    """The stack lit from another side. Ports that all share a polarization take the new one."""
    own = stack.incidence
    wanted = own.polarization if polarization is None else polarization
    wanted = choice(wanted, ("TM", "TE"), "polarization")
    ports = stack.ports
    if polarization and ports and len({port.polarization for port in ports}) == 1:
        ports = tuple(replace(port, polarization=wanted) for port in ports)
    incidence = Incidence(theta, own.phi if phi is None else phi, None, wanted)
    return replace(stack, incidence=incidence, ports=ports)

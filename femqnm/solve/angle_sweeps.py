"""One sweep for each angle of incidence. The angles share a mesh, its factors and a basis."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femqnm.cells import quantities
from femqnm.cells.keys import choice
from femqnm.cells.part_sites import check_models_cover
from femqnm.cells.quantities import Quantity
from femqnm.cells.stack import Incidence, Stack, Structure
from femqnm.door import present
from femqnm.errors import AccuracyWarning, InputError
from femqnm.fem.arrays import Array
from femqnm.parallel import check_workers, open_executor
from femqnm.solve.json_values import RESULT_VERSION
from femqnm.solve.results import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ANGLES = 361
MAX_POINTS = 1_000_000  # angles times frequencies
_PER_TASK = 8  # angles, on a cluster


@dataclass(frozen=True, eq=False)
class AngleSweep:
    """A spectrum for each `theta` in degrees. More ports may be open at the larger angles."""

    theta: tuple[float, ...]
    spectra: tuple[Spectrum, ...]

    @property
    def phi(self) -> tuple[float, ...]:
        """The azimuth of each spectrum."""
        return tuple(spectrum.stack.incidence.phi for spectrum in self.spectra)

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
            "phi": self.phi[0],
            "each_phi": list(self.phi),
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
    phi: Quantity | Iterable[Quantity] | None = None,
    polarization: str | None = None,
    accuracy: str | float = "normal",
    all_ports: bool = False,
    estimate_error: bool = False,
    method: str = "auto",
    max_memory_gb: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> AngleSweep:
    """`sweep` at each fixed angle `theta`, for each `phi` in turn.

    `phi` and `polarization` default to the cell's own. The angles share most of their work, so they
    run in this process unless `workers` or a Dask `scheduler` is given.
    """
    from femqnm.solve.solver import as_stack, sweep_frequencies

    stack = as_stack(cell)
    given = quantities.entries(theta, "theta", MAX_ANGLES)
    planes: list[Any] = (
        quantities.entries(phi, "phi", MAX_ANGLES) if quantities.is_list(phi) else [phi]
    )
    if not given or not planes:
        key = "phi" if given else "theta"
        raise InputError(f"{key} is empty. Give at least one angle, such as [0, 15, 30].")
    count = len(given) * len(planes)
    if count * quantities.number(points, "points") > MAX_POINTS or count > MAX_ANGLES:
        raise InputError(
            f"{count} angles of {points} points pass the limit of {MAX_POINTS:,} in all, "
            f"or of {MAX_ANGLES} angles."
        )
    check_workers(workers, scheduler)
    stack = replace(stack, ports=None) if all_ports else stack
    stacks = [_turned(stack, angle, plane, polarization) for plane in planes for angle in given]
    band = quantities.frequency(start, "start"), quantities.frequency(stop, "stop")
    check_models_cover(stack, *band)
    task = partial(
        _sweep_together,
        frequencies=sweep_frequencies(*band, points),
        accuracy=accuracy,
        estimate_error=estimate_error,
        method=method,
        max_memory_gb=max_memory_gb,
    )
    if scheduler is None and workers in (None, 1):
        spectra = task(stacks)
    else:
        size = math.ceil(count / workers) if workers else _PER_TASK
        parts = [stacks[first : first + size] for first in range(0, count, size)]
        with open_executor(workers, scheduler, tasks=len(parts)) as executor:
            spectra = [spectrum for part in executor.map(task, parts) for spectrum in part]
    angles = tuple(turned.incidence.theta for turned in stacks)
    for angle, spectrum in zip(angles, spectra, strict=True):
        for text in spectrum.warnings:
            warnings.warn(f"At theta = {angle:g}: {text}", AccuracyWarning, stacklevel=2)
    return AngleSweep(angles, tuple(spectra))


def _sweep_together(
    stacks: list[Stack],
    frequencies: Array,
    accuracy: str | float,
    estimate_error: bool,
    method: str,
    max_memory_gb: float | None,
) -> list[Spectrum]:
    from femqnm.mesh.accuracy import read_tolerance, resolve_accuracy
    from femqnm.solve.estimates import against_finer
    from femqnm.solve.panels.film_spectra import quickest_spectra
    from femqnm.solve.problems import unlisted_power
    from femqnm.solve.solver import METHODS, takes_full_path
    from femqnm.solve.sweeps.sweeper import layered_spectra

    if takes_full_path(stacks[0], method) or read_tolerance(
        accuracy
    ):  # each needs a mesh to itself
        options = {"estimate_error": estimate_error, "max_memory_gb": max_memory_gb}
        return [
            quiet_sweep(stack, frequencies, accuracy=accuracy, method=method, **options)
            for stack in stacks
        ]
    level = resolve_accuracy(accuracy)
    solver = quickest_spectra if choice(method, METHODS, "method") == "auto" else layered_spectra
    spectra = solver(stacks, frequencies, level, max_memory_gb)
    if estimate_error:
        finer = layered_spectra(stacks, frequencies, level.reference(), max_memory_gb)
        spectra = list(map(against_finer, spectra, finer))
    return [
        replace(spectrum, warnings=spectrum.warnings + unlisted_power(spectrum))
        for spectrum in spectra
    ]


def quiet_sweep(stack: Stack, *args: Any, **options: Any) -> Spectrum:
    """`sweep` for a worker, whose warnings the caller passes on from the result."""
    from femqnm.solve.solver import sweep

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return sweep(stack, *args, **options)


def _turned(stack: Stack, theta: Quantity, phi: Quantity | None, polarization: str | None) -> Stack:
    """The stack lit from another side. Ports that all share a polarization take the new one."""
    before = stack.incidence
    wanted = before.polarization if polarization is None else polarization
    wanted = choice(wanted, ("TM", "TE"), "polarization")
    ports = stack.ports
    if polarization and ports and len({port.polarization for port in ports}) == 1:
        ports = tuple(replace(port, polarization=wanted) for port in ports)
    incidence = Incidence(theta, before.phi if phi is None else phi, None, wanted)
    return replace(stack, incidence=incidence, ports=ports)

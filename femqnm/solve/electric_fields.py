"""The electric field of a mode, or of a cell under an incident plane wave."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femqnm.cells import quantities
from femqnm.cells.keys import shown
from femqnm.cells.part_sites import check_models_cover, part_sites
from femqnm.cells.quantities import Quantity
from femqnm.cells.stack import Port, Stack
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from femqnm.door import present
from femqnm.errors import AccuracyWarning, InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.layered.projection import Projection
from femqnm.fem.layered.sampling.solution import Solution
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.mesh.accuracy import resolve_accuracy
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.eigen.backend import choose_backend
from femqnm.solve.eigen.mode_search import ModeSearch, search_modes
from femqnm.solve.eigen.polish import Root
from femqnm.solve.ports import channel_shares, pinned, port_impedances, ports_of
from femqnm.solve.solver import CellLike, as_stack, takes_full_path
from femqnm.solve.sweeps.subspace import enlarged
from femqnm.solve.volume.port_count import check_port_count
from femqnm.threads import tuned_threads

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SAMPLES = 20_000_000
MAX_PER_AXIS = 20_000
_STEPS = 25
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Field:
    """E with time as exp(-iwt). `port` is the one that is driven, or None for a mode."""

    frequency_ghz: complex
    stack: Stack
    port: Port | None
    _solutions: tuple[Any, ...] = field(repr=False)

    def sample(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> NDArray[np.complex128]:
        """E[x, y, z, component] on a grid in mm, with z = 0 at the front face.

        Points may lie in any cell and in the half-spaces. E is 0 inside metal. On an interface
        E_z, which jumps there, is that of the side behind it.
        """
        axes = [_coordinates(values, key) for values, key in zip((x, y, z), "xyz", strict=True)]
        if (count := math.prod(map(len, axes))) > MAX_SAMPLES:
            raise InputError(
                f"x, y and z span a grid of {count:,} points, over the limit of {MAX_SAMPLES:,}. "
                "Sample it in parts."
            )
        with tuned_threads():
            return np.asarray(sum(solution.sample(*axes) for solution in self._solutions))

    def __str__(self) -> str:
        value = complex(self.frequency_ghz)
        if self.port is None:
            return f"Mode at {value.real:.5g}{value.imag:+.3g}i GHz"
        wave = f"{self.port.side} {self.port.polarization}"
        order = f" of order {self.port.order}" if any(self.port.order) else ""
        return f"Driven at {value.real:.6g} GHz by the {wave} wave{order}"

    def plot(self) -> Figure:
        """|E| on each sheet and in a section."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write the complex field as .vtu, or its plot as .png, .svg or .pdf."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


def _coordinates(values: ArrayLike, key: str) -> Array:
    try:
        array = np.array(values, ndmin=1)
    except ValueError:
        array = np.array([None])
    usable = array.dtype.kind in "iuf" and array.ndim == 1 and np.isfinite(array).all()
    if not usable or not 0 < len(array) <= MAX_PER_AXIS:
        raise InputError(
            f"{key} must be one number in mm, or a flat list of up to {MAX_PER_AXIS:,}; "
            f"got {shown(values)}."
        )
    return array.astype(float)


def mode_field(
    cell: CellLike,
    near: Quantity,
    *,
    accuracy: str = "normal",
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Field:
    """The port-coupled mode nearest to `near` GHz; at a fixed angle, for the wave vector there.

    Its strongest outgoing wave has tangential E = 1 at x = y = 0 on the outer face.
    """
    near = quantities.frequency(near, "near")
    stack, k = pinned(as_stack(cell), near), near * WAVENUMBER_PER_GHZ
    check_models_cover(stack, near, near)
    if takes_full_path(stack, method):
        if fields := _full_mode_fields(stack, k, 1, accuracy, max_memory_gb):
            return fields[0]
        raise _no_mode(near)
    mesh = Discretisation(stack, k, resolve_accuracy(accuracy), max_memory_gb)
    with tuned_threads():
        search = search_modes(mesh, 1, ports_of(stack, np.array([k])), choose_backend("auto"))
    if not search.roots:
        raise _no_mode(near)
    for text in (*mesh.layout.notes, *search.warnings()):
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return _of_root(search.roots[0], search.ports)


def _no_mode(near: float) -> SolverError:
    return SolverError(f"No mode that couples to the ports lies near {near:g} GHz. Move `near`.")


def _full_mode_fields(
    stack: Stack, k: float, count: int, accuracy: str, limit: float | None
) -> list[Field]:
    from femqnm.solve.volume import full_solver

    found, notes = full_solver.full_mode_fields(
        stack, k, count, full_solver.full_settings(accuracy, "auto", limit)
    )
    for text in notes:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return [Field(one.k / WAVENUMBER_PER_GHZ, stack, None, (one,)) for one in found]


def fields_at_poles(stack: Stack, poles: Iterable[complex], accuracy: str) -> list[Field]:
    """The modes that answer to known poles, from one eigensolve."""
    wanted = np.array(list(poles)) * WAVENUMBER_PER_GHZ
    k = float(wanted.real.mean())
    stack = pinned(stack, k / WAVENUMBER_PER_GHZ)
    if takes_full_path(stack, "auto"):
        if fields := _full_mode_fields(stack, k, len(wanted), accuracy, None):
            return fields
        raise _no_mode(k / WAVENUMBER_PER_GHZ)
    search = ModeSearch(k, len(wanted), ports_of(stack, np.array([k])), choose_backend("auto"))
    with tuned_threads():
        mesh = Discretisation(stack, k, resolve_accuracy(accuracy))
        search.look(mesh, k, len(wanted) + 1, abs(wanted - k).max() + 0.1 * k)
        if part_sites(stack):
            search.guesses = (1.001 * wanted).tolist()
            search.look_at_guesses(mesh)
    if not search.roots:
        raise SolverError(f"No mode was found at accuracy {accuracy}.")
    roots = sorted(search.roots[: len(wanted)], key=lambda root: root.k.real)
    return [_of_root(root, search.ports) for root in roots]


def _wave_size(model: StackOperator) -> float:
    """The channel amplitude of a plane wave whose tangential E is 1."""
    return math.sqrt(math.prod(walls.span.length for walls in model.walls))


def _of_root(root: Root, ports: tuple[Port, ...]) -> Field:
    model = root.model
    shares = channel_shares(model, ports, abs(root.k))
    waves = shares.conj().T @ model.channel_amplitudes(root.vector[:, None])[:, 0]
    strongest = waves[np.flatnonzero(abs(waves) >= (1 - 1e-6) * abs(waves).max())[0]]
    solution = Solution(model, root.k, root.vector * _wave_size(model) / strongest)
    return Field(root.k / WAVENUMBER_PER_GHZ, model.layout.stack, None, (solution,))


def numbered_port(cell: CellLike, frequency: float, number: object, first: int = 0) -> Port:
    """The port that `sweep` lists at this place, counting from `first`."""
    stack, k = as_stack(cell), frequency * WAVENUMBER_PER_GHZ
    check_port_count(stack, k)
    ports = ports_of(stack, np.array([k]))
    index = int(number) - first if isinstance(number, Integral) else -1
    if not 0 <= index < len(ports):
        raise InputError(
            f"port must be from {first} to {first + len(ports) - 1} for this cell at "
            f"{frequency:g} GHz; got {shown(number)}."
        )
    return ports[index]


def driven_field(
    cell: CellLike,
    frequency: Quantity,
    port: int | Port = 0,
    *,
    accuracy: str = "normal",
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Field:
    """The total field when a plane wave of |E| = 1 arrives at `port`, an index of S or a Port.

    The wave's phase is 0 at x = y = 0 on the face that it reaches first.
    """
    frequency, stack = quantities.frequency(frequency, "frequency"), as_stack(cell)
    check_models_cover(stack, frequency, frequency)
    k = frequency * WAVENUMBER_PER_GHZ
    full = takes_full_path(stack, method)
    mesh = None if full else Discretisation(stack, k, resolve_accuracy(accuracy), max_memory_gb)
    port = port if isinstance(port, Port) else numbered_port(stack, frequency, port)
    epsilon = stack.front if port.side == "front" else stack.back
    impedance = port_impedances(stack, (port,), np.array([k]))[0, 0]
    if epsilon is None or not impedance:
        raise InputError(f"No wave can arrive at {port} at {frequency:g} GHz. Choose an open port.")
    lean = 1.0 if port.polarization == "TE" else impedance * math.sqrt(epsilon) / VACUUM_IMPEDANCE
    if mesh is None:
        from femqnm.solve.volume import full_solver

        settings = full_solver.full_settings(accuracy, "auto", max_memory_gb)
        solution, notes = full_solver.full_driven_field(stack, k, port, lean, settings)
        for text in notes:
            warnings.warn(text, AccuracyWarning, stacklevel=2)
        return Field(frequency, stack, port, (solution,))
    with tuned_threads():
        solutions = [_driven(mesh, sector, port, lean) for sector in mesh.sectors((port,))]
    for text in mesh.layout.notes:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return Field(frequency, stack, port, tuple(solutions))


def _driven(mesh: Discretisation, sector: SymmetryClass, port: Port, tangential: float) -> Solution:
    k, model = mesh.k, mesh.model(sector)
    incident = channel_shares(model, (port,), k)[:, 0] * tangential * _wave_size(model)
    source = model.channel_sources((-2j * model.channel_admittances(k) * incident)[:, None])
    if not source.any():  # the wave meets solid metal
        return Solution(model, k, source[:, 0], incident)
    pencil = mesh.pencil(sector, k, rough=bool(model.hard.any()))
    projection, residual = Projection(model), source
    vector = np.zeros_like(source)
    for _ in range(_STEPS):  # the factors are near, not exact, so their corrections form a basis
        correction = pencil.precondition(residual)
        if np.linalg.norm(correction) < _TOLERANCE * np.linalg.norm(vector):
            return Solution(model, k, vector[:, 0], incident)
        projection.extend(enlarged(projection.basis, correction, model.symmetric, 1e-7))
        matrix = projection.smooth(k) + projection.outgoing(k)
        state = np.linalg.solve(matrix, projection.basis.conj().T @ source)
        vector, residual = projection.basis @ state, source - projection.apply([k], state)
    raise SolverError(
        f"The field at {k / WAVENUMBER_PER_GHZ:.6g} GHz did not converge. Move the frequency "
        "slightly: it may lie on a diffraction threshold or a trapped mode."
    )

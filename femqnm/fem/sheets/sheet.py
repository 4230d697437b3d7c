"""One sheet's unknowns, and the terms of the weak form that lie within the sheet.

The tangential field is even + odd on the back face, and even - odd on the front one. The unknowns
are an array [component, function of x, function of y, column], whose components are even x, even
y, odd x, odd y and psi, where E_z = 2 psi / thickness. A sheet of no thickness has the first two.

The magnetic energy depends on the *flux* that they give, an array of the same layout: the curl of
the even field, that of the odd field, and x and y of odd - grad psi. Under a tilt q every
derivative gains i q, so the flux is linear in q.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.axis import SheetAxis
from femqnm.fem.sheets.drawing import SheetShape
from femqnm.fem.sheets.kronecker import (
    AxisFactors,
    CellMass,
    PlaneClass,
    along_x,
    along_y,
)
from femqnm.fem.sheets.openings import OpeningModes

Families = Sequence[str]  # "c" or "d", along x and along y
FAMILIES: tuple[Families, ...] = ("dc", "cd", "dc", "cd", "cc")  # of each component
FLUX_FAMILIES: tuple[Families, ...] = ("dd", "dd", "dc", "cd")
ABSENT, IN_OPENING, ON_METAL = range(3)
# Current crowds into the corners of an edge, which a field that is linear along z cannot show.
_BUNCHING = math.pi**2 / 8


class Sheet:
    """`status`[component, x, y] says where each unknown lies. Perfect metal has none on it."""

    def __init__(self, shape: SheetShape, x: SheetAxis, y: SheetAxis) -> None:
        self.shape, self.x, self.y, self.thickness = shape, x, y, shape.thickness
        self.parities = 2 if shape.thickness else 1
        self.classes: list[PlaneClass] = list(
            itertools.product(range(len(x.classes["c"])), range(len(y.classes["c"])))
        )
        is_open = np.array(shape.is_open)
        self.open_cells = is_open[np.ix_(x.d_interval, y.d_interval)]
        status = self._status(is_open)
        self.status, self.free_nodes = status[: 5 if self.thickness else 2], status[4] == IN_OPENING
        self.open_masses = [self._mass(families, is_open) for families in ("dc", "cd", "cc")]
        self.metal_masses = [self._mass(families, ~is_open) for families in ("dc", "cd")]
        # Over the walls that run along x, and over those along y: for the field along the wall,
        # and for psi.
        self.wall_masses = [
            [self._wall_mass(is_open, axis, family) for family in "dc"] for axis in (0, 1)
        ]
        self._modes: dict[PlaneClass, OpeningModes] = {}

    def _status(self, is_open: Array) -> Array:
        found = []
        for families in FAMILIES:
            x, y = (
                axis.c_intervals if family == "c" else axis.d_interval[None]
                for axis, family in zip((self.x, self.y), families, strict=True)
            )
            around = is_open[x[:, None, :, None], y[None, :, None, :]]
            exists = around.any(axis=(0, 1)) | (families != "cc")
            on_metal = ON_METAL * (exists & (self.shape.conductor is not None))
            found.append(np.where(around.all(axis=(0, 1)), IN_OPENING, on_metal))
        return np.array(found)

    def _mass(self, families: Families, cells: Array) -> CellMass:
        x, y = map(_interval_masses, (self.x, self.y), families)
        return CellMass(x, cells, y)

    def _wall_mass(self, is_open: Array, along: int, family: str) -> CellMass:
        walls = is_open != np.roll(is_open, 1, axis=1 - along)
        x, y = (
            _interval_masses(axis, family)
            if index == along
            else AxisFactors(axis.node_masses, axis.classes["c"], axis.classes["c"])
            for index, axis in enumerate((self.x, self.y))
        )
        return CellMass(x, walls, y)

    def window(self, families: Families, plane_class: PlaneClass) -> tuple[slice, slice]:
        """The rectangle of one class in a plane field."""
        x, y = families
        return self.x.classes[x][plane_class[0]], self.y.classes[y][plane_class[1]]

    @cached_property
    def field_rows(self) -> dict[PlaneClass, Array]:
        """Where each class lies in the flattened unknowns."""
        return self._rows(FAMILIES[: len(self.status)])

    @cached_property
    def flux_rows(self) -> dict[PlaneClass, Array]:
        """Where each class lies in a flattened flux."""
        return self._rows(FLUX_FAMILIES[: 4 if self.thickness else 1])

    def _rows(self, components: Sequence[Families]) -> dict[PlaneClass, Array]:
        numbers = np.arange(len(components) * self.x.size * self.y.size)
        planes = list(zip(numbers.reshape(-1, self.x.size, self.y.size), components, strict=True))
        return {
            plane_class: np.concatenate(
                [plane[self.window(families, plane_class)].ravel() for plane, families in planes]
            )
            for plane_class in self.classes
        }

    def stretch_from(self, other: Sheet) -> Array:
        """The factors [component, x, y] that carry a field here from a sheet of other widths.

        They keep its voltages, so that a gradient stays a gradient.
        """
        x, y = (
            {"c": np.ones(old.size), "d": np.sqrt(old.widths / new.widths)[old.d_interval]}
            for old, new in ((other.x, self.x), (other.y, self.y))
        )
        return np.array([np.outer(x[a], y[b]) for a, b in FAMILIES[: len(self.status)]])

    def modes(self, plane_class: PlaneClass) -> OpeningModes:
        """Those of the openings in one class."""
        if plane_class not in self._modes:
            windows = [self.window(families, plane_class) for families in ("dc", "cd", "cc")]
            inside = [
                self.status[n][w] == IN_OPENING for n, w in zip((0, 1, 4), windows, strict=True)
            ]
            self._modes[plane_class] = OpeningModes(
                self.derivatives(plane_class),
                [mass.block(plane_class) for mass in self.open_masses],
                [mask.ravel() for mask in inside],
                self.open_cells[self.window("dd", plane_class)].ravel(),
                self.thickness,
            )
        return self._modes[plane_class]

    def derivatives(self, plane_class: PlaneClass) -> tuple[Array, Array]:
        """d/dx and d/dy within one class, each [d, c]."""
        (d_x, d_y), (c_x, c_y) = self.window("dd", plane_class), self.window("cc", plane_class)
        return self.x.derivative[d_x, c_x], self.y.derivative[d_y, c_y]

    def flux_parts(self, fields: Array, tilted: bool) -> list[Array]:
        """The flux without a tilt, and if `tilted` what multiplies i q_x and i q_y."""
        x, y = self.x, self.y
        flux = self._differentiated(fields, x.derivative, y.derivative)
        if self.thickness:
            flux[2:] += fields[2:4]
        if not tilted:
            return [flux]
        with_x = self._differentiated(fields, x.overlap, None)
        return [flux, with_x, self._differentiated(fields, None, y.overlap)]

    def _differentiated(self, fields: Array, d_x: Array | None, d_y: Array | None) -> Array:
        flux = np.zeros((4 if self.thickness else 1, *fields.shape[1:]), fields.dtype)
        if d_x is not None:
            for parity in range(self.parities):
                flux[parity] = along_x(d_x, fields[2 * parity + 1])
            if self.thickness:
                flux[2] = -along_x(d_x, fields[4])
        if d_y is not None:
            for parity in range(self.parities):
                flux[parity] -= along_y(d_y, fields[2 * parity])
            if self.thickness:
                flux[3] = -along_y(d_y, fields[4])
        return flux

    def flux(self, fields: Array, tilts: Array) -> Array:
        """That of each column, under its own `tilts`[column, x or y]."""
        parts = self.flux_parts(fields, bool(tilts.any()))
        for part, tilt in zip(parts[1:], tilts.T, strict=False):
            parts[0] += 1j * tilt * part
        return parts[0]

    def add_flux_adjoint(self, total: Array, flux: Array, tilts: Array) -> None:
        """Add the conjugate transpose of `flux`, as an operator, times a flux to `total`."""

        def by_x(field: Array) -> Array:
            plain = along_x(self.x.derivative.T, field)
            return np.asarray(plain - 1j * tilts[:, 0] * along_x(self.x.overlap.T, field))

        def by_y(field: Array) -> Array:
            plain = along_y(self.y.derivative.T, field)
            return np.asarray(plain - 1j * tilts[:, 1] * along_y(self.y.overlap.T, field))

        for parity in range(self.parities):
            total[2 * parity] -= by_y(flux[parity])
            total[2 * parity + 1] += by_x(flux[parity])
        if self.thickness:
            total[2:4] += flux[2:]
            total[4] -= by_x(flux[2]) + by_y(flux[3])

    def magnetic(self, flux: Array) -> Array:
        """The matrix of the magnetic energy in the openings, times a flux."""
        total, count = np.zeros_like(flux), flux.shape[-1]
        if not self.thickness:
            return total
        for parity, share in enumerate((1, 1 / 3)):
            total[parity] = share * self.thickness * self.open_cells[..., None] * flux[parity]
            for plane_class in self.classes:
                window = self.window("dd", plane_class)
                if (curl := flux[parity][window]).any():
                    correction = self.modes(plane_class).magnetic(curl.reshape(-1, count), parity)
                    total[parity][window] += correction.reshape(curl.shape)
        for axis in (0, 1):
            total[2 + axis] = 4 / self.thickness * self.open_masses[axis].times(flux[2 + axis])
        return total

    def electric(self, fields: Array) -> Array:
        """The matrix of |E|^2 over the openings, times fields."""
        total, count = np.zeros_like(fields), fields.shape[-1]
        if not self.thickness:
            return total
        masses = [*self.open_masses[:2], *self.open_masses]
        for component, (mass, weight) in enumerate(zip(masses, self.depth_weights, strict=True)):
            total[component] = weight * mass.times(fields[component])
        for parity, plane_class in itertools.product((0, 1), self.classes):
            places = [(2 * parity + n, *self.window(FAMILIES[n], plane_class)) for n in (0, 1)]
            both = np.vstack([fields[place].reshape(-1, count) for place in places])
            if both.any():
                correction = self.modes(plane_class).electric(both, parity)
                first, second = total[places[0]], total[places[1]]
                first += correction[: first.size // count].reshape(first.shape)
                second += correction[first.size // count :].reshape(second.shape)
        return total

    @property
    def depth_weights(self) -> Sequence[float]:
        """The integral through the sheet of each component's squared profile along z."""
        depth = self.thickness
        return depth, depth, depth / 3, depth / 3, 4 / depth

    def surfaces(self, fields: Array) -> Array:
        """The matrices of |E|^2 over each kind of metal surface, times fields: [kind, ...].

        The kinds are the faces for the even field, the faces for the odd one, and the walls.
        """
        total = np.zeros((3 if self.thickness else 1, *fields.shape), fields.dtype)
        for parity, axis in itertools.product(range(self.parities), (0, 1)):
            component = 2 * parity + axis
            total[parity, component] = self.metal_masses[axis].times(fields[component])
            if self.thickness:
                total[2, component] = self.wall_masses[axis][0].times(fields[component])
        if self.thickness:
            for _, of_psi in self.wall_masses:
                total[2, 4] += of_psi.times(fields[4])
            total[2] *= np.reshape(self.depth_weights, (-1, 1, 1, 1))
        return total

    def surface_admittances(self, k: Array) -> Array:
        """What multiplies each of the `surfaces`, shape (kind, k). Perfect metal has no kinds."""
        conductor = self.shape.conductor
        if conductor is None:
            return np.zeros((0, len(k)))
        even = 2 * conductor.admittance("even", k)
        if not self.thickness:
            return np.array([even])
        odd, side = 2 * conductor.admittance("odd", k), conductor.admittance("side", k)
        return np.array([even, odd, side / _BUNCHING])


def _interval_masses(axis: SheetAxis, family: str) -> AxisFactors:
    return AxisFactors(axis.masses[family], axis.classes[family], axis.classes[family])

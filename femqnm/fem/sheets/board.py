"""The operator T of a drawing: its sheets, coupled through its spacers.

    T = flux^H K flux - k^2 M + sum of y_metal R + sum over the exact waves of y C^H C

The *exact waves* are the few low Floquet orders, whose admittances y follow frequency and tilt.
All the other orders decay so quickly that their kernels are constant: they are part of K and M.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.axis import SheetAxis
from femqnm.fem.sheets.drawing import Drawing
from femqnm.fem.sheets.kronecker import AxisFactors, KroneckerSum, PlaneClass, along_x, along_y
from femqnm.fem.sheets.plan import SheetsPlan
from femqnm.fem.sheets.sheet import FAMILIES, Sheet
from femqnm.fem.sheets.spacer import Spacer
from femqnm.fem.sheets.wave_sums import mutual_sums, self_sums

Part = TypeVar("Part")
Face = tuple[int, int]  # a sheet, and the sign of its odd field on that face
Sums = list[dict[str, AxisFactors]]  # for each axis and family


class Parts:
    """What has been built, by all that it depends on. It borrows from an `earlier` store."""

    def __init__(self, earlier: Parts | None = None) -> None:
        self._built: dict[Hashable, Any] = {}
        self._earlier = dict(earlier._built) if earlier else {}

    def get(self, key: Hashable, build: Callable[[], Part]) -> Part:
        """The part with this key, built only if it is new."""
        if key not in self._built:
            self._built[key] = self._earlier[key] if key in self._earlier else build()
        return self._built[key]  # type: ignore[no-any-return]

    def forget_earlier(self) -> None:
        """Let go of what has not been borrowed."""
        self._earlier = {}


class PlaneKernels:
    """A |curl E|^2 and B |E|^2 summed over Floquet orders, from tables [node of x, node of y]."""

    def __init__(self, sums: Sums, magnetic: Array, electric: Array) -> None:
        x, y = sums
        used = slice(len(x["d"].matrices)), slice(len(y["d"].matrices))
        self.curl = KroneckerSum(x["d"], magnetic[used], y["d"])
        self.fields = [KroneckerSum(x[a], electric[used], y[b]) for a, b in FAMILIES[:2]]


@dataclass(frozen=True, eq=False)
class Coupling:
    """The part of K and M by which the `source` face acts on the `target` face."""

    target: Face
    source: Face
    kernels: PlaneKernels
    transposed: bool = False

    def add_magnetic(self, total: Array, flux: Array) -> None:
        """Add K times the source sheet's flux to a flux of the target sheet."""
        curls = flux[:2, None]
        self._add([self.kernels.curl], total[:2, None], curls)

    def add_electric(self, total: Array, fields: Array) -> None:
        """Add M times the source sheet's fields to fields of the target sheet."""
        self._add(self.kernels.fields, by_parity(total), by_parity(fields))

    def _add(self, operators: list[KroneckerSum], total: Array, fields: Array) -> None:
        """Both arrays are [parity, component, ...]."""
        on_source = on_face(fields, self.source[1])
        on_target = np.zeros_like(total[0])
        for operator, image, field in zip(operators, on_target, on_source, strict=True):
            operator.add_product(image, field, self.transposed)
        add_on_face(total, on_target, self.target[1])


def by_parity(fields: Array) -> Array:
    """A view of a sheet's tangential fields as [even or odd, x or y, ...]."""
    return fields[:4].reshape(len(fields) // 2, 2, *fields.shape[1:])


def on_face(parities: Array, side: int) -> Array:
    """even + side odd, from an array [parity, ...] that may lack the odd part."""
    if len(parities) == 1:
        return np.asarray(parities[0])
    return np.asarray(parities[0] + parities[1] if side > 0 else parities[0] - parities[1])


def add_on_face(parities: Array, values: Array, side: int) -> None:
    """The transpose of `on_face`."""
    parities[0] += values
    if len(parities) > 1:
        (np.add if side > 0 else np.subtract)(parities[1], values, out=parities[1])


class Board:
    """A drawing under a plan. Equal sheets and spacers, here or in `like`, share their matrices."""

    def __init__(self, drawing: Drawing, plan: SheetsPlan, like: Board | None = None) -> None:
        self.drawing, self.plan = drawing, plan
        self.parts: Parts = Parts(like.parts if like and like.plan is plan else None)
        self.waves = 2 * np.pi * plan.orders / drawing.period  # [wave, x or y]
        self.sheets: list[Sheet] = []
        for shape, plans in zip(drawing.sheets, plan.axes, strict=True):
            x, y = (
                self.parts.get(key, partial(SheetAxis, *key))
                for key in zip(shape.widths, plans, strict=True)
            )
            self.sheets.append(self.parts.get((shape, x, y), partial(Sheet, shape, x, y)))
        self.couplings = [self._couplings(spacer) for spacer in range(len(drawing.spacers))]

    def axes(self, sheet: int) -> tuple[SheetAxis, SheetAxis]:
        """Along x and y."""
        return self.sheets[sheet].x, self.sheets[sheet].y

    def sums(self, sheet: int) -> Sums:
        """The sums over all orders, of a sheet with itself."""
        keys = zip(self.axes(sheet), self.plan.nodes, strict=True)
        return [self.parts.get(key, partial(self_sums, *key)) for key in keys]

    @cached_property
    def node_cutoffs(self) -> Array:
        """The squared wave numbers [node of x, node of y]."""
        x, y = (
            2 * np.pi * nodes.orders / period
            for nodes, period in zip(self.plan.nodes, self.drawing.period, strict=True)
        )
        return np.asarray(x[:, None] ** 2 + y**2)

    def _tables(self, spacer: Spacer) -> tuple[Array, Array]:
        """A and B [face, face, node of x, node of y], with 0 for the exact waves."""

        def build() -> tuple[Array, Array]:
            summed = np.ones(self.node_cutoffs.shape, bool)
            summed[tuple(np.abs(self.plan.orders).T)] = False
            cutoffs = np.where(summed, self.node_cutoffs, self.node_cutoffs.max())
            magnetic, electric = spacer.kernels(self.plan.top / math.sqrt(2), cutoffs)
            if not any(m.conductor or np.imag(m.epsilon) for m in spacer.media):
                electric = electric.real
            # What loss adds to A is of the order of the kernels' own change with frequency.
            lossy = spacer.backing or any(medium.conductor for medium in spacer.media)
            return summed * (magnetic if lossy else magnetic.real), summed * electric

        return self.parts.get((spacer, self.drawing.period), build)

    def faces(self, spacer: int) -> list[Face]:
        """Those that a spacer touches, from the front to the back."""
        flipped = self.plan.flipped
        return [(n, -side if flipped[n] else side) for n, side in self.drawing.faces(spacer)]

    def _couplings(self, spacer: int) -> list[Coupling]:
        faces, found = self.faces(spacer), []
        seen = [self.drawing.beside(n)[side > 0] for n, side in self.drawing.faces(spacer)]
        for face, layers in zip(faces, seen, strict=True):
            build = partial(self._self, face[0], layers)
            found.append(Coupling(face, face, self.parts.get((layers, *self.axes(face[0])), build)))
        if self.plan.coupling_orders[spacer]:
            # From the outer sheet inward, so that both halves of a symmetric board share it.
            outer = int(2 * spacer > len(self.sheets) and self.plan.flipped[-1])
            first, second = faces[outer], faces[1 - outer]
            kernels = self._mutual(
                first[0], second[0], seen[outer], self.plan.coupling_orders[spacer]
            )
            found += [Coupling(first, second, kernels), Coupling(second, first, kernels, True)]
        return found

    def _self(self, sheet: int, spacer: Spacer) -> PlaneKernels:
        magnetic, electric = self._tables(spacer)
        return PlaneKernels(self.sums(sheet), magnetic[0, 0], electric[0, 0])

    def _mutual(
        self, first: int, second: int, spacer: Spacer, counts: tuple[int, ...]
    ) -> PlaneKernels:
        origins = self.drawing.origins
        shifts = np.subtract(origins[second], origins[first]).round(13).tolist()
        axes = self.axes(first), self.axes(second)
        keys = tuple(zip(*axes, shifts, self.plan.nodes, counts, strict=True))
        sums = [self.parts.get(key, partial(mutual_sums, *key)) for key in keys]
        magnetic, electric = self._tables(spacer)
        build = partial(PlaneKernels, sums, magnetic[0, 1], electric[0, 1])
        return self.parts.get((spacer, keys), build)

    def _transforms(self, sheet: int) -> list[dict[str, Array]]:
        """For each axis and family, the coefficients [order from -highest to highest, function]."""

        def build(axis: SheetAxis, highest: int, origin: float) -> dict[str, Array]:
            orders = np.arange(-highest, highest + 1)[:, None]
            phases = np.exp(-2j * np.pi * orders * origin / axis.period)
            halves = axis.amplitudes(highest + 1).items()
            return {kind: phases * np.vstack([half[:0:-1].conj(), half]) for kind, half in halves}

        highest = self.plan.orders.max(axis=0).tolist()
        keys = zip(self.axes(sheet), highest, self.drawing.origins[sheet], strict=True)
        return [self.parts.get(key, partial(build, *key)) for key in keys]

    def amplitudes(self, sheet: int, plane_class: PlaneClass, field: Array) -> Array:
        """C times one class of a face's field[x or y, ...]: [x or y, exact wave, column]."""
        x, y = self._transforms(sheet)
        m, n = (self.plan.orders + self.plan.orders.max(axis=0)).T
        found = []
        for plane, (a, b) in zip(field, FAMILIES[:2], strict=True):
            rows, columns = self.sheets[sheet].window((a, b), plane_class)
            box = along_y(y[b][:, columns], along_x(x[a][:, rows], plane[rows, columns]))
            found.append(box[m, n])
        return np.array(found)

    def add_currents(self, sheet: int, total: Array, currents: Array) -> None:
        """Add C^H times currents[parity, x or y, exact wave, column] to a sheet's fields."""
        x, y = self._transforms(sheet)
        m, n = (self.plan.orders + self.plan.orders.max(axis=0)).T
        box = np.zeros((len(x["c"]), len(y["c"]), currents.shape[-1]), complex)
        for targets, sources in zip(by_parity(total), currents, strict=True):
            for target, source, (a, b) in zip(targets, sources, FAMILIES[:2], strict=True):
                box[m, n] = source
                target += along_x(x[a].conj().T, along_y(y[b].conj().T, box))

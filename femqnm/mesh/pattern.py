"""What a layer is made of at each point of the periodic plane."""

from __future__ import annotations

import copy
import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np

from femqnm.cells.contours import Points
from femqnm.cells.materials import AIR, Material
from femqnm.cells.part_sites import sites_in
from femqnm.cells.parts import Part
from femqnm.cells.shapes import Rectangle
from femqnm.cells.stack import Layer, Stack
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.curve_sets import Curves, Flags, Floats, Ints
from femqnm.mesh.dispersive_media import DispersiveMedium
from femqnm.mesh.frame import Frame

COINCIDENT = 1e-9  # of the period: closer points are one point
# Lossy metal needs two faces for its currents, so a sheet without thickness gets this many periods.
LOSSY_SHEET = 1e-6
LEAST_METALLIC = 20.0  # a conductor with a smaller permittivity is meshed as a dielectric
_PROBE_OFFSET = 3e-8
_PROBE_STATIONS = np.array([1e-3, 0.183, 0.503, 0.791, 1 - 1e-3])
_FEW_PROBES = 40
_CHUNK = 2_000_000  # points times sides


class Pattern:
    """A layer's outlines. A label is the first index in `materials` of a point's material.

    These are listed by label:
    - `metal`: whether the material has no field inside it. It is then `perfect`, or has one of
      the `conductors` on its surfaces. A `hard` conductor is nearly perfect.
    - `epsilon`: the permittivity along x, y and z, and 0 in `metal`.
    - `rank`: 0 for a dielectric, 1 for a poor conductor and 2 for a good one. The field is
      singular where it changes.
    - `volumes`: the conductors that are solved inside, as air that carries a current; and the
      dispersive dielectrics, whose `epsilon` is only their constant part.
    - `parts`: the lumped parts. Each is an opening with a label of its own.
    """

    def __init__(self, layer: Layer, stack: Stack, frame: Frame, k: float) -> None:
        self.frame, self.period = frame, np.array(frame.period, dtype=float)
        shapes = layer.shapes
        if (
            not shapes
            and len(set(layer.material.principal[:2])) > 1
            and frame == Frame(frame.period)
        ):
            shapes = (Rectangle(frame.period, layer.material),)  # a grid needs corners to follow
        self.narrowest = min((shape.extent()[0] for shape in shapes), default=math.inf)
        self.outlines = [Curves.of(s.contours()).shifted(c) for s in shapes for c in frame.copies]
        self.materials = [layer.material, *(s.material for s in shapes for _ in frame.copies)]
        self.parts = {site.index + 1: site for site in sites_in(layer)}
        if self.parts:
            fills = (m for m in self.materials if not (m.metal or isinstance(m, Part)))
            fill = next(fills, AIR)
            self.materials = [fill if isinstance(m, Part) else m for m in self.materials]
        self.metal = np.array([material.metal for material in self.materials])
        self.epsilon = np.array([_principal(material) for material in self.materials])
        size = max(frame.period)
        depth = layer.thickness or LOSSY_SHEET * size
        self.conductors = [_conductor(m, layer.thickness, depth, stack) for m in self.materials]
        self.volumes: dict[int, Conductor] = {}
        self._given_thickness, self._depth = layer.thickness, depth
        self.perfect = self.metal & np.array([conductor is None for conductor in self.conductors])
        self.hard = np.array(
            [bool(conductor and conductor.is_hard(k, size)) for conductor in self.conductors]
        )
        self.rank = 1 * self.metal + (self.perfect | self.hard)
        # A sheet without thickness has no dielectric, so only its metal tells regions apart.
        keys = [
            (True, conductor) if material.metal else material if layer.thickness else None
            for material, conductor in zip(self.materials, self.conductors, strict=True)
        ]
        self.names = np.array([keys.index(key) for key in keys])
        self.names[list(self.parts)] = list(self.parts)

    def with_volumes(self, labels: list[int], k: float) -> Pattern:
        """The same, with the conductors of these labels solved inside."""
        inside = np.isin(self.names, labels)
        other = copy.copy(self)
        other.volumes = {label: each for label in labels if (each := self.conductors[label])}
        other.conductors = [None if i else c for i, c in zip(inside, self.conductors, strict=True)]
        other.metal = self.metal & ~inside
        other.hard = self.hard & ~inside
        other.epsilon = np.where(inside[:, None], 1.0, self.epsilon)
        other.rank = self.rank.copy()
        for label, conductor in other.volumes.items():
            if conductor.contrast(k) < LEAST_METALLIC:
                other.rank[self.names == label] = 0
        return other

    def with_dispersion(self, labels: list[int], k: float) -> Pattern:
        """The same, with the materials of these labels following the frequency."""
        other = copy.copy(self)
        other.volumes, other.rank = dict(self.volumes), self.rank.copy()
        for label in labels:
            other.volumes[label] = medium = DispersiveMedium.of_material(self.materials[label])
            other.rank[self.names == label] = medium.is_metallic(k)
        return other

    @property
    def dispersive(self) -> list[DispersiveMedium]:
        """Those of the `volumes` that are dielectrics."""
        return [each for each in self.volumes.values() if isinstance(each, DispersiveMedium)]

    def nudged(self, steps: Points) -> Pattern:
        """The same with each corner of `curves` moved."""
        other = copy.copy(self)
        for cached in ("curves", "pieces", "_probes", "present", "thickness"):
            vars(other).pop(cached, None)
        parts = np.split(steps, np.cumsum([len(outline) for outline in self.outlines])[:-1])
        other.outlines = [
            Curves(
                outline.start + step,
                outline.end + step[np.abs(outline.end[:, None] - outline.start).argmin(1)],
                outline.turn,
            )
            for outline, step in zip(self.outlines, parts, strict=True)
        ]
        return other

    def labels(self, points: Points) -> Ints:
        """The label at each of `points`, anywhere in the plane."""
        found = np.zeros(len(points), dtype=np.intp)
        places = self.frame.coordinates(points)
        for name, outline in zip(self.names[1:], self.outlines, strict=True):
            low, high = self.bounds(outline)
            wrapped = low + (places - low) % self.period
            copies = np.ceil((high - low) / self.period).astype(int)
            for shift in itertools.product(range(copies[0]), range(copies[1])):
                moved = wrapped + self.period * shift
                near = np.flatnonzero((moved <= high).all(axis=1))
                if not len(near):
                    continue
                for part in np.array_split(near, 1 + len(near) * len(outline) // _CHUNK):
                    found[part[outline.encloses(self.frame.points(moved[part]))]] = name
        return found

    def bounds(self, outline: Curves) -> tuple[Floats, Floats]:
        """The least and the greatest u and v of an outline."""
        if not outline.turn.any():
            corners = self.frame.coordinates(outline.start)
            return corners.min(axis=0), corners.max(axis=0)
        extents = np.array([outline.extent(dual) for dual in self.frame.duals])
        return extents[:, 0].min(axis=1), extents[:, 1].max(axis=1)

    @cached_property
    def curves(self) -> Curves:
        """Every side of every outline."""
        return Curves.joined(self.outlines)

    @property
    def corners(self) -> Floats:
        """x and y of the start of each side."""
        return np.column_stack([self.curves.start.real, self.curves.start.imag])

    @cached_property
    def pieces(self) -> tuple[Ints, Floats, Floats]:
        """The sides cut wherever another meets them: each part's side, start and share of it."""
        curves, close = self.curves, 100 * COINCIDENT * self.period.max()
        low, high = self.bounds(curves)
        if len(self.outlines) == 1 and (high - low < self.period).all():
            return np.arange(len(curves)), np.zeros(len(curves)), np.ones(len(curves))
        reach = np.floor((high - low + close) / self.period).astype(int)
        shifts = itertools.product(*(range(-count, count + 1) for count in reach))
        copies = Curves.joined(curves.shifted(self.frame.points(self.period * s)) for s in shifts)
        points = np.unique(np.append(copies.start, curves.crossings(close, copies)).round(12))
        rows = []
        for side in range(len(curves)):
            fraction, distance = curves[[side]].nearest(points)
            cuts = np.unique(np.append(fraction[distance < close], [0, 1]).round(7))
            rows += [(side, a, b - a) for a, b in itertools.pairwise(cuts.tolist())]
        table = np.array(rows)
        return table[:, 0].astype(int), table[:, 1], table[:, 2]

    @cached_property
    def _probes(self) -> tuple[Points, Ints]:
        # Every region is bounded by such parts, so points beside them see all of the pattern.
        side, start, share = self.pieces
        curves, stations = self.curves[side], start + _PROBE_STATIONS[:, None] * share
        step = 1j * curves.tangent(stations) * _PROBE_OFFSET * self.period.max()
        points = (curves.at(stations) + np.array([step, -step])).ravel()
        return points, self.labels(points)

    @property
    def visible(self) -> Flags:
        """Which of the `pieces` have different materials on their two sides."""
        left, right = self._probes[1].reshape(2, len(_PROBE_STATIONS), -1)
        return np.asarray((left != right).all(axis=0))

    @cached_property
    def present(self) -> tuple[int, ...]:
        """The labels that are not wholly covered."""
        return tuple(sorted(set(self._probes[1].tolist()))) if self.outlines else (0,)

    @cached_property
    def thickness(self) -> float:
        """The layer's. Lossy metal without any is given a little, unless it is a patterned film."""
        conductors = [conductor for label in self.present if (conductor := self.conductors[label])]
        two_faces = any(self.uniform or math.isinf(each.thickness) for each in conductors)
        return self._depth if two_faces else self._given_thickness

    @property
    def uniform(self) -> bool:
        """Whether one material fills the layer."""
        return len(self.present) == 1

    @property
    def has_metal(self) -> bool:
        """Whether any metal shows."""
        return bool(self.metal[list(self.present)].any())

    @property
    def conducts(self) -> bool:
        """Whether there is metal, or a volume that conducts well enough to make edges singular."""
        return bool(self.rank[list(self.present)].any())

    @property
    def lossy_metal(self) -> bool:
        """Whether anything that shows has a finite conductivity."""
        return bool(self.volumes) or any(self.conductors[label] for label in self.present)

    @property
    def dielectrics(self) -> Any:
        """The permittivities that show, shape (material, axis)."""
        openings = [label for label in self.present if not self.metal[label]]
        return self.epsilon[
            [label for label in openings if label not in self.parts] or openings[:1]
        ]

    @property
    def mixes_polarizations(self) -> bool:
        """Whether a permittivity differs between x and y, so that TE and TM are no modes."""
        return bool((self.dielectrics[:, 0] != self.dielectrics[:, 1]).any())

    @property
    def aligned(self) -> bool:
        """Whether a tensor grid can follow every side."""
        step = np.abs(self.frame.coordinates(self.curves.end - self.curves.start)) / self.period
        straight = (step.min(axis=1) < COINCIDENT).all() and not self.curves.bent.any()
        return self.frame == Frame(self.frame.period) and (self.uniform or bool(straight))

    def mirrors(self, axis: int, position: float) -> bool:
        """Whether the pattern is its own image in the line where coordinate `axis` = position."""
        if any(site.angle % 90 for site in self.parts.values()):
            return False
        if self.uniform:
            return True
        points, labels = self._probes
        alike = self._alike
        image = (2 * position - points.conj()) if axis == 0 else (2j * position + points.conj())
        # A few of the points are enough to rule out most lines.
        few = slice(None, None, 1 + len(points) // _FEW_PROBES)
        parts = [few, slice(None)] if len(points) > 10 * _FEW_PROBES else [slice(None)]
        return all((alike[self.labels(image[part])] == alike[labels[part]]).all() for part in parts)

    @property
    def _alike(self) -> Ints:
        """For each label, the first one that its mirror image may have: that of an equal part."""
        alike = np.arange(len(self.materials))
        first: dict[object, int] = {}
        for label, site in self.parts.items():
            alike[label] = first.setdefault((site.part.values, site.angle), label)
        return alike


def _conductor(
    material: Material, thickness: float, depth: float, stack: Stack
) -> Conductor | None:
    """Metal without thickness is opaque, unless it is a film. That is given the `depth`."""
    conductor = Conductor.of(material, depth, stack)
    if conductor is None or thickness or material.sheet_resistance:
        return conductor
    return conductor.opaque()


def _principal(material: Material) -> list[complex]:
    if material.is_dispersive:
        return [material.dispersion[0]] * 3
    loss = 1 + 1j * material.loss_tangent if material.loss_tangent else 1.0
    return [0.0 if material.metal else value * loss for value in material.principal]

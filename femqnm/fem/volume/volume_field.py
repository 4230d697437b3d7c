"""A solution's electric field at any points: in the mesh, and as Floquet waves beyond it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.volume.floquet import area_of
from femqnm.fem.volume.wave_operator import WaveOperator, along
from femqnm.fem.volume.wave_set import port_waves
from femqnm.mesh.volume.locator import PointLocator
from femqnm.mesh.volume.mesher import MeshRecipe

_AT_ONCE = 20_000


class VolumeField:
    """The sum of `parts`, each a sector's operator and its free unknowns.

    `incident` is the amplitude on the mesh's end of the wave that arrives at the only port.
    """

    def __init__(
        self,
        recipe: MeshRecipe,
        k: complex,
        parts: Sequence[tuple[WaveOperator, Array]],
        incident: complex = 0,
    ) -> None:
        self.recipe, self.k, self._parts, self._incident = recipe, k, parts, incident
        self._operator, self._domain = parts[0][0], recipe.mesh.domain

    @cached_property
    def locator(self) -> PointLocator:
        """Finds points in the mesh."""
        return PointLocator(self.recipe)

    @cached_property
    def _values(self) -> list[Array]:
        """Each part's value of every unknown, and 0 for the functions that have none."""
        return [
            np.append(operator.at(self.k).prolongation @ free, 0) for operator, free in self._parts
        ]

    def sample(self, x: Array, y: Array, z: Array) -> Array:
        """E[x, y, z, component] on a grid. On an interface it is that of the side behind."""
        domain, shape = self._domain, (len(x), len(y), len(z))
        field = np.zeros((np.prod(shape), 3), complex)
        for start in range(0, len(field), _AT_ONCE):
            chunk = field[start : start + _AT_ONCE]
            i, j, k = np.unravel_index(start + np.arange(len(chunk)), shape)
            points = np.c_[x[i], y[j], z[k] + 1e-9 * domain.buffer]
            depths = np.array([-points[:, 2], points[:, 2] - domain.thickness]) - domain.buffer
            inside = (depths <= 0).all(axis=0)
            chunk[inside] = self._in_mesh(points[inside])
            for side in range(len(self._operator.ends)):
                if (beyond := depths[side] > 0).any():
                    chunk[beyond] = self._beyond(side, points[beyond, :2], depths[side, beyond])
        return field.reshape(*shape, 3)

    def _in_mesh(self, points: Array) -> Array:
        space, place = self._operator.space, self.locator(points)
        functions = space.element.tabulate(place.weights[:, 1:].T)[0]
        maps = space.mesh.barycentric_gradients(place.elements, place.weights)[:, 1:]
        vector = self._operator.ports.light.wave_vectors(self.k.real, np.zeros((1, 2)))[0]
        factors = np.exp(1j * place.shifts @ vector) / np.sqrt(2 ** sum(self._domain.mirrored))
        field, mirrors = np.zeros((len(points), 3), complex), np.where(place.flipped, -1, 1)
        for (part, _), values in zip(self._parts, self._values, strict=True):
            covariant = np.einsum("pf,fcp->pc", values[space.dofs[place.elements]], functions)
            signs = np.where(part.sector, mirrors, 1).prod(axis=1) * factors
            signs = signs[:, None] * np.c_[mirrors, np.ones(len(signs))]
            field[place.found] += signs * np.einsum("pc,pcx->px", covariant, maps)
        return field

    def _beyond(self, side: int, places: Array, depths: Array) -> Array:
        """The outgoing waves, and the incident one, at distances from the mesh's end."""
        operator, k = self._operator, self.k
        channels, light = operator.channels, operator.ports.light
        reach = 1.001 * np.linalg.norm(channels.vectors(k.real), axis=-1).max(initial=0) + 1e-9
        orders = light.orders_within(reach, np.array([k.real]))
        ports = [
            Port(("front", "back")[side], order, polarization)
            for order in orders
            for polarization in ("TM", "TE")
        ]
        waves = port_waves(light, ports, [channels.epsilon[channels.sides == side][0]] * 2)
        directions, amplitudes = waves.directions(k.real), 0
        for (part, _), values in zip(self._parts, self._values, strict=True):
            on_ends = values[np.concatenate([end.dofs for end in part.ends])]
            amplitudes += (
                along(directions, waves.components(part.ends, part.sector, k.real)) @ on_ends
            )
        vectors, normals, port = waves.vectors(k.real), waves.normals(k), operator.ports
        shifts = np.exp(-1j * vectors @ self._domain.origin)
        arriving = (
            self._incident
            * (port.sides[0] == side)
            * (waves.te == port.te[0])
            * (waves.orders == port.orders[0]).all(axis=1)
        )
        phases, field = np.exp(1j * places @ vectors.T), 0
        for sense, strengths in ((1, amplitudes * shifts - arriving), (-1, arriving)):
            # A plane wave's E is at right angles to its wave vector.
            axial = -(vectors * directions).sum(axis=1) / (normals * sense * (2 * side - 1))
            travel = np.exp(1j * sense * depths[:, None] * normals * (strengths != 0))
            field += (phases * travel * strengths) @ np.c_[directions, axial]
        return np.asarray(field / np.sqrt(area_of(self._domain)))

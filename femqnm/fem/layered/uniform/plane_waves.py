"""The low Floquet waves of a gap as plane waves, which can follow any wave vector exactly.

They are the gap's lines and, under a tilt, the next waves too. For those, what the condensed terms
already hold is taken away.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.uniform_run import End, HalfSpace, UniformRun
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.frame import Frame

_SMALLEST = 1e-9  # a resonance of the gap between shorted faces is missed by this much


def _dyadic(y: Array, vectors: Array) -> Array:
    """From TM and TE admittances to their matrices on x and y."""
    square = (vectors**2).sum(axis=-1)
    along = vectors[..., :, None] * vectors[..., None, :]
    excess = (y[0] - y[1]) / np.where(square == 0, 1.0, square)
    return np.asarray(y[1][..., None, None] * np.eye(2) + excess[..., None, None] * along)


def _curl_squared(vectors: Array) -> Array:
    """The matrices on x and y that give |kx E_y - ky E_x|^2."""
    across = vectors[..., ::-1] * [-1, 1]
    return np.asarray(across[..., None] * across[..., None, :])


def _end_load(end: End, k: Array, cutoffs: Array) -> tuple[Any, Any]:
    """The field and the current at an end that nothing drives; a face counts as a short."""
    if isinstance(end, HalfSpace):
        te = np.array([False, True]).reshape(2, *[1] * cutoffs.ndim)
        return 1.0, -1j * admittance.wave_admittance(k, np.array(end.epsilon), cutoffs, te)
    return (1.0, end.admittance("surface", k)) if isinstance(end, Conductor) else (0.0, 1.0)


class GapResponse:
    """A gap's exact answer to waves with these cutoffs, with TM and TE as the first axis.

    Each end has a solution that obeys the other end's condition, carried to it by the chain matrix.
    Every response is one of those over their Wronskian, which vanishes at the gap's resonances.
    """

    def __init__(self, gap: UniformRun, k: Array, cutoffs: Array) -> None:
        a, b, c, d, through = admittance.transfer(k, gap.media, cutoffs)
        front_field, front_current = _end_load(gap.ends[0], k, cutoffs)
        back_field, back_current = _end_load(gap.ends[1], k, cutoffs)
        # The field and the current at each end, with the other end left to itself.
        self._fields = a * back_field + b * back_current, d * front_field + b * front_current
        self._currents = c * back_field + d * back_current, c * front_field + a * front_current
        self._through = through
        self._total = front_field * self._currents[0] + front_current * self._fields[0]
        if gap.faces and front_field == 0 == back_field:
            floor = _SMALLEST * sum(medium.thickness for medium in gap.media)
            self._total = np.where(np.abs(self._total) < floor, floor, self._total)

    def at_face(self, side: int) -> Array:
        """The admittance that a face sees."""
        return np.asarray(self._currents[side] / self._total)

    def across(self) -> Array:
        """Minus the admittance between two faces; else one end's field per drive of the other."""
        return np.asarray(self._through / self._total)

    def at_opening(self, side: int) -> Array:
        """The field on an open end per unit current there, with any face shorted."""
        return np.asarray(self._fields[side] / self._total)


def line_admittances(gap: UniformRun, k: complex) -> Array:
    """The exact admittances of a gap's lines between its faces, shape (line, face, face)."""
    response = GapResponse(gap, np.array([k]), gap.line_cutoffs)
    lines = gap.plan.polarization, np.arange(gap.lines)
    y = np.empty((gap.lines, len(gap.faces), len(gap.faces)), complex)
    if len(gap.faces) == 2:
        y[:, 0, 1] = y[:, 1, 0] = -response.across()[lines]
    for index, side in enumerate(gap.sides):
        y[:, index, index] = response.at_face(side)[lines]
    return y


def _orders_round(gap: UniformRun, steps: Array, frame: Frame) -> Array:
    """The lattice's orders in a box that holds every wave below `near`, shape (wave, axis)."""
    walls = [waves.walls for waves in gap.waves]
    counts = (gap.plan.near * max(map(abs, frame.axes)) / steps).astype(int) + 1
    along = []
    for count, axis in zip(counts, walls, strict=True):
        sizes = axis.span.orders or range(count + 1)
        highest = sizes[-1] + (axis.span.uniform and axis.zone_edge)
        along.append([n for n in range(-highest, highest + 1) if abs(n) >= sizes[0]])
    orders = np.array(list(itertools.product(*along)))
    return orders[orders.sum(axis=1) % 2 == 0] if walls[1].span.glued else orders


class PlaneWaves:
    """`vectors[wave]` are those of the walls. Amplitudes are [wave, face and x or y, vector]."""

    def __init__(self, gap: UniformRun, orders: Array | None = None) -> None:
        self.gap = gap
        walls = [waves.walls for waves in gap.waves]
        frame = walls[0].span.frame or Frame((1.0, 1.0))
        steps = np.array([2 * np.pi / axis.span.period for axis in walls])
        origin = np.array([axis.turns - round(axis.turns) for axis in walls])
        duals = np.array([[dual.real, dual.imag] for dual in frame.duals])
        if orders is None:
            orders = _orders_round(gap, steps, frame)
            sizes = np.linalg.norm((origin + orders) * steps @ duals, axis=1)
            orders = orders[sizes < gap.plan.near]
        self.orders = orders
        self._alpha = (origin + orders) * steps  # along the frame's axes
        self.vectors = self._alpha @ duals  # along x and y
        self._expansions: dict[int, Sparse] = {}

    def _expansion(self, gap: UniformRun) -> Sparse:
        """From the TM and TE amplitudes of one sector's waves to x and y of the plane waves."""
        if id(gap) not in self._expansions:
            self._expansions[id(gap)] = self._expand(gap)
        return self._expansions[id(gap)]

    def _expand(self, gap: UniformRun) -> Sparse:
        fx, hx = gap.waves[0].overlaps(self._alpha[:, 0])  # (plane wave, the axis's wave)
        fy, hy = gap.waves[1].overlaps(self._alpha[:, 1])
        # A plane wave meets at most a sine and a cosine along each axis, so four of their products.
        # The arrays below are (plane wave, of the two along x, of the two along y).
        m = np.argsort(-(abs(fx) + abs(hx)), axis=1)[:, :2, None]
        n = np.argsort(-(abs(fy) + abs(hy)), axis=1)[:, None, :2]
        number = np.arange(len(m))[:, None, None]
        wave = m * fy.shape[1] + n
        x = hx[number, m] * fy[number, n]
        y = fx[number, m] * hy[number, n]
        cos, sin = gap.cos[wave], gap.sin[wave]

        # Two more axes go in front: the plane wave's x or y, and the sector's TM or TE.
        values = np.array([[x * cos, -x * sin], [y * sin, y * cos]]).conj()
        second = np.arange(2).reshape(2, 1, 1, 1)
        rows = np.broadcast_to(2 * number + second[:, None], values.shape)
        columns = np.broadcast_to(wave + second * len(gap.cos), values.shape)
        shape = 2 * len(number), 2 * len(gap.cos)
        return scipy.sparse.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape)

    def amplitudes(self, gap: UniformRun, vectors: Array) -> Array:
        """Those of vectors in the sector that `gap` belongs to."""
        parts = [
            self._expansion(gap)
            @ waves.forward(vectors[face.unknowns]).reshape(vectors.shape[1], -1).T
            for face, waves in zip(gap.faces, gap.floquet, strict=True)
        ]
        return np.concatenate([part.reshape(len(self.vectors), 2, -1) for part in parts], axis=1)

    def add_sources(self, gap: UniformRun, currents: Array, result: Array) -> None:
        """Add the adjoint's product with the currents to `result`."""
        for index, (face, waves) in enumerate(zip(gap.faces, gap.floquet, strict=True)):
            on_face = currents[:, 2 * index : 2 * index + 2].reshape(-1, currents.shape[2])
            spread = (adjoint(self._expansion(gap)) @ on_face).T.reshape(on_face.shape[1], 2, -1)
            result[face.unknowns] += waves.backward(np.ascontiguousarray(spread))

    def _exact(self, k: Array, vectors: Array) -> list[Array]:
        """y of one face, or y11, y12 and y22 of two, each of shape (k, wave, x or y, x or y)."""
        response = GapResponse(self.gap, k[:, None], (vectors**2).sum(axis=-1))
        entries = [response.at_face(side) for side in self.gap.sides]
        if len(entries) == 2:
            entries.insert(1, -response.across())
        return [_dyadic(y, vectors) for y in entries]

    def admittances(self, k: Array, q: Array, chosen: Array) -> Array:
        """The matrices on the amplitudes of some waves at the tilts q: (k, wave, row, column)."""
        untilted = self.vectors[chosen]
        tilted = untilted + q[:, None]
        parts = self._exact(k, tilted)
        if (high := self.high[chosen]).any():
            # The condensed terms hold a high wave's untilted admittance, and the tilt's matrices
            # the change of its static energy, which goes as its curl squared. Both are taken away.
            plain = self._exact(k, untilted[None, high])
            static = self.gap.static_weights((untilted[high] ** 2).sum(axis=1))
            change = _curl_squared(tilted[:, high]) - _curl_squared(untilted[high])
            for part, held, weight in zip(parts, plain, static, strict=True):
                part[:, high] -= held + weight[:, None, None] * change
        if len(parts) == 1:
            return parts[0]
        return np.block([[parts[0], parts[1]], [parts[1], parts[2]]])

    @cached_property
    def high(self) -> Array:
        """Which waves the condensed terms hold."""
        low = np.unique(self.gap.cutoffs[0, self.gap.plan.is_low])
        apart = np.abs((self.vectors**2).sum(axis=1)[:, None] - low).min(axis=1, initial=np.inf)
        return np.asarray(apart > 1e-9 * self.gap.plan.screening**2)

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


def _end_load(end: End, k: Array, cutoffs: Array) -> tuple[Any, Any]:
    """The field and the current at an end that nothing drives; a face counts as a short."""
    if isinstance(end, HalfSpace):
        te = np.array([False, True]).reshape(2, *[1] * cutoffs.ndim)
        return 1.0, -1j * admittance.wave_admittance(k, np.array(end.epsilon), cutoffs, te)
    return (1.0, end.admittance("surface", k)) if isinstance(end, Conductor) else (0.0, 1.0)


class GapResponse:
    """A gap's exact answer to waves with these cutoffs, with TM and TE as the first axis."""

    def __init__(self, gap: UniformRun, k: Array, cutoffs: Array) -> None:
        a, b, c, d, through = admittance.transfer(k, gap.media, cutoffs)
        (e1, j1), (e2, j2) = (_end_load(end, k, cutoffs) for end in gap.ends)
        # The field and the current at each end, with the other end left to itself.
        self._fields = a * e2 + b * j2, d * e1 + b * j1
        self._currents = c * e2 + d * j2, c * e1 + a * j1
        self._ends, self._through = (e1, e2), through
        total = e1 * self._currents[0] + j1 * self._fields[0]
        floor = 0.0 if not gap.faces else _SMALLEST * sum(m.thickness for m in gap.media)
        self._total = np.where(np.abs(total) < floor, floor, total) if e1 == 0 == e2 else total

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


class PlaneWaves:
    """`vectors[wave]` are those of the walls. Amplitudes are [wave, face and x or y, vector]."""

    def __init__(self, gap: UniformRun, orders: Array | None = None) -> None:
        self.gap, walls = gap, [waves.walls for waves in gap.waves]
        frame = walls[0].span.frame or Frame((1.0, 1.0))
        steps = np.array([2 * np.pi / axis.span.period for axis in walls])
        origin = np.array([axis.turns - round(axis.turns) for axis in walls])
        duals = np.array([[dual.real, dual.imag] for dual in frame.duals])
        if orders is None:
            counts = (gap.plan.near * max(map(abs, frame.axes)) / steps).astype(int) + 1
            for number, axis in enumerate(walls):
                if axis.span.highest_order is not None:
                    counts[number] = axis.span.highest_order + axis.zone_edge
            orders = np.array(list(itertools.product(*(range(-n, n + 1) for n in counts))))
            orders = orders[
                np.linalg.norm((origin + orders) * steps @ duals, axis=1) < gap.plan.near
            ]
            orders = orders[(orders.sum(axis=1) % 2 == 0) | (not walls[1].span.glued)]
        self.orders, self._alpha = orders, (origin + orders) * steps
        self.vectors = self._alpha @ duals
        self._expansions: dict[int, Sparse] = {}

    def _expansion(self, gap: UniformRun) -> Sparse:
        """From the TM and TE amplitudes of one sector's waves to x and y of the plane waves."""
        if id(gap) not in self._expansions:
            (fx, hx), (fy, hy) = (
                waves.overlaps(alpha) for waves, alpha in zip(gap.waves, self._alpha.T, strict=True)
            )
            # A plane wave meets at most a sine and a cosine along each axis.
            m, n = (np.argsort(-(abs(f) + abs(h)), axis=1)[:, :2] for f, h in ((fx, hx), (fy, hy)))
            number = np.arange(len(m))[:, None, None]
            m, n = m[:, :, None], n[:, None]
            wave = m * fy.shape[1] + n
            x, y, cos, sin = (
                hx[number, m] * fy[number, n],
                fx[number, m] * hy[number, n],
                gap.cos[wave],
                gap.sin[wave],
            )
            values = np.array([[x * cos, -x * sin], [y * sin, y * cos]]).conj()
            index = np.arange(2).reshape(2, 1, 1, 1)
            rows, columns = np.broadcast_arrays(
                2 * number + index[:, None], wave + index * len(gap.cos), values
            )[:2]
            shape = 2 * len(number), 2 * len(gap.cos)
            self._expansions[id(gap)] = scipy.sparse.csr_matrix(
                (values.ravel(), (rows.ravel(), columns.ravel())), shape
            )
        return self._expansions[id(gap)]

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
        response = GapResponse(self.gap, k[:, None], (vectors**2).sum(axis=-1))
        on_faces = [response.at_face(side) for side in self.gap.sides]
        return [
            _dyadic(y, vectors)
            for y in (
                on_faces if len(on_faces) == 1 else (on_faces[0], -response.across(), on_faces[1])
            )
        ]

    def admittances(self, k: Array, q: Array, chosen: Array) -> Array:
        """The matrices on the amplitudes of some waves, shape (k, wave, row, column)."""
        untilted = self.vectors[chosen]
        tilted = untilted + q[:, None]
        parts, cutoffs = self._exact(k, tilted), (untilted**2).sum(axis=1)
        if (high := self.high[chosen]).any():
            before, after = (v[..., high, ::-1] * [-1, 1] for v in (untilted, tilted))
            change = (
                after[..., None] * after[..., None, :] - before[..., None] * before[..., None, :]
            )
            held = zip(
                self._exact(k, untilted[None, high]),
                self.gap.static_weights(cutoffs[high]),
                strict=True,
            )
            for part, (plain, static) in zip(parts, held, strict=True):
                part[:, high] -= plain + static[:, None, None] * change
        return (
            parts[0] if len(parts) == 1 else np.block([[parts[0], parts[1]], [parts[1], parts[2]]])
        )

    @cached_property
    def high(self) -> Array:
        """Which waves the condensed terms hold."""
        low = np.unique(self.gap.cutoffs[0, self.gap.plan.is_low])
        apart = np.abs((self.vectors**2).sum(axis=1)[:, None] - low).min(axis=1, initial=np.inf)
        return np.asarray(apart > 1e-9 * self.gap.plan.screening**2)

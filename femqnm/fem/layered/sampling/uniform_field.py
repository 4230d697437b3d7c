"""The field in a run of uniform layers and the half-spaces beside it, as a Floquet series.

A TM wave is E = e (cos h f, sin f h, 0) + e_z (0, 0, f f), where div E = 0 makes
e_z = kappa e' (eps_t / eps_z) / g^2. The low waves come from the solver's lines. The rest are
evanescent, and follow exactly from the tangential field on the faces.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.sampling.plane_field import floquet_coefficients, on_plane
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.uniform_run import HalfSpace, MeshedFace, UniformRun
from femqnm.fem.layered.walls import Waves, directions_of
from femqnm.mesh.frame import Frame

ORDERS = 160  # the highest order kept along the longer period
SLANTED_ORDERS = 64  # where a face is unstructured, and its transform is not a product
_DECAYS = 14.0  # a wave that has fallen by this many e-foldings is left out


def between_faces(
    decay: Array, thickness: float, depth: float, front: Array, back: Array
) -> tuple[Array, Array]:
    """e and e' at a depth in a layer, where e'' = decay^2 e and the faces' values are given."""
    through, scale = np.exp(-decay * thickness), -1 / np.expm1(-2 * decay * thickness)
    forward = scale * (front - through * back) * np.exp(-decay * depth)
    backward = scale * (back - through * front) * np.exp(-decay * (thickness - depth))
    return forward + backward, decay * (backward - forward)


class _Sum:
    """Sums a grid of waves at the points of a plane grid."""

    def __init__(self, waves: tuple[Waves, Waves], x: Array, y: Array) -> None:
        self.waves, self.points, self.frame = waves, (x, y), waves[0].walls.span.frame
        self.x, self.y = waves[0].values(x), waves[1].values(y)
        self.shape = len(waves[0].alpha), len(waves[1].alpha)
        _, cos, sin = directions_of(waves)
        self.cos, self.sin = cos.reshape(self.shape), sin.reshape(self.shape)

    def __call__(self, e: Array, e_z: Array, kept: tuple[Array, Array]) -> Array:
        """E[x, y, component] from the TM and TE amplitudes of the `kept` rows and columns."""
        cos, sin = self.cos[np.ix_(*kept)], self.sin[np.ix_(*kept)]
        tm, te = e.reshape(2, *cos.shape)
        parts = cos * tm - sin * te, sin * tm + cos * te, e_z.reshape(cos.shape)
        if self.frame:
            return self._skew(self.frame, parts, kept)
        fx, hx = (table[:, kept[0]] for table in self.x)
        fy, hy = (table[:, kept[1]] for table in self.y)
        tables = zip((hx, fx, fx), parts, (fy, hy, fy), strict=True)
        return np.stack([np.linalg.multi_dot([a, part, b.T]) for a, part, b in tables], axis=-1)

    def _skew(self, frame: Frame, parts: tuple[Array, ...], kept: tuple[Array, Array]) -> Array:
        """Each wave is still a product of a function of x and one of y, but of its own two."""
        first, second = (axis.alpha[chosen] for axis, chosen in zip(self.waves, kept, strict=True))
        vectors = (first[:, None] * frame.duals[0] + second * frame.duals[1]).ravel()
        origin = np.outer(
            *(axis.values(np.zeros(1))[0][0, i] for axis, i in zip(self.waves, kept, strict=True))
        ).ravel()
        x = np.exp(1j * np.outer(self.points[0], vectors.real))
        y = np.exp(1j * np.outer(self.points[1], vectors.imag))
        # E_x and E_y expand in h = i f.
        scaled = (
            part.ravel() * origin * unit for part, unit in zip(parts, (1j, 1j, 1), strict=True)
        )
        return np.stack([(x * part) @ y.T for part in scaled], axis=-1)


class UniformField:
    """Depths count from the gap's front end. `incident` has each open side's arriving lines."""

    def __init__(
        self, gap: UniformRun, k: complex, vector: Array, incident: dict[str, Array], size: float
    ) -> None:
        self.gap, self.k, self.vector, self.incident = gap, complex(k), vector, incident
        self.edges = np.cumsum([0.0, *(medium.thickness for medium in gap.media)])
        lines = gap.gather(vector[:, None], gap.inside(vector[:, None]))[..., 0]
        self.lines = np.pad(lines, ((0, 0), (0, 1)))  # vertex -1 is held at zero
        aligned = all(isinstance(face.plane, TensorPlane) for face in gap.faces)
        orders = ORDERS if aligned else SLANTED_ORDERS
        self.reach = max(2 * math.pi * orders / size, 4 * gap.plan.screening)
        x, y = (waves.walls.waves(waves.walls.orders(self.reach)) for waves in gap.waves)
        self.waves = x, y

    def sample(self, x: Array, y: Array, depths: Array) -> Array:
        """E[x, y, depth, component]."""
        gap, planes = self.gap, []
        low, high = _Sum(gap.waves, x, y), _Sum(self.waves, x, y)
        ends = zip(gap.ends, self.edges[[0, -1]], strict=True)
        faces = [depth for end, depth in ends if isinstance(end, MeshedFace)]
        for depth in depths:
            e, e_z = np.zeros((2, 2, gap.cutoffs.size), complex)
            places = gap.plan.polarization, gap.plan.wave
            e[places], e_z[places] = self._low(depth)
            planes.append(low(e, e_z[0], (np.arange(low.shape[0]), np.arange(low.shape[1]))))
            if faces:
                away = min(abs(depth - face) for face in faces)
                rows, columns = (np.flatnonzero(abs(w.alpha) * away < _DECAYS) for w in self.waves)
                chosen = (rows[:, None] * high.shape[1] + columns).ravel()
                planes[-1] += high(*self._high(depth, chosen), (rows, columns))
        return np.stack(planes, axis=2)

    def _outside(self, depth: float) -> tuple[int, HalfSpace, float] | None:
        """The side, its half-space and the distance into it, for a depth beyond the layers."""
        for side, distance in enumerate((-depth, depth - self.edges[-1])):
            if distance >= 0 and isinstance(end := self.gap.ends[side], HalfSpace):
                return side, end, distance
        return None

    def _low(self, depth: float) -> tuple[Array, Array]:
        """e and e_z of each line at a depth."""
        gap = self.gap
        if beyond := self._outside(depth):
            side, end, distance = beyond
            normal = admittance.normal_wavenumber(self.k, end.epsilon, gap.line_cutoffs)
            incident = self.incident[end.side]
            on_face = self.lines[:, gap.vertices[side]]
            leaving = (on_face - incident) * np.exp(1j * normal * distance)
            arriving = incident * np.exp(-1j * normal.real * distance)
            slope = (2 * side - 1) * 1j * normal * (leaving - arriving)
            return leaving + arriving, -np.sqrt(gap.line_cutoffs) * slope / normal**2
        ends = np.cumsum([float(element.length) for element in gap.chain.elements])
        index = min(int(np.searchsorted(ends, depth, "right")), len(ends) - 1)
        element, values = gap.chain.elements[index], self.lines[:, gap.chain.numbers[index]]
        if not element.order:  # inside a conductor
            return 0 * values[:, 0], 0 * values[:, 0]
        place, order = np.atleast_1d(1 - (ends[index] - depth) / element.length), element.order
        e = values[:, : order + 1] @ polynomials.nodal_values(place, order)[0]
        e_z = values[:, order + 1 :] @ polynomials.legendre_values(place, order)[0]
        return e, e_z / element.length

    @cached_property
    def _series(self) -> tuple[Array, Array]:
        """kappa^2 of every wave, and the amplitudes at each interface, from the front."""
        gap = self.gap
        cutoffs, cos, sin = directions_of(self.waves)
        # Tapering the last orders keeps the ripples of a cut series near the metal's edges.
        weights = np.exp(-6 * (cutoffs / self.reach**2) ** 3).reshape(len(self.waves[0].alpha), -1)
        # The waves that are lines are left out, and get a harmless cutoff.
        m, n = np.divmod(gap.plan.wave, len(gap.waves[1].alpha))
        solved, new = gap.plan.orders, [waves.walls.orders(self.reach) for waves in gap.waves]
        weights[solved[0][m] - new[0][0], solved[1][n] - new[1][0]] = 0
        weights = weights.ravel() * (cutoffs > 0.25 * gap.plan.screening**2)
        cutoffs = np.where(weights > 0, cutoffs, gap.plan.screening**2)[None]
        values = np.zeros((len(self.edges), 2, cutoffs.size), complex)
        for side, face in enumerate(gap.ends):
            if isinstance(face, MeshedFace):
                edges = on_plane(face, self.vector[face.unknowns])
                x, y = floquet_coefficients(face.plane, edges, self.waves)
                amplitudes = weights * np.array([cos * x + sin * y, cos * y - sin * x])
                values += amplitudes * self._carried(side, cutoffs)
        return cutoffs, values

    def _carried(self, side: int, cutoffs: Array) -> Array:
        """The field at each interface when one face has 1, and an opposite face 0."""
        step, eigenvalue = 1 - 2 * side, self.k**2
        far, load = self.gap.ends[1 - side], None
        if isinstance(far, HalfSpace):
            beyond = Medium(math.inf, far.epsilon)
            load = admittance.half_space(eigenvalue, beyond, cutoffs, cutoffs)[0]
        # From the far end back to the face, each layer's field behind it over that in front.
        ratios = []
        for medium in self.gap.media[::-step]:
            same, across, _ = admittance.layer(eigenvalue, medium, cutoffs, cutoffs)
            ratios.append(0 * same if load is None else -across / (same + load))
            load = same + across * ratios[-1]
        return np.cumprod([np.ones((2, cutoffs.size)), *ratios[::-1]], axis=0)[::step]

    def _high(self, depth: float, chosen: Array) -> tuple[Array, Array]:
        """e, shape (TM or TE, wave), and e_z of the `chosen` evanescent waves at a depth."""
        cutoffs, values = (part[..., chosen] for part in self._series)
        if beyond := self._outside(depth):
            side, end, distance = beyond
            decay = np.sqrt(cutoffs - self.k**2 * end.epsilon)
            e = values[-side] * np.exp(-decay * distance)
            slope = (1 - 2 * side) * decay * e
        else:
            index = int(np.searchsorted(self.edges[1:-1], depth, "right"))
            medium = self.gap.media[index]
            decay = admittance.half_space(self.k**2, medium, cutoffs, cutoffs)[1]
            inside = depth - self.edges[index]
            e, slope = between_faces(decay, medium.thickness, inside, *values[index : index + 2])
            slope = slope * medium.ratio
        return e, np.sqrt(cutoffs[0]) * slope[0] / decay[0] ** 2

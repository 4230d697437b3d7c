"""The currents on the vias of a plain substrate, as a term of low rank on its faces.

A via carries a current along z on its rim. Round the rim that goes as 1, cos or sin, and along z as
c_n(z), the unit cosine with beta = n pi / thickness. Between the two sheets, one TM Floquet wave of
wave vector kappa then has the amplitude of E_z

    w_n = (-i kappa . Delta_n - f_n gamma^2 / (k^2 eps)) / D,    D = kappa^2 + gamma^2,

with gamma^2 = beta^2 - k^2 eps. Here f_n is the current's amplitude, and Delta_n is c_n E_t on the
back face less that on the front face. Summed on the rims this reads B u + G f, and it must be the
metal's own small field. So the vias add B^H inverse(G) B to T.

The sums are split as in Ewald's method, by the weight exp(-D s^2). What it leaves out is local to
within a few s of a rim. In B that meets only solid metal, where E_t is 0. In G it is an integral.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.plane_waves import PlaneWaves
from femqnm.fem.layered.uniform.uniform_run import UniformRun
from femqnm.mesh.conductors import Conductor

_NODES = 48  # of the local integral
_EVEN, _COSINE, _SINE = range(3)  # how a current varies round the rim


class ViaMatrices(NamedTuple):
    """With k as the first axis. A column is a wave, face and component of the amplitudes."""

    fields: Array  # B[k, current, column]
    sources: Array  # its adjoint, continued analytically: [k, column, current]
    impedances: Array  # G[k, current, current]


class ViaCurrents:
    """The vias in layer `layer` of the layout, for the `models` of some coupled sectors."""

    def __init__(self, models: list[StackOperator], layer: int) -> None:
        layout = models[0].layout
        self._vias, planned = layout.vias[layer]
        self._smoothing, self._area = planned.smoothing, math.prod(layout.stack.period)
        reach = planned.reach + models[0].tilt.largest
        self._runs = [_widened(model, layer, reach) for model in models]
        orders: dict[int, Array] = layout.plan.keep("waves of vias", dict)
        self._waves = PlaneWaves(self._runs[0], orders.get(layer))
        orders[layer] = self._waves.orders
        self._standing = planned.standing_waves
        # Only the current that is uniform along z reaches far, so only it varies round the rim.
        kinds = [(_COSINE, 0), (_SINE, 0), *((_EVEN, n) for n in range(self._standing))]
        currents = [(post, *kind) for post in range(len(self._vias.posts)) for kind in kinds]
        self._post, self._harmonic, self._order = np.array(currents).T
        self._radii = np.array([post.radius for post in self._vias.posts])

    @property
    def size(self) -> int:
        """The entries of B at one frequency."""
        return len(self._post) * len(self._waves.vectors) * 2 * len(self._runs[0].faces)

    def amplitudes(self, source: int, vectors: Array) -> Array:
        """[column, vector], for vectors in the sector with this number."""
        count = self.size // len(self._post)
        if not vectors.size:
            return np.zeros((count, 0), complex)
        return self._waves.amplitudes(self._runs[source], vectors).reshape(count, -1)

    def add_sources(self, source: int, currents: Array, result: Array) -> None:
        """Add the adjoint's product with currents[column, vector] to `result`."""
        by_wave = currents.reshape(len(self._waves.vectors), -1, currents.shape[1])
        self._waves.add_sources(self._runs[source], by_wave, result)

    def matrices(self, k: Array, tilt: Array) -> ViaMatrices:
        """At these wave numbers, each with its tilt."""
        run, order = self._runs[0], self._order
        kappa = self._waves.vectors + (tilt if tilt.any() else tilt[:1])[:, None]
        cutoffs = (kappa**2).sum(axis=-1)  # [k, wave]
        loads = np.asarray(run.media[0].load(k * k))[:, None]
        at_ends, gamma2 = self._along_z(k, loads)

        denominators = cutoffs[:, None] + gamma2[..., None]  # [k, n, wave]
        weights = (np.exp(-denominators * self._smoothing**2) / denominators)[:, order]
        on_rims, from_rims = self._profiles(kappa, cutoffs)
        on_rims, weighted = on_rims * weights, from_rims * weights

        signs = (at_ends * [[-1], [1]])[run.sides][:, order].T  # [current, face]
        gradient = signs[:, None, :, None] * kappa[:, None, :, None]  # [k, current, wave, face, xy]
        shape = len(k), len(order), -1
        fields = (-1j * on_rims[..., None, None] * gradient).reshape(shape)
        sources = (1j * weighted[..., None, None] * gradient).reshape(shape).swapaxes(1, 2)

        sums = on_rims @ from_rims.swapaxes(1, 2) * (order[:, None] == order)
        diagonal = np.arange(len(order))
        sums[:, diagonal, diagonal] += self._local(gamma2[:, order])
        impedances = sums * (-gamma2 / loads)[:, order, None]
        for current, post in enumerate(self._post):
            if conductor := self._vias.conductors[post]:
                rim = 2 * np.pi * self._radii[post]
                impedances[:, current, current] += 1 / (rim * conductor.admittance("surface", k))
        return ViaMatrices(fields, sources, impedances)

    def _along_z(self, k: Array, loads: Array) -> tuple[Array, Array]:
        """c_n[front or back, n] on the ends, and gamma^2[k, n].

        A lossy ground shifts gamma^2. The poles of 1 / D then lie on those of the plain substrate,
        which they must cancel.
        """
        run, n = self._runs[0], np.arange(self._standing)
        thickness = run.media[0].thickness
        front = np.sqrt(np.where(n, 2, 1) / thickness)
        gamma2 = (np.pi * n / thickness) ** 2 - loads + 0j
        for end in run.ends:
            if isinstance(end, Conductor):
                gamma2 = gamma2 - loads * front**2 / end.admittance("surface", k)[:, None]
        return np.array([front, front * (-1.0) ** n]), gamma2

    def _profiles(self, kappa: Array, cutoffs: Array) -> tuple[Array, Array]:
        """Each unit wave's mean on a rim against each current, [k, current, wave]; and the adjoint.

        The phase that the tilt gives a whole via cancels in T, so it is left out.
        """
        from scipy.special import j0, j1, jv

        radii, which = np.unique(self._radii, return_inverse=True)
        phases = radii[:, None] * np.sqrt(cutoffs + 1e-30)[:, None]  # [k, radius, wave]
        is_real = np.isrealobj(phases)
        even, odd = (j0(phases), j1(phases)) if is_real else (jv(0, phases), jv(1, phases))
        slope = 1j * math.sqrt(2) * radii[:, None] * odd / phases
        rings = np.stack([even, slope * kappa[:, None, :, 0], slope * kappa[:, None, :, 1]], axis=2)
        rings = rings[:, which[self._post], self._harmonic] / math.sqrt(self._area)
        centers = np.array([post.center for post in self._vias.posts])[self._post]
        places = np.exp(1j * centers @ self._waves.vectors.T)
        mirror = np.where(self._harmonic == _EVEN, 1, -1)[:, None]
        return rings * places, mirror * rings * places.conj()

    def _local(self, gamma2: Array) -> Array:
        """What the weight leaves out of each current's own sum: a heat kernel, up to time s^2."""
        from scipy.special import ive

        nodes, weights = polynomials.gauss(_NODES)
        times = self._smoothing**2 * nodes**4  # which crowds the nodes toward the singular start
        spread = self._radii[self._post, None] ** 2 / (2 * times)
        harmonic = 1 * (self._harmonic != _EVEN)[:, None]
        # The scaled Bessel function is not defined for huge arguments, where this is its limit.
        limit = 1 / np.sqrt(2 * np.pi * spread)
        kernel = np.where(spread > 1e6, limit, ive(harmonic, spread.clip(max=1e6)))
        return np.asarray((np.exp(-gamma2[..., None] * times) * kernel) @ (weights / nodes) / np.pi)


def _widened(model: StackOperator, layer: int, reach: float) -> UniformRun:
    """The substrate's run, with every wave up to `reach`."""
    run = model.gap_of[layer]
    key = "orders of vias", layer, tuple(walls.electric for walls in model.walls)
    reach = max(reach, run.plan.near)
    x, y = model.layout.plan.keep(key, lambda: [walls.orders(reach) for walls in model.walls])
    plan = replace(run.plan, orders=(x, y), near=reach, wave=run.plan.wave[:0])
    return UniformRun(run.media, run.ends, model.walls, plan)

"""T on a real basis of the meshed unknowns, for every frequency of a band and every tilt.

Each sector has vectors of its own. The part of T that the condensed terms and the slabs make is a
sum of fixed matrices: one for each node of the band, five for the tilt, and one for each admittance
of lossy metal. The gaps' low plane waves are the rest.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from functools import cached_property, partial

import numpy as np

from femqnm.cells.part_sites import PartSite
from femqnm.fem.arrays import Array, times
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.tilt_terms import FLIPS, CurlSamples, tilt_products, tilt_weights
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.plane_waves import PlaneWaves
from femqnm.fem.layered.uniform.via_currents import ViaCurrents
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.sweeps.band_nodes import BandNodes
from femqnm.solve.sweeps.tilted_light import TiltedLight

Products = dict[int, Array]  # by the number of the fixed matrix
Known = tuple[Array, list[slice]]  # the matrices on a smaller basis, and its `columns`


class ProjectedOperator:
    """T on a growing basis, which has `bases`[sector][unknown, vector].

    `matrices`[term, row, column] are the fixed matrices, and `amplitudes`[gap][wave, face and
    component, vector] the low plane waves of each gap that has a face. In the methods, `source` is
    the number of the sector that some vectors belong to. `via_amplitudes` are those of the
    waves that each layer of unmeshed `vias` meets.
    """

    def __init__(
        self, mesh: Discretisation, sectors: tuple[SymmetryClass, ...], nodes: BandNodes
    ) -> None:
        self.mesh, self.sectors, self.nodes = mesh, sectors, nodes
        self.models = [mesh.model(sector) for sector in sectors]
        self.model = self.models[0]
        self.gaps = [index for index, gap in enumerate(self.model.gaps) if gap.faces]
        self.bases = [np.zeros((model.meshed, 0)) for model in self.models]
        self._products: list[Products] = [{} for _ in sectors]
        self._samples: dict[Hashable, CurlSamples] = {}
        self._parts: dict[Hashable, Array] = {}
        self._amplitudes = [
            [np.zeros((len(w.vectors), 2 * len(w.gap.faces), 0), complex) for w in self.waves]
            for _ in sectors
        ]
        self.vias = [ViaCurrents(self.models, layer) for layer in mesh.layout.vias]
        self._via_amplitudes = [self._amplitudes_at_vias(i, b) for i, b in enumerate(self.bases)]
        self._first_metal = len(nodes.values) + len(FLIPS)
        self._gather()

    @cached_property
    def waves(self) -> list[PlaneWaves]:
        """Those of each gap that has a face. A nearby cell gets the same orders."""
        orders: dict[int, Array] = self.mesh.plan.keep("plane waves", dict)
        found = [PlaneWaves(self.model.gaps[index], orders.get(index)) for index in self.gaps]
        orders |= {index: waves.orders for index, waves in zip(self.gaps, found, strict=True)}
        return found

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return sum(basis.shape[1] for basis in self.bases)

    @property
    def columns(self) -> list[slice]:
        """Where each sector's vectors are among all."""
        ends = np.cumsum([0, *(basis.shape[1] for basis in self.bases)]).tolist()
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    @property
    def part_terms(self) -> list[int]:
        """The fixed matrices that belong to lumped parts."""
        roles = enumerate((role for _, role in self.model.metal), self._first_metal)
        return [term for term, role in roles if role == "part"]

    def coefficients(self, k: Array, light: TiltedLight) -> Array:
        """The weight of each fixed matrix, shape (k, term)."""
        metal = [
            (load.within(light.stack) if isinstance(load, PartSite) else load).admittance(role, k)
            for load, role in self.model.metal
        ]
        return np.column_stack([self.nodes.weights(k), tilt_weights(light.tilt(k)), *metal])

    def _target(self, source: int, term: int) -> int:
        """The sector in which a fixed matrix puts the vectors of another."""
        tilt = term - len(self.nodes.values)
        flips = FLIPS[tilt] if 0 <= tilt < len(FLIPS) else (False, False)
        return self.sectors.index(self.mesh.flipped(self.sectors[source], flips))

    def _multiply(
        self, source: int, vectors: Array, terms: tuple[int, ...] | None, slabs: bool
    ) -> Products:
        """The products with the fixed matrices of some condensed terms, or all, and the slabs."""
        model, eigenvalues = self.models[source], self.nodes.eigenvalues
        real = model.symmetric and model.lossless
        at_nodes = np.zeros((len(eigenvalues), *vectors.shape), float if real else complex)
        if slabs and model.slabs:
            stiffness, mass = np.zeros((2, *vectors.shape), at_nodes.dtype)
            for slab in model.slabs:
                slab.add_products(vectors, [stiffness, mass])
            at_nodes += stiffness - np.reshape(eigenvalues, (-1, 1, 1)) * mass
        for term in _chosen(model, terms):
            term.add_products(eigenvalues, vectors, at_nodes)
        products = dict(enumerate(at_nodes))
        if any(self.mesh.tilt.axes):
            samples = partial(self._curl_samples, source, terms, slabs)
            tilts = enumerate(tilt_products(samples, self.mesh.tilt.axes, vectors), len(at_nodes))
            products |= {term: product for term, product in tilts if product is not None}
        return products

    def _metal_products(self, source: int, vectors: Array) -> Products:
        return {
            term: self.models[source].metal[key] @ vectors
            for term, key in enumerate(self.model.metal, self._first_metal)
        }

    def _curl_samples(
        self, source: int, terms: tuple[int, ...] | None, slabs: bool, flips: tuple[bool, bool]
    ) -> CurlSamples:
        sector = self.mesh.flipped(self.sectors[source], flips)
        if (sector, terms, slabs) not in self._samples:
            model = self.mesh.model(sector)
            self._samples[sector, terms, slabs] = CurlSamples(model, _chosen(model, terms), slabs)
        return self._samples[sector, terms, slabs]

    def _plane_amplitudes(self, source: int, vectors: Array) -> list[Array]:
        gaps = (self.models[source].gaps[index] for index in self.gaps)
        return [waves.amplitudes(gap, vectors) for waves, gap in zip(self.waves, gaps, strict=True)]

    def _amplitudes_at_vias(self, source: int, vectors: Array) -> list[Array]:
        return [vias.amplitudes(source, vectors) for vias in self.vias]

    def extend(self, bases: list[Array]) -> None:
        """Take bases whose first columns are the present ones."""
        for source, (old, basis) in enumerate(zip(self.bases, bases, strict=True)):
            added, held = np.ascontiguousarray(basis[:, old.shape[1] :]), self._products[source]
            if added.size:
                products = self._multiply(source, added, terms=None, slabs=True)
                products |= self._metal_products(source, added)
                for term, product in products.items():
                    held[term] = np.hstack([held[term], product]) if term in held else product
                new_amplitudes = self._plane_amplitudes(source, added)
                pairs = zip(self._amplitudes[source], new_amplitudes, strict=True)
                self._amplitudes[source] = [np.concatenate(pair, axis=2) for pair in pairs]
                pairs = zip(
                    self._via_amplitudes[source],
                    self._amplitudes_at_vias(source, added),
                    strict=True,
                )
                self._via_amplitudes[source] = [np.hstack(pair) for pair in pairs]
        known = self.matrices, self.columns
        self.bases, self._parts = bases, {}
        self._gather(known)

    def _gather(self, known: Known | None = None) -> None:
        self.matrices = self._tested(self._products, known)
        self.via_amplitudes = [
            np.hstack(parts) for parts in zip(*self._via_amplitudes, strict=True)
        ]
        self.amplitudes = [
            np.concatenate(parts, axis=2) for parts in zip(*self._amplitudes, strict=True)
        ]

    def _tested(self, products: list[Products], known: Known | None = None) -> Array:
        """basis^T times each sector's products, [term, row, column]. `known` entries are copied."""
        count = self._first_metal + len(self.model.metal)
        matrices = np.zeros((count, self.size, self.size), complex)
        columns = self.columns
        for source, held in enumerate(products):
            for term, product in held.items():
                target = self._target(source, term)
                block, basis = matrices[term, columns[target], columns[source]], self.bases[target]
                old = known[0][term, known[1][target], known[1][source]] if known else block[:0, :0]
                height, width = old.shape
                block[:height, :width] = old
                block[height:] = times(basis[:, height:].T, product)
                block[:height, width:] = times(basis[:, :height].T, product[:, width:])
        return matrices

    def _part(self, terms: tuple[int, ...], slabs: bool) -> Array:
        """The share of some condensed terms, and perhaps the slabs, in the fixed matrices."""
        if (terms, slabs) not in self._parts:
            products = [
                self._multiply(i, basis, terms, slabs) if basis.size else {}
                for i, basis in enumerate(self.bases)
            ]
            self._parts[terms, slabs] = self._tested(products)[: self._first_metal]
        return self._parts[terms, slabs]

    def moved(self, mesh: Discretisation) -> ProjectedOperator:
        """A nearby cell's operator on the same basis. Terms that are unchanged are not redone."""
        other = ProjectedOperator(mesh, self.sectors, self.nodes)
        other.bases = self.bases
        pairs = list(zip(self.model.condensed, other.model.condensed, strict=True))
        changed = tuple(i for i, (old, new) in enumerate(pairs) if old.identity != new.identity)
        slabs_changed = _slab_identity(self.model) != _slab_identity(other.model)
        metal = [other._metal_products(source, basis) for source, basis in enumerate(self.bases)]
        other.matrices = other._tested(metal)
        if 2 * len(changed) > len(pairs):
            other.matrices[: self._first_metal] = other._part(tuple(range(len(pairs))), True)
        else:
            change = other._part(changed, slabs_changed) - self._part(changed, slabs_changed)
            other.matrices[: self._first_metal] = self.matrices[: self._first_metal] + change
        by_sector = [other._amplitudes_at_vias(*pair) for pair in enumerate(self.bases)]
        other.via_amplitudes = [np.hstack(parts) for parts in zip(*by_sector, strict=True)]
        other.amplitudes = list(self.amplitudes)
        for number, (old, new) in enumerate(zip(self.waves, other.waves, strict=True)):
            if old.gap.floquet != new.gap.floquet:
                other.amplitudes[number] = other._all_amplitudes(number)
        return other

    def _all_amplitudes(self, number: int) -> Array:
        """Those of the whole basis in one of the `gaps`."""
        parts = [
            self.waves[number].amplitudes(model.gaps[self.gaps[number]], basis)
            for model, basis in zip(self.models, self.bases, strict=True)
            if basis.size
        ]
        return np.concatenate(parts, axis=2)

    def electric(self, source: int, vectors: Array, k: float) -> Array:
        """k^2 dT/dk^2 without a tilt or metal, times vectors of one sector: -k^2 M u."""
        model, result = self.models[source], np.zeros(vectors.shape, complex)
        for slab in model.slabs:
            slab.add_products(vectors, [None, result])
        result *= -1
        for term in model.condensed:
            term.add_product(term.slopes(k * k), term.amplitudes(vectors), result)
        around = k * np.sqrt([0.999, 1.001])
        for index, waves in zip(self.gaps, self.waves, strict=True):
            gap, low = model.gaps[index], np.flatnonzero(~waves.high)
            below, above = waves.admittances(around, np.zeros((2, 2)), low)
            slopes = (above - below) / (0.002 * k * k)
            currents = waves.amplitudes(gap, vectors)
            currents[low], currents[waves.high] = slopes @ currents[low], 0
            waves.add_sources(gap, currents, result)
        return k * k * result

    def residuals(self, coefficients: Array, states: Array, currents: list[Array]) -> list[Array]:
        """In each sector, the plane waves' `currents` less the fixed matrices times the states.

        `coefficients` has a row for each column of `states`. The `currents` of the gaps are
        followed by those of the vias.
        """
        results = [np.zeros((model.meshed, states.shape[1]), complex) for model in self.models]
        for source, (model, columns) in enumerate(zip(self.models, self.columns, strict=True)):
            for term, product in self._products[source].items():
                results[self._target(source, term)] -= times(
                    product, states[columns] * coefficients[:, term]
                )
            for index, waves, current in zip(self.gaps, self.waves, currents, strict=False):
                waves.add_sources(model.gaps[index], current, results[source])
            for vias, current in zip(self.vias, currents[len(self.gaps) :], strict=True):
                vias.add_sources(source, current, results[source])
        return results


def _slab_identity(model: StackOperator) -> object:
    return [(slab.matrices, slab.thickness) for slab in model.slabs]


def _chosen(model: StackOperator, terms: tuple[int, ...] | None) -> list[Condensed]:
    return model.condensed if terms is None else [model.condensed[index] for index in terms]

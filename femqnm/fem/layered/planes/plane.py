"""What the solver needs from the Nedelec and nodal spaces on a plane mesh."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.planes.amplitudes import Amplitudes, CurlWaves
from femqnm.fem.layered.walls import Walls, Waves
from femqnm.mesh.plan import RecentCache

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class SampledField:
    """A matrix whose rows, squared and summed, integrate a field's square; row r is in cell[r]."""

    matrix: Sparse
    cell: Array

    def gram(self, weights: Array) -> Sparse:
        """The mass matrix with one weight per cell."""
        per_row = weights[self.cell]
        used = np.flatnonzero(per_row)
        rows = self.matrix[used]
        scaled = rows.astype(np.result_type(rows.dtype, per_row))
        scaled.data *= np.repeat(per_row[used], np.diff(rows.indptr))
        return (adjoint(rows) @ scaled).tocsr()


class Plane(ABC):
    """Edge unknowns carry the tangential field, and node unknowns E_z or a potential."""

    order: int
    cells: int
    walls: tuple[Walls, Walls]

    @cached_property
    def _memory(self) -> RecentCache:
        return RecentCache(16)

    def remembered(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that belongs to this plane, computed once."""
        return self._memory.get(key, compute)

    @property
    @abstractmethod
    def edges(self) -> SampledField:
        """The Nedelec field."""

    @property
    @abstractmethod
    def along_x(self) -> SampledField:
        """Its x component alone."""

    @property
    @abstractmethod
    def components(self) -> tuple[Sparse, Sparse]:
        """From edge unknowns to E_x and to E_y, each sampled as the curl is."""

    @property
    @abstractmethod
    def lifts(self) -> tuple[Sparse, Sparse]:
        """From node unknowns to that field pointing along x and along y, sampled as `edges` is."""

    @property
    @abstractmethod
    def curls(self) -> SampledField:
        """Its curl, with as many rows as the curl has degrees of freedom."""

    @property
    @abstractmethod
    def nodes(self) -> SampledField:
        """The nodal field."""

    @property
    @abstractmethod
    def gradient(self) -> Sparse:
        """From node unknowns to the edge unknowns of their gradient."""

    @property
    @abstractmethod
    def boxes(self) -> tuple[Array, Array]:
        """The box round each edge and each node function: (unknown, low or high, x or y)."""

    @abstractmethod
    def touching(self, cells: Array) -> tuple[Array, Array]:
        """Which edge and which node functions live on any of the marked cells."""

    @abstractmethod
    def outline_masses(self, metal: Array, filled: Array) -> tuple[Sparse, Sparse]:
        """Integrals of the tangential and nodal fields where `metal` cells meet `filled` ones."""

    @abstractmethod
    def floquet(self, free: Array, waves: tuple[Waves, Waves]) -> Amplitudes:
        """The map from the free edge unknowns to exact Floquet waves."""

    @abstractmethod
    def discrete_waves(self, free: Array) -> Amplitudes:
        """The map from the free edge unknowns to the mesh's own discrete waves."""

    @abstractmethod
    def floquet_curls(self, waves: tuple[Waves, Waves], cells: Array) -> CurlWaves:
        """The map from curl samples, which vanish outside `cells`, to exact Floquet waves."""

    @abstractmethod
    def discrete_curls(self) -> CurlWaves:
        """The map from curl samples to the mesh's own discrete waves."""

    @property
    @abstractmethod
    def centers(self) -> Array:
        """x + iy in the middle of each cell."""

    @abstractmethod
    def integral(self, along_x: Array, along_y: Array) -> Array:
        """The row on the edge unknowns that integrates E times a vector, given for each cell."""

    def ordered(self, free: Array) -> Array:
        """The marked edge unknowns, in the order that the amplitude maps expect."""
        return np.flatnonzero(free)

    def embed(self, coarse: Plane) -> Sparse | None:
        """From a coarser plane's edge unknowns to this one's; None for the same mesh."""
        return None

    def free(self, perfect: Array, filled: Array | None = None) -> tuple[Array, Array]:
        """The edge and node unknowns that touch no `perfect` metal, and some `filled` cell."""
        edges, nodes = self.touching(perfect)
        some = (True, True) if filled is None else self.touching(filled)
        return ~edges & some[0], ~nodes & some[1]

"""A solution's electric field at the points of a tensor grid, anywhere in or round the stack."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse.linalg

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, adjoint
from femqnm.fem.layered.patterned_run import PatternedRun
from femqnm.fem.layered.planes.waveguide import Waveguide
from femqnm.fem.layered.sampling.plane_field import PlaneSampler, on_plane
from femqnm.fem.layered.sampling.uniform_field import UniformField, between_faces
from femqnm.fem.layered.slab import Slab
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.uniform_run import HalfSpace


class Solution:
    """One sector's unknowns at wave number k. `incident` is the arriving field per channel."""

    def __init__(
        self, model: StackOperator, k: complex, vector: Array, incident: Array | None = None
    ) -> None:
        self.model, self.k, self.vector = model, k, vector
        self.incident = np.zeros(len(model.channels[0])) if incident is None else incident
        # A point this near to an interface is on it.
        self._close = 1e-12 * model.layout.size + model.layout.swelling

    @cached_property
    def _gaps(self) -> list[tuple[float, float, float, UniformField]]:
        """Each gap's lowest and highest z, and the z of its first vertex."""
        model, depths = self.model, self.model.layout.depths
        runs = (run for run in model.layout.runs if run.kind == "gap")
        ends = np.cumsum([opening.gap.lines for opening in model.openings])[:-1]
        pairs = zip(model.openings, np.split(self.incident, ends), strict=True)
        incident = {opening.side: part for opening, part in pairs}
        found = []
        for gap in model.gaps:
            front, back = (isinstance(end, HalfSpace) for end in gap.ends)
            start = 0.0 if front else depths[-1]  # for a bare half-space
            if gap.media:
                start = depths[next(runs).layers.start]
            stop = start + sum(medium.thickness for medium in gap.media)
            field = UniformField(gap, self.k, self.vector, incident, model.layout.size)
            found.append((-np.inf if front else start, np.inf if back else stop, start, field))
        return found

    def sample(self, x: Array, y: Array, z: Array) -> Array:
        """E[x, y, z, component]. On an interface, E_z is that of the side behind it."""
        result = np.zeros((len(x), len(y), len(z), 3), complex)
        behind = z + self._close
        for low, high, start, field in self._gaps:
            inside = np.flatnonzero((behind >= low) & (behind < high))
            if len(inside):
                result[:, :, inside] = field.sample(x, y, behind[inside] - start)
        planes = PlaneSampler(self.model.walls, x, y)
        for group in self.model.groups:
            for index, values in self._in_group(group, planes, behind):
                result[:, :, index] = values
            # On a face the elements give the tangential field without a series' blur.
            depths = self.model.layout.depths[[group.run.layers.start, group.run.layers.stop]]
            for face, depth in zip((group.faces[-1], group.faces[0]), depths[::-1], strict=True):
                if (on_face := abs(z - depth) <= self._close).any():
                    values = planes.tangential(
                        face.plane, on_plane(face, self.vector[face.unknowns])
                    )
                    result[:, :, on_face, :2] = values[:, :, None]
        return result

    def _in_group(
        self, group: PatternedRun, planes: PlaneSampler, z: Array
    ) -> Iterator[tuple[int, Array]]:
        layout = self.model.layout
        top = layout.depths[group.run.layers.start]
        if group.guides and not group.slabs:
            inside = np.flatnonzero((z >= top) & (z < top + layout.thickness(group.run)))
            if len(inside):
                yield from zip(inside, self._in_guide(group, planes, z[inside] - top), strict=True)
        for slab in group.slabs:
            thickness = abs(slab.thickness)
            for index in np.flatnonzero((z >= top) & (z < top + thickness)).tolist():
                yield index, self._in_slab(slab, planes, (z[index] - top) / thickness)
            top = top + thickness

    def _in_slab(self, slab: Slab, planes: PlaneSampler, fraction: float) -> Array:
        matrices, plane, place = slab.matrices, slab.matrices.plane, np.array([fraction])
        tangential, axial = (part[..., 0] for part in slab.fields(self.vector[:, None]))
        edges, nodes = (np.zeros(count, complex) for count in plane.gradient.shape)
        edges[matrices.edges] = tangential @ polynomials.nodal_values(place, slab.order)[0]
        nodes[matrices.nodes] = axial @ polynomials.legendre_values(place, slab.order)[0]
        return planes.field(plane, edges, nodes / slab.thickness, matrices.metal)

    def _in_guide(
        self, group: PatternedRun, planes: PlaneSampler, depths: Array
    ) -> Iterator[Array]:
        """Each mode of the openings goes as sinh between the faces, and div E = 0 gives E_z."""
        pattern, first = self.model.layout.patterns[group.run.layers[0]], group.mesh.slices[0]
        face = group.faces[0]
        metal = pattern.metal[first.labels]
        _, modes = group.guides[0].faces[0]
        section = Waveguide(face.plane, metal, self.model.layout.size)
        mass = (adjoint(section.field) @ section.field).astype(complex)
        stiffness = adjoint(section.gradient) @ mass @ section.gradient
        to_edges, to_nodes = (scipy.sparse.linalg.splu(m.tocsc()).solve for m in (mass, stiffness))
        ends = [part[0] for part in group.guides[0].amplitudes(self.vector[:, None])]
        decay = np.sqrt(modes.cutoffs - complex(self.k) ** 2 * pattern.dielectrics[0, 0])
        for depth in depths:
            value, slope = between_faces(decay, pattern.thickness, depth, *ends)
            # Only TM modes have an E_z, whose gradient is their slope times kappa^2 / g^2.
            slope = slope * modes.cutoffs / decay**2 * [[1], [0]]
            currents = modes.backward(np.stack([value, slope]))
            nodes = np.zeros(face.plane.gradient.shape[1], complex)
            nodes[section.nodes] = to_nodes(adjoint(section.gradient) @ currents[:, 1])
            yield planes.field(face.plane, on_plane(face, to_edges(currents[:, 0])), nodes, metal)

"""Fields on an unstructured plane: at given points, and as Floquet series."""

from __future__ import annotations

import numpy as np
import shapely

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.quad_plane import QuadPlane, reference_functions
from femqnm.fem.layered.walls import Waves, on_lattice
from femqnm.mesh.curve_sets import wedge
from femqnm.mesh.interpolation import element_map, shape_tables

_CHUNK = 20_000  # points
_NEWTON_STEPS = 12


def _mapped(nodes: Array, u: Array, v: Array) -> list[Array]:
    """Position, and its derivatives by u and v, at one point of each element."""
    (first, first_slope), (second, second_slope) = (shape_tables(nodes.shape[1], t) for t in (u, v))
    parts = (first, second), (first_slope, second), (first, second_slope)
    return [(one * (nodes @ other[..., None])[..., 0]).sum(axis=1) for one, other in parts]


def _rims(nodes: Array) -> Array:
    """Each element's outline, as points enough to follow its curves."""
    t = np.linspace(0, 1, 2 if nodes.shape[1] == 2 else 13)
    grid = element_map(nodes, t, t)[0].reshape(-1, len(t), len(t))
    rim = np.hstack([grid[:, :-1, 0], grid[:, -1, :-1], grid[:, :0:-1, -1], grid[:, 0, :0:-1]])
    return np.stack([rim.real, rim.imag], axis=-1)


def _scaled_field(reference: Array, along: Array, across: Array) -> list[Array]:
    """E_x and E_y times the Jacobian, from the components on the reference square."""
    first, second = reference
    return [across.imag * first - along.imag * second, along.real * second - across.real * first]


class OnQuads:
    """The element and the reference coordinates of each point of a grid in the meshed span."""

    def __init__(self, plane: QuadPlane, grid: Array) -> None:
        self.plane, points = plane, grid.ravel()
        tree = shapely.STRtree([shapely.Polygon(rim) for rim in _rims(plane.shapes)])
        close = 1e-7 * abs(plane.shapes).max()
        found = tree.query_nearest(
            shapely.points(points.real, points.imag), close, all_matches=False
        )
        cell = np.zeros(len(points), dtype=int)
        cell[found[0]] = found[1]
        self.cell, shapes = cell.reshape(grid.shape), plane.shapes[cell]
        # Newton's method inverts each element's map, from its middle.
        u, v = np.full((2, len(points)), 0.5)
        for _ in range(_NEWTON_STEPS):
            place, along, across = _mapped(shapes, u, v)
            miss = (points - place) / wedge(along, across)
            # A triangle's map is singular at its collapsed corner, so stay just inside.
            u, v = np.clip([u + wedge(miss, across), v + wedge(along, miss)], 1e-7, 1 - 1e-7)
        self._reference, self._tangents = np.array([u, v]), np.array(_mapped(shapes, u, v)[1:])

    def values(self, edges: Array, nodes: Array | None) -> list[Array]:
        """E_x, E_y and, given its unknowns, E_z."""
        plane, cell = self.plane, self.cell.ravel()
        local = (plane.unknowns.edges @ edges).reshape(plane.cells, -1)
        axial = None if nodes is None else (plane.unknowns.nodes @ nodes).reshape(plane.cells, -1)
        result = np.zeros((2 if axial is None else 3, len(cell)), complex)
        for start in range(0, len(cell), _CHUNK):
            part = slice(start, start + _CHUNK)
            functions, nodal = reference_functions(self._reference[:, part], plane.order)
            along, across = self._tangents[:, part]
            reference = np.einsum("cpf,pf->cp", functions, local[cell[part]])
            result[:2, part] = _scaled_field(reference, along, across) / wedge(along, across)
            if axial is not None:
                result[2, part] = np.einsum("pf,pf->p", nodal, axial[cell[part]])
        return list(result.reshape(-1, *self.cell.shape))


def quad_coefficients(plane: QuadPlane, edges: Array, waves: tuple[Waves, Waves]) -> list[Array]:
    """The coefficients of E_x on h f and of E_y on f h, by quadrature of the one field."""
    local = (plane.unknowns.edges @ edges).reshape(plane.cells, -1)
    corners = plane.frame.coordinates(plane.shapes[:, [0, -1, -1, 0], [0, 0, -1, -1]]) @ [1, 1j]
    sides = np.roll(corners, -1, axis=1) - corners
    reach = [abs(axis.alpha).max() for axis in waves]
    turns = abs(sides.real) * reach[0] + abs(sides.imag) * reach[1]
    counts = 2 * np.ceil((plane.order + 1 + 0.3 * np.maximum(turns[:, :2], turns[:, 2:])) / 2)
    lit = local.any(axis=1)
    parts = [np.zeros((3, 0), complex)]  # each quadrature point's place, and weighted E_x and E_y
    for rule in np.unique(counts[lit], axis=0):
        cells = lit & (counts == rule).all(axis=1)
        (u, u_weights), (v, v_weights) = (polynomials.gauss(int(count)) for count in rule)
        points = np.array([np.repeat(u, len(v)), np.tile(v, len(u))])
        functions = reference_functions(points, plane.order)[0].transpose(0, 2, 1)
        reference = local[cells] @ functions * np.outer(u_weights, v_weights).ravel()
        place, along, across = element_map(plane.shapes[cells], u, v)
        parts.append(np.reshape([place, *_scaled_field(reference, along, across)], (3, -1)))
    samples = np.hstack(parts)
    totals = np.zeros((2, len(waves[0].alpha), len(waves[1].alpha)), complex)
    for place, x, y in np.array_split(samples, 1 + samples.shape[1] // _CHUNK, axis=1):
        (fx, hx), (fy, hy) = map(Waves.values, waves, plane.frame.coordinates(place).T)
        totals += [(hx.conj().T * x) @ fy.conj(), (fx.conj().T * y) @ hy.conj()]
    return list(totals.reshape(2, -1) * on_lattice(waves))

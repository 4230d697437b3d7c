"""The element's space, and its matrices against scikit-fem's own assembly."""

import numpy as np
import pytest
from skfem import Basis, BilinearForm
from skfem.helpers import dot, mul

from femqnm import Solid, SolidCell
from femqnm.fem.volume.forms import volume_matrices
from femqnm.fem.volume.nedelec import ElementTetNedelec, simplex_rule
from femqnm.fem.volume.space import NedelecSpace
from femqnm.mesh.volume.tet_mesh import EDGES, FACES
from femqnm.solve.volume.full_problem import FullProblem
from tests.solids import settings


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_space_is_nedelecs(order):
    points = np.random.default_rng(order).dirichlet(np.ones(4), 120).T[1:]
    values, curls = (
        table.reshape(len(table), -1) for table in ElementTetNedelec(order).tabulate(points)
    )
    size, potentials = (
        order * (order + 2) * (order + 3) // 2,
        (order + 1) * (order + 2) * (order + 3) // 6,
    )
    assert len(values) == np.linalg.matrix_rank(values) == size
    assert np.linalg.matrix_rank(curls) == size - (potentials - 1)
    complete = np.roll(points, 1, axis=0) ** (order - 1)
    for field in (complete, np.cross(points, complete, axis=0)):
        assert np.linalg.lstsq(values.T, field.ravel(), rcond=None)[1] < 1e-20


def test_curls_are_those_of_the_functions():
    element, point = ElementTetNedelec(4), np.array([[0.2], [0.3], [0.15]])
    above, below = (element.tabulate(point + step * np.eye(3))[0] for step in (1e-5, -1e-5))
    slopes = (above - below) / 2e-5  # [function, component, direction]
    curls = slopes[:, [2, 0, 1], [1, 2, 0]] - slopes[:, [1, 2, 0], [2, 0, 1]]
    assert element.tabulate(point)[1, ..., 0] == pytest.approx(curls, abs=1e-8)


def test_every_face_has_the_same_traces_and_no_others():
    element, traces = ElementTetNedelec(4), []
    for face, corners in enumerate(np.eye(4)[FACES][..., 1:]):
        sides = corners[1:] - corners[0]
        along = sides @ element.tabulate(corners[0][:, None] + sides.T @ simplex_rule(2, 4)[0])[0]
        edges = [EDGES.tolist().index(FACES[face, pair].tolist()) for pair in EDGES[:3]]
        on_face = np.concatenate(
            [np.flatnonzero(element.entities == e) for e in (*edges, 6 + face)]
        )
        traces.append(along[on_face])
        assert traces[-1] == pytest.approx(traces[0], abs=1e-12)
        assert abs(np.delete(along, on_face, axis=0)).max() < 1e-12


def test_the_matrices_are_those_of_scikit_fems_forms():
    ball = Solid(sphere=3, center=[0, 0, 4], material=4)
    mesh = FullProblem(SolidCell(10, 8, ball), 0.05, settings(per_period=1.5)).recipe.mesh
    space, random = NedelecSpace(mesh, 2), np.random.default_rng(0)
    tensors = random.normal(size=(2, len(mesh.materials), 3, 3))
    tensors = tensors @ tensors.swapaxes(2, 3)
    basis = Basis(space.mapping().mesh, space.element, quadrature=simplex_rule(3, 3))
    forms = (
        BilinearForm(lambda u, v, w: dot(mul(w.tensor, u.curl), v.curl)),
        BilinearForm(lambda u, v, w: dot(mul(w.tensor, u), v)),
    )
    assert mesh.curved.any() and not mesh.curved.all()
    for ours, form, tensor in zip(volume_matrices(space, *tensors), forms, tensors, strict=True):
        at_points = np.moveaxis(tensor[mesh.regions], 0, -1)[..., None] * np.ones(27)
        theirs = form.assemble(basis, tensor=at_points)
        assert abs(ours - theirs).max() < 1e-12 * abs(theirs).max()

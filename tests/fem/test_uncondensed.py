"""The condensed model against the plain three-dimensional matrices, on one grid."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, eigs

from femqnm import Layer, Rectangle, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uncondensed import plain_matrices
from femqnm.mesh.accuracy import LEVELS, Grading
from femqnm.mesh.slices import Face, RunMesh, Slice
from femqnm.mesh.unstructured.whole import whole_mesh
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.shifted_modes import ShiftedModes
from femqnm.solve.factors.dissection import dissect
from femqnm.solve.factors.frontal import MultifrontalLU
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.ports import ports_of
from femqnm.threads import tuned_threads

K = 10 * WAVENUMBER_PER_GHZ
SHEET = Layer(0.05, "metal", [Rectangle((1.2, 9), 1.0)])
STACK = Stack(11, [SHEET, Layer(5, 3.5), SHEET])


def condensed_poles(problem, mesh, order):
    layout, meshes = problem.layout, {}
    for run in layout.runs:
        if run.kind == "group":
            layer = run.layers[0]
            labels = layout.patterns[layer].labels(mesh.points[mesh.quads].mean(axis=1))
            faces = [Face(mesh, {layer: labels})] * 2
            meshes[run] = RunMesh(faces, [Slice(layer, 0.05, mesh, labels)], order)
    model = StackOperator(layout, meshes, problem.walls((True, False), K), problem.top)
    shift = ShiftedModes(Pencil(model, K), ports_of(STACK, np.array([K])), 3, "slepc")
    return np.sort([root.k for root in shift.examine(K, 0.25 * K)])


def plain_poles(problem, mesh, order):
    air = [Layer(45, 1.0), Layer(6, 1.0)]
    padded = replace(STACK, layers=[*air, *STACK.layers, *air[::-1]])
    accuracy = replace(problem.accuracy, volume=Grading(order, 0.1, order**2 / 1.5, 2, 2))
    layout = Discretisation(padded, K, accuracy).layout
    plain = plain_matrices(layout, mesh, problem.walls((True, False), K), order, 0.04)
    size = plain.mass.shape[0]
    sets = dissect(np.arange(size), plain.boxes)
    factors = MultifrontalLU(sets, plain.stiffness - K**2 * plain.mass, [], symmetric=True)
    operator = LinearOperator(
        (size, size), lambda u: factors.solve(plain.mass @ u[:, None]), dtype=complex
    )
    return np.sort(np.sqrt(K**2 + 1 / eigs(operator, 2, ncv=12, tol=1e-7, v0=np.ones(size))[0]))


@pytest.mark.parametrize("order", [2, 3])
def test_condensed_and_plain_agree_on_one_grid(order):
    """They differ in how they treat z, by a tenth of what this coarse grid is off itself."""
    accuracy = replace(LEVELS["draft"], volume=Grading(order, 0.3, 8, 3, 36 / order**2 + 2))
    problem = Discretisation(STACK, K, accuracy)
    mesh = whole_mesh(problem.layout)
    with tuned_threads():
        condensed, plain = condensed_poles(problem, mesh, order), plain_poles(problem, mesh, order)
    assert len(condensed) == 2
    assert np.abs(condensed - plain).max() < 2e-4 * K

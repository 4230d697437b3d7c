"""The four poles of the cones with NGSolve, for one polarization. Prints one JSON line.

A quarter cell in units of the period, with curved tetrahedra and a PML of graded prisms at each
end. Shift-invert Arnoldi runs until the Ritz values nearest the known poles have settled, so no
time goes into telling the PML's modes from the physical ones.
"""

import argparse
import json
import time

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--order", type=int, default=3)
parser.add_argument("--maxh", type=float, default=0.3, help="in the glass; the cone has 0.6 of it")
parser.add_argument("--layers", type=int, default=3, help="of prisms in each PML")
parser.add_argument("--depth", type=float, default=2.0, help="of each PML")
parser.add_argument("--rim", type=int, default=0, help="layers of hp refinement at the rims")
OPTIONS = parser.parse_args()

import ngsolve as ng  # noqa: E402 - after the options, so that --help works without it
from netgen import meshing, occ  # noqa: E402

PER_THZ = 2 * np.pi * 800e-9 * 1e12 / 299792458
GUESSES = np.array([179.2 - 10.1j, 201.9 - 14j, 215.9 - 1.7j, 232.1 - 14.5j]) * PER_THZ
SHIFT, HEIGHT, GAP, STRETCH = (205 * PER_THZ) ** 2, 0.75, 0.1, 1j**0.5


def box(low, high):
    return occ.Box((0, 0, low), (0.5, 0.5, high))


def quarter_cell():
    middle = box(-GAP, HEIGHT + GAP)
    axes = occ.Axes((0, 0, 0), n=occ.Z, h=occ.X)
    cone = (occ.Cone(axes, 0.3125, 0.1875, HEIGHT, 2 * np.pi) * middle).mat("cone")
    cone.maxh = 0.6 * OPTIONS.maxh
    for edge in cone.edges:
        if min(edge.center.x, edge.center.y) > 0.01:
            edge.hpref = 1
    shape = occ.Glue([cone, (middle - cone).mat("glass")])
    for face in shape.faces:
        x, _, z = face.center
        on_end = abs(z - HEIGHT / 2) > HEIGHT / 2 + GAP - 1e-9
        face.name = "end" if on_end else "electric" if min(x, 0.5 - x) < 1e-9 else "other"
    lengths = 2.0 ** np.arange(OPTIONS.layers)
    pml = meshing.BoundaryLayerParameters(
        "end",
        (OPTIONS.depth * lengths / lengths.sum()).tolist(),
        "pml",
        outside=True,
        grow_edges=True,
        limit_growth_vectors=False,
        disable_curving=False,
    )
    made = occ.OCCGeometry(shape).GenerateMesh(
        maxh=OPTIONS.maxh, curvaturesafety=1, grading=0.7, boundary_layers=[pml]
    )
    mesh = ng.Mesh(made)
    if OPTIONS.rim:
        mesh.RefineHP(OPTIONS.rim, factor=0.25)
    mesh.Curve(max(OPTIONS.order, 2))
    return mesh


def poles():
    mesh = quarter_cell()
    space = ng.HCurl(mesh, order=OPTIONS.order, complex=True, dirichlet="electric")
    u, v = space.TnT()
    cu, cv = ng.curl(u), ng.curl(v)
    curls = cu * cv * ng.dx("cone|glass")
    curls += ((cu[0] * cv[0] + cu[1] * cv[1]) / STRETCH + STRETCH * cu[2] * cv[2]) * ng.dx("pml")
    fields = 12.25 * u * v * ng.dx("cone") + 2.25 * u * v * ng.dx("glass")
    fields += 2.25 * (STRETCH * (u[0] * v[0] + u[1] * v[1]) + u[2] * v[2] / STRETCH) * ng.dx("pml")
    how = {"symmetric": True, "symmetric_storage": True}
    shifted = ng.BilinearForm(curls - SHIFT * fields, condense=True, **how).Assemble()
    mass = ng.BilinearForm(fields, **how).Assemble().mat
    inverse = shifted.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    right, found = (ng.GridFunction(space).vec for _ in range(2))

    def solved():
        right.data += shifted.harmonic_extension_trans * right
        found.data = inverse * right
        found.data += shifted.harmonic_extension * found
        found.data += shifted.inner_solve * right
        return found.FV().NumPy().copy()

    right.data = ng.LinearForm((1 + ng.z) * v[0] * ng.dx("cone")).Assemble().vec
    basis, hessenberg, before = np.zeros((81, space.ndof), complex), np.zeros((81, 80), complex), 0
    basis[0] = (start := solved()) / np.linalg.norm(start)
    for step in range(1, 81):
        found.FV().NumPy()[:] = basis[step - 1]
        right.data = mass * found
        new = solved()
        for _ in range(2):
            shares = (basis[:step] @ new.conj()).conj()
            hessenberg[:step, step - 1] += shares
            new -= shares @ basis[:step]
        hessenberg[step, step - 1] = np.linalg.norm(new)
        basis[step] = new / hessenberg[step, step - 1]
        k = np.sqrt(SHIFT + 1 / np.linalg.eigvals(hessenberg[:step, :step]))
        k = k[abs(k[:, None] - GUESSES).argmin(axis=0)]
        if abs(k - before).max() < 1e-6 * SHIFT**0.5:
            break
        before = k
    return k / PER_THZ, space.FreeDofs().NumSet()


ng.SetNumThreads(1)
ng.SetHeapSize(200_000_000)
ng.ngsglobals.msg_level = 0
began = time.process_time()
values, unknowns = poles()
pairs = [[value.real, value.imag] for value in values]
print(
    json.dumps({"poles_thz": pairs, "unknowns": unknowns, "seconds": time.process_time() - began})
)

"""Three poles of the cross-slot Chebyshev cell with NGSolve. Prints one JSON line.

Quarter cell, lengths in periods. First-order absorbing ends (exact for the plane wave) give
(K - i k B - k^2 M) u = 0, solved by shift-invert Arnoldi on the companion form (one factorisation).
--mesh occ: OCC solid, Netgen tetrahedra, optional hp layers at the slot edges.
--mesh swept: hand-built hexahedra and prisms, geometrically graded to the slot edges.
Poles are [Omega, Gamma] in units of 2 pi x 10 GHz.
"""

import argparse
import json
import resource
import sys
import time

T0 = time.process_time()
ap = argparse.ArgumentParser(description=__doc__)
ap.add_argument("--mesh", choices=["occ", "swept"], default="occ")
ap.add_argument("--order", type=int, default=2)
ap.add_argument(
    "--type1",
    type=int,
    default=0,
    help="Nedelec first kind (with --hp needs --matfree 0, else NGSolve segfaults)",
)
ap.add_argument("--maxh", type=float, default=0.3)
ap.add_argument(
    "--hedge",
    type=float,
    default=0,
    help="occ: mesh size on the slot edges, in slot widths (0: none)",
)
ap.add_argument("--both-arms", action="store_true", help="occ: also refine the arm parallel to E")
ap.add_argument(
    "--hend",
    type=float,
    default=0,
    help="occ: mesh size at the slot ends, in slot widths (0: none)",
)
ap.add_argument("--grading", type=float, default=0.7)
ap.add_argument("--closeedge", type=float, default=0, help="occ: Netgen closeedgefac (0: off)")
ap.add_argument("--hp", type=int, default=0, help="geometric layers at the slot edges")
ap.add_argument("--factor", type=float, default=0.2, help="geometric ratio of the layers")
ap.add_argument(
    "--ratio", type=float, default=5, help="swept: growth of the rings away from the slot"
)
ap.add_argument(
    "--hy", type=float, default=1, help="swept: first step at the slot ends, in slot widths"
)
ap.add_argument("--yratio", type=float, default=6, help="swept: growth of the steps along y")
ap.add_argument(
    "--ycentre",
    type=int,
    default=1,
    help="swept: 1 grades to the centre of the cross, 2 also to its inner corners",
)
ap.add_argument("--air", type=float, default=0.8, help="air length at each end")
ap.add_argument(
    "--matfree", type=int, default=1, help="apply the mass matrix without assembling it"
)
ap.add_argument("--condense", type=int, default=1)
ap.add_argument(
    "--solver", default="sparsecholesky", choices=["pardiso", "sparsecholesky", "umfpack"]
)
ap.add_argument("--mkl-site", default="", help="where pip's mkl is")
ap.add_argument("--tol", type=float, default=1e-7)
ap.add_argument("--mesh-only", action="store_true")
A = ap.parse_args()
if A.solver == "pardiso":
    sys.path.append(A.mkl_site)
import ngsolve as ng  # noqa: E402 - timed from T0
import numpy as np  # noqa: E402 - timed from T0
from netgen import meshing as nm  # noqa: E402 - timed from T0

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0

a = 12.02
t = 0.018 / a
d = 0.483
EPS = 3.45
K0 = 2 * np.pi * a / 29.9792458
SHEETS = [(0, 0.0099, 0.7896), (t + d, 0.0027, 0.6639), (2 * (t + d), 0.0099, 0.7896)]  # z, w, tip
ZLO, ZHI = -A.air, 3 * t + 2 * d + A.air


def occ_mesh():
    from netgen import occ

    def slab(z0, z1, name):
        return occ.Box((0, 0, z0), (0.5, 0.5, z1)).mat(name)

    parts = [
        slab(ZLO, 0, "air"),
        slab(t, t + d, "diel"),
        slab(2 * t + d, 2 * (t + d), "diel"),
        slab(3 * t + 2 * d, ZHI, "air"),
    ]
    for z, w, tip in SHEETS:
        wp = occ.WorkPlane(occ.Axes((0, 0, z), n=occ.Z, h=occ.X)).MoveTo(0, 0)
        for p in [(tip / 2, 0), (tip / 2, w / 2), (w / 2, w / 2), (w / 2, tip / 2), (0, tip / 2)]:
            wp.LineTo(*p)
        parts.append(wp.Close().Face().Extrude(t).mat("air"))
    shape = occ.Glue(parts)

    def near(u, v):
        return abs(u - v) < 1e-6

    for f in shape.faces:
        v = np.array([[q.p.x, q.p.y, q.p.z] for q in f.vertices])
        lo, hi = v.min(0), v.max(0)
        if near(lo[1], hi[1]) and (near(lo[1], 0) or near(lo[1], 0.5)):
            f.name = "pmc"
        elif near(hi[2], ZLO) or near(lo[2], ZHI):
            f.name = "port"
        elif near(lo[2], hi[2]) and hi[0] < 0.49:
            f.name = "aperture"
        else:
            f.name = "pec"
    for e in shape.edges:
        p, q = e.start, e.end
        for z, w, _ in SHEETS:
            if near(p.z, q.z) and (near(p.z, z) or near(p.z, z + t)):
                c = e.center
                if 1e-6 < c.x < 0.49 and 1e-6 < c.y < 0.49 and (A.both_arms or c.x < w):
                    if A.hp:
                        e.hpref = 1
                    if A.hedge:
                        e.maxh = A.hedge * w
    for v in shape.vertices:
        for z, w, tip in SHEETS:
            if (near(v.p.z, z) or near(v.p.z, z + t)) and A.hend and near(v.p.y, tip / 2):
                v.maxh = A.hend * w
    m = ng.Mesh(
        occ.OCCGeometry(shape).GenerateMesh(
            maxh=A.maxh,
            grading=A.grading,
            closeedgefac=A.closeedge or None,
            parallel_meshing=False,
            nthreads=1,
        )
    )
    if A.hp:
        m.RefineHP(A.hp, factor=A.factor)
    return m


def swept_mesh():
    """The x-z section in rings round each slot corner, swept along the arm that is driven."""

    def geometric(p, q, ratio):
        return list(np.geomspace(p, q, max(1, int(np.ceil(np.log(q / p) / np.log(ratio)))) + 1))

    cells = []  # polygons in (x, z)
    for z, w, tip in SHEETS:
        c = w / 2
        radii = [c * A.factor**k for k in range(A.hp, -1, -1)]
        outer = geometric(w, tip / 2, A.ratio) + [0.5]
        for z0, sg in ((z, -1), (z + t, 1)):
            U = [
                [(c - r, z0), (c - r, z0 + sg * r), (c + r, z0 + sg * r), (c + r, z0)]
                for r in radii
            ]
            L = [U[-1][1:]] + [
                [(0, z0 + sg * x * d), (x, z0 + sg * x * d), (x, z0)] for x in outer[1:]
            ]
            cells += [[(c, z0), p, q] for p, q in zip(U[0], U[0][1:], strict=False)]
            for R in (U, L):
                cells += [
                    [r[k], r[k + 1], s[k + 1], s[k]]
                    for r, s in zip(R, R[1:], strict=False)
                    for k in range(len(r) - 1)
                ]
        xs = sorted([c - r for r in radii] + [c] + [c + r for r in radii] + outer[1:])
        inner = [r for r in radii if r < 0.4 * t]
        zs = sorted([z, z + t] + [z + r for r in inner] + [z + t - r for r in inner])
        cells += [
            [(p, u), (q, u), (q, v), (p, v)]
            for p, q in zip(xs, xs[1:], strict=False)
            for u, v in zip(zs, zs[1:], strict=False)
        ]
    for z0, sg in ((0, -1), (ZHI - A.air, 1)):
        zs = [z0 + sg * h for h in geometric(d / 2, A.air, 2)]
        cells += [[(0, u), (0.5, u), (0.5, v), (0, v)] for u, v in zip(zs, zs[1:], strict=False)]
    (_, w1, l1), (_, w2, l2) = SHEETS[:2]
    Y = [0, w2 / 2, 0.5] + geometric(w1 / 2, l2 / 4, A.yratio if A.ycentre else 1e9)
    for w, tip, below, above in (
        (w2, l2, l2 / 4, (l1 - l2) / 2),
        (w1, l1, (l1 - l2) / 4, 0.5 - l1 / 2),
    ):
        Y.append(tip / 2)
        h = A.hy * w
        while A.hy and h < 0.5 * max(below, above):
            Y += [tip / 2 - h] * int(h < 0.5 * below) + [tip / 2 + h] * int(h < 0.5 * above)
            h *= A.yratio
    if A.ycentre > 1:
        Y += [w / 2 * g for w in (w1, w2) for g in (0.8, 1.2, 2)]
    Y = sorted(Y)
    m = nm.Mesh(dim=3)
    ids = {}
    xyz = {}
    faces = {}

    def pt(x, y, z):
        key = tuple(round(u, 11) + 0.0 for u in (x, y, z))
        if key not in ids:
            ids[key] = m.Add(nm.MeshPoint(nm.Pnt(x, y, z)))
            xyz[ids[key].nr] = key
        return ids[key]

    m.AddRegion("air", dim=3)
    m.AddRegion("diel", dim=3)
    pec, port = m.AddRegion("pec", dim=2), m.AddRegion("port", dim=2)
    for poly in cells:
        x, zc = np.mean(poly, axis=0)
        n = len(poly)
        if (
            sum(p[0] * q[1] - p[1] * q[0] for p, q in zip(poly, poly[1:] + poly[:1], strict=False))
            < 0
        ):
            poly = poly[::-1]
        for y0, y1 in zip(Y, Y[1:], strict=False):
            y = (y0 + y1) / 2
            mat = 2 if 0 < zc < ZHI - A.air else 1
            for z, w, tip in SHEETS:
                if z < zc < z + t:
                    mat = int(min(x, y) < w / 2 and max(x, y) < tip / 2)
            if not mat:
                continue
            lo, hi = ([pt(p, u, q) for p, q in poly] for u in (y0, y1))
            m.Add(nm.Element3D(mat, lo + hi))
            for f in [lo, hi[::-1]] + [[lo[k], lo[k - 1], hi[k - 1], hi[k]] for k in range(n)]:
                key = frozenset(p.nr for p in f)
                if faces.pop(key, None) is None:
                    faces[key] = f
    for f in faces.values():
        c = np.mean([xyz[p.nr] for p in f], axis=0)
        if min(c[1], 0.5 - c[1]) > 1e-9:
            m.Add(nm.Element2D(port if min(c[2] - ZLO, ZHI - c[2]) < 1e-9 else pec, f))
    return ng.Mesh(m)


sec = {}
last = T0


def lap(name):
    global last
    now = time.process_time()
    sec[name] = round(now - last, 2)
    last = now


lap("import")
mesh = occ_mesh() if A.mesh == "occ" else swept_mesh()
lap("mesh")
V = ng.HCurl(mesh, order=A.order, type1=bool(A.type1), complex=True, dirichlet="pec")
out = dict(
    args=" ".join(sys.argv[1:]),
    elements=mesh.ne,
    unknowns=V.FreeDofs().NumSet(),
    factored=V.FreeDofs(bool(A.condense)).NumSet(),
)
if A.mesh_only:
    slot = sum(w * tip / 2 - w * w / 4 for _, w, tip in SHEETS)
    area = ZHI - ZLO - 3 * t + 2 * (0.75 - slot) + t * sum(1.5 * tip for _, w, tip in SHEETS)
    print(
        json.dumps(
            out
            | dict(
                seconds=sec,
                volume_error=ng.Integrate(1, mesh) - (ZHI - ZLO - 3 * t) / 4 - t * slot,
                pec_area_error=ng.Integrate(1, mesh.Boundaries("pec")) - area,
            )
        )
    )
    sys.exit()
u, v = V.TnT()
eps = mesh.MaterialCF({"diel": EPS}, default=1)
s = K0  # shift: 10 GHz
P = ng.BilinearForm(
    V, symmetric=True, symmetric_storage=A.solver != "umfpack", condense=bool(A.condense)
)
P += (ng.curl(u) * ng.curl(v) - s * s * eps * u * v) * ng.dx
P += -1j * s * u.Trace() * v.Trace() * ng.ds("port")
ng.SetHeapSize(200_000_000)
P.Assemble()
how = dict(nonassemble=True) if A.matfree else dict(symmetric=True, symmetric_storage=True)
M = ng.BilinearForm(eps * u * v * ng.dx, **how).Assemble().mat
B = ng.BilinearForm(u.Trace() * v.Trace() * ng.ds("port"), **how, check_unused=False).Assemble().mat
lap("assemble")
flags = (
    dict(flags=dict(ordering="metis", symmetric=True, refinement=0))
    if A.solver == "pardiso"
    else {}
)
inv = P.mat.Inverse(V.FreeDofs(bool(A.condense)), inverse=A.solver, **flags)
lap("factor")
f, x, y = (ng.GridFunction(V).vec for _ in range(3))


def solve():  # x = P(s)^-1 f
    if A.condense:
        f.data += P.harmonic_extension_trans * f
    x.data = inv * f
    if A.condense:
        x.data += P.harmonic_extension * x
        x.data += P.inner_solve * f
    return x.FV().NumPy()


n = V.ndof
mmax = 30
f.data = ng.LinearForm(ng.CF((1, 0, 0)) * (ng.z - ZLO) * v.Trace() * ng.ds("port")).Assemble().vec
q = solve()
q = np.r_[q, s * q]  # start from the plane-wave response
Q = [q / np.linalg.norm(q)]
H = np.zeros((mmax + 1, mmax), complex)
old = None
change = np.inf
for j in range(mmax):
    q1, q2 = Q[j][:n], Q[j][n:]
    y.FV().NumPy()[:] = q2 + s * q1
    f.data = M * y
    y.FV().NumPy()[:] = 1j * q1
    f.data += B * y
    q = solve()
    q = np.r_[q, q1 + s * q]
    for _ in range(2):
        for i, b in enumerate(Q):
            h = np.vdot(b, q)
            H[i, j] += h
            q -= h * b
    H[j + 1, j] = np.linalg.norm(q)
    Q.append(q / H[j + 1, j])
    if j >= 3:
        th = np.linalg.eigvals(H[: j + 1, : j + 1])
        w = np.sort_complex((s + 1 / th[np.argsort(-abs(th))[:3]]) / K0)
        if old is not None:
            change = abs(w - old).max()
        if change < A.tol:
            break
        old = w
lap("eigen")
print(
    json.dumps(
        out
        | dict(
            poles=[[round(z.real, 6), round(-z.imag, 6)] for z in w],
            steps=j + 1,
            converged=bool(change < A.tol),
            seconds=sec,
            total=round(last - T0, 2),
            peak_MB=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        )
    )
)

"""A pencil as PETSc's distributed matrices: MUMPS factorises it, and SLEPc finds its modes."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse
from femqnm.solve.eigen.slepc_backend import PETSc, SLEPc
from femqnm.solve.volume.team import Team
from femqnm.threads import threads_for

_SPARE_MEMORY = (30, 150, 600)  # per cent, for the pivots that MUMPS puts off
# MUMPS's errors: a workspace that more spare memory may cure, and an allocation that failed.
_OUT_OF_SPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_RESTARTS = 8
_numbers = itertools.count()


class MumpsFactors:
    """Of A, for the pencil A - theta B. See `factorised` for the methods."""

    def __init__(self, matrices: list[Sparse], symmetric: bool) -> None:
        self._team, self._key, size = Team.current, next(_numbers), matrices[0].shape[0]
        ends = np.linspace(0, size, self._team.size + 1).astype(int).tolist()
        self._rows = [slice(*bounds) for bounds in itertools.pairwise(ends)]
        self._first_rank = self._call(None)[0]
        while matrices:
            matrix = _upper(matrices.pop(0)) if symmetric else matrices.pop(0)
            matrix.sort_indices()
            self._call("add", matrix, symmetric)
            del matrix
        with threads_for(size**2 if self._team.size == 1 else 0):
            status = self._call("factorise", None, symmetric)[0]
        if status:
            self.close()
            if status in _OUT_OF_MEMORY + _OUT_OF_SPACE:
                raise MemoryError(f"MUMPS ran out of memory (its error {status}).")
            raise SolverError(
                f"MUMPS could not factorise the matrix (its error {status}). Move the frequency "
                "slightly: it may lie on a trapped mode."
            )

    def _call(self, method: str | None, rows: Any = None, *options: Any) -> list[Any]:
        whole = rows is None or self._team.size == 1
        parts = [rows if whole else rows[span] for span in self._rows]
        return self._team.call(_on_rank, [(self._key, method, part, *options) for part in parts])

    def solve(self, right: Array) -> Array:
        return np.concatenate(self._call("solve", right))

    def eigenpairs(
        self, start: Array, count: int, radius: float, tolerance: float
    ) -> tuple[Array, Array, float]:
        parts = self._call("eigenpairs", start, count, radius, tolerance)
        return parts[0][0], np.concatenate([part[1] for part in parts]), parts[0][2]

    def close(self) -> None:
        self._call("close")


def _upper(matrix: Sparse) -> Sparse:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    kept = matrix.indices >= rows
    starts = np.append(0, np.cumsum(np.bincount(rows[kept], minlength=matrix.shape[0])))
    return scipy.sparse.csr_matrix((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)


def _on_rank(team: Team, key: int, method: str | None, *arguments: Any) -> Any:
    if method is None:
        part = team.kept[key] = _RankRows(team.comm)
        return None if team.rank else part
    part = team.kept.pop(key) if method == "close" else team.kept[key]
    return getattr(part, method)(*arguments)


class _RankRows:
    """One rank's part. Every method is collective, and first takes this rank's rows or None."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.linear, self.eigen = comm, PETSc.KSP().create(comm), SLEPc.EPS()
        self.matrices: list[Any] = []

    def add(self, rows: Sparse, symmetric: bool) -> None:
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes([rows.shape] * 2)
        matrix.setType("sbaij" if symmetric else "aij")
        indices = (np.asarray(array, PETSc.IntType) for array in (rows.indptr, rows.indices))
        matrix.setPreallocationCSR((*indices, rows.data))
        matrix.assemble()
        self.matrices.append(matrix)

    def factorise(self, _: None, symmetric: bool) -> int:
        status = 0
        for spare in _SPARE_MEMORY:
            self.linear.reset()
            self.linear.setOperators(self.matrices[0])
            self.linear.setType("preonly")
            method = self.linear.getPC()
            method.setType("cholesky" if symmetric else "lu")
            method.setFactorSolverType("mumps")
            method.setFactorSetUpSolverType()
            factors = method.getFactorMatrix()
            factors.setMumpsIcntl(14, spare)
            self.linear.setUp()
            if (status := min(factors.getMumpsInfog(1), 0)) not in _OUT_OF_SPACE:
                break
        return status

    def solve(self, right: Array) -> Array:
        sizes = (len(right), self.matrices[0].getSize()[0]), (None, right.shape[1])
        given, found = (PETSc.Mat().createDense(sizes, comm=self.comm).setUp() for _ in range(2))
        given.getDenseArray()[:] = right
        given.assemble()
        found.assemble()
        self.linear.getPC().getFactorMatrix().matSolve(given, found)
        result = np.array(found.getDenseArray())
        given.destroy()
        found.destroy()
        return result

    def eigenpairs(
        self, start: Array, count: int, radius: float, tolerance: float
    ) -> tuple[Array, Array, float]:
        solver, vector, known = self._eigensolver(), self.matrices[0].createVecRight(), [0.0]

        def watch(_: Any, restart: int, converged: int, inverses: Any, errors: Any) -> None:
            # An unconverged value lies about as far from its eigenvalue as its residual says.
            if converged < len(inverses):
                known[0] = 1 / abs(inverses[converged]) / (1 + errors[converged])

        def stop(_: Any, restart: int, most: int, converged: int, wanted: int) -> bool:
            return bool(converged >= wanted or restart >= most or known[0] > radius)

        width = 2 * count + 6
        solver.setDimensions(count, width, width)
        solver.setTolerances(tolerance, _RESTARTS)
        solver.cancelMonitor()
        solver.setMonitor(watch)
        solver.setStoppingTest(stop)
        vector.array_w[:] = start
        solver.setInitialSpace([vector])
        solver.solve()
        values = np.empty(solver.getConverged(), complex)
        vectors = np.empty((len(start), len(values)), complex)
        for index in range(len(values)):
            values[index] = solver.getEigenpair(index, vector)
            vectors[:, index] = vector.array_r
        vector.destroy()
        return values, vectors, abs(values).max(initial=known[0])

    def _eigensolver(self) -> Any:
        """There is only ever one, since its end would be that of the factors too."""
        if not self.eigen:
            self.eigen.create(self.comm)
            self.eigen.setOperators(*self.matrices)
            self.eigen.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
            self.eigen.setTarget(0)
            self.eigen.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            self.eigen.getST().setType(SLEPc.ST.Type.SINVERT)
            self.eigen.getST().setKSP(self.linear)
        return self.eigen

    def close(self, _: None) -> None:
        for handle in (self.eigen, self.linear, *self.matrices):
            handle.destroy()

"""Shift-invert by SLEPc's Krylov-Schur, on shell matrices with the pencil's own factors."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import petsc4py
import slepc4py.lib

from femqnm.fem.arrays import Array
from femqnm.solve.eigen.backend import LinearPencil
from femqnm.solve.eigen.launcher import petsc_is_started

if not petsc_is_started():
    # Left to itself, PETSc reads the program's arguments and takes over its signals.
    _mpi = sys.modules.get("mpi4py.MPI")
    _comm = _mpi.COMM_SELF if _mpi and _mpi.Is_initialized() else None
    petsc4py.init(["femqnm", "-no_signal_handler"], comm=_comm)

# A plain import would start PETSc again. Each start adds a clean-up at exit, which waits for all
# ranks, even those that never came here.
PETSc: Any = slepc4py.lib.ImportPETSc()
SLEPc: Any = slepc4py.lib.ImportSLEPc()
SLEPc._initialize()

PETSC_LOCK = threading.Lock()  # PETSc is not thread-safe


def status() -> tuple[bool, str]:
    """Whether this build has complex doubles, and its version or what is wrong."""
    version = ".".join(map(str, SLEPc.Sys.getVersion()))
    if np.dtype(PETSc.ScalarType) != np.complex128:
        return False, f"SLEPc {version} is built for real numbers only"
    return True, version


class _Shell:
    """A function as a PETSc matrix or preconditioner. An error in it is kept for later."""

    def __init__(self, function: Callable[[Array], Array], errors: list[BaseException]) -> None:
        self._function, self._errors = function, errors

    def mult(self, _: Any, vector: Any, result: Any) -> None:
        values = vector.array_r.reshape(-1, 1)
        try:
            # Raising through PETSc would print its stack and turn Ctrl-C into a solver error.
            values = values if self._errors else self._function(values)
        except BaseException as error:  # noqa: BLE001
            self._errors.append(error)
        result.array_w[:] = values[:, 0]

    apply = mult


def shift_invert(
    pencil: LinearPencil, start: Array, count: int, width: int, tolerance: float, restarts: int
) -> tuple[Array, Array]:
    """The converged eigenvalues and their vectors."""
    errors: list[BaseException] = []
    with PETSC_LOCK:
        matrices = [
            PETSc.Mat().createPython([pencil.size] * 2, _Shell(f, errors), comm=PETSc.COMM_SELF)
            for f in (pencil.stiffness, pencil.mass)
        ]
        for matrix in matrices:
            matrix.setUp()
        vector, solver = matrices[0].createVecRight(), SLEPc.EPS().create(PETSc.COMM_SELF)
        try:
            solver.setOperators(*matrices)
            solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
            solver.setTarget(pencil.shift)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            solver.setDimensions(count, width)
            solver.setTolerances(tolerance, restarts)
            _use_factors(solver.getST(), _Shell(pencil.solve, errors))
            vector.array_w[:] = start
            solver.setInitialSpace([vector])
            solver.solve()
            values = np.empty(solver.getConverged(), complex)
            vectors = np.empty((pencil.size, len(values)), complex)
            for index in range(len(values)):
                values[index] = solver.getEigenpair(index, vector)
                vectors[:, index] = vector.array_r
        finally:
            for handle in (solver, vector, *matrices):
                handle.destroy()
            if errors:
                raise errors[0]
    return values, vectors


def _use_factors(transform: Any, inverse: _Shell) -> None:
    transform.setType(SLEPc.ST.Type.SINVERT)
    transform.setMatMode(SLEPc.ST.MatMode.SHELL)
    linear = transform.getKSP()
    linear.setType(PETSc.KSP.Type.PREONLY)
    linear.getPC().setType(PETSc.PC.Type.PYTHON)
    linear.getPC().setPythonContext(inverse)

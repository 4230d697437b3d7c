"""The choice between SLEPc and SciPy for the eigenvalues of a pencil nearest its shift."""

from __future__ import annotations

from functools import cache
from typing import Protocol

import numpy as np

from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.solve.eigen import launcher

BACKENDS = ("auto", "slepc", "scipy")


class LinearPencil(Protocol):
    """K - lambda M with factors at `shift`. Each method takes and returns columns."""

    shift: complex

    @property
    def size(self) -> int: ...

    def stiffness(self, vectors: Array) -> Array: ...
    def mass(self, vectors: Array) -> Array: ...
    def solve(self, right: Array) -> Array: ...


@cache
def slepc_status() -> tuple[bool, str]:
    """Whether a complex SLEPc can be used, and its version or the reason why not."""
    try:
        with launcher.alone():
            from femqnm.solve.eigen import slepc_backend
    except (ImportError, ValueError, OSError, RuntimeError) as error:
        return False, f"slepc4py cannot be imported ({error})"
    return slepc_backend.status()


def has_mumps() -> bool:
    """Whether a complex SLEPc can be used, on a PETSc that was built with MUMPS."""
    if not slepc_status()[0]:
        return False
    from femqnm.solve.eigen.slepc_backend import PETSc

    return bool(PETSc.Sys.hasExternalPackage("mumps"))


def choose_backend(backend: str, *, factorises: bool = False) -> str:
    """ "slepc" or "scipy"; "auto" takes SLEPc wherever a complex build is present.

    Under mpirun, starting PETSc would settle MPI for the rest of the user's program. That is
    worth it only for a back end that also `factorises`.
    """
    name = str(backend).strip().lower()
    if name not in BACKENDS:
        raise InputError(f"backend must be auto, slepc or scipy; got {backend!r}")
    undecided = launcher.is_launched() and not launcher.petsc_is_started()
    if name == "scipy" or (name == "auto" and undecided and not factorises):
        return "scipy"
    usable, detail = slepc_status()
    if usable and factorises and not has_mumps():
        usable, detail = False, "its PETSc was built without MUMPS"
    if name == "slepc" and not usable:
        raise SolverError(f"the slepc back end is not usable: {detail}; see `femqnm doctor`")
    return "slepc" if usable else "scipy"


def nearest_eigenpairs(
    pencil: LinearPencil, start: Array, count: int, tolerance: float, backend: str
) -> tuple[Array, Array]:
    """The converged ones of about `count` eigenpairs, by rising distance from the shift."""
    count = min(count, pencil.size - 2)
    width = min(max(2 * count + 3, 10), pencil.size)
    if backend == "slepc":
        from femqnm.solve.eigen.slepc_backend import shift_invert
    else:
        from femqnm.solve.eigen.scipy_backend import shift_invert
    values, vectors = shift_invert(pencil, start, count, width, tolerance, 12)
    order = np.argsort(np.abs(values - pencil.shift))
    return values[order], vectors[:, order]

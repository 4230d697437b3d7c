"""The choice between SLEPc and SciPy for the eigenvalues of a pencil nearest its shift."""

from __future__ import annotations

import os
from functools import cache
from typing import Protocol

import numpy as np

from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array

BACKENDS = ("auto", "slepc", "scipy")
# One process needs none of the daemons and networks that Open MPI otherwise starts and probes.
_LONE_PROCESS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
    "HWLOC_COMPONENTS": "-gl,-opencl,-pci",
}


class LinearPencil(Protocol):
    """K - lambda M with factors at `shift`. Each method takes and returns columns."""

    size: int
    shift: complex

    def stiffness(self, vectors: Array) -> Array: ...
    def mass(self, vectors: Array) -> Array: ...
    def solve(self, right: Array) -> Array: ...


@cache
def slepc_status() -> tuple[bool, str]:
    """Whether a complex SLEPc can be used, and its version or the reason why not."""
    launched = any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"))
    added = [] if launched else [name for name in _LONE_PROCESS if name not in os.environ]
    os.environ.update({name: _LONE_PROCESS[name] for name in added})
    try:
        from femqnm.solve.eigen import slepc_backend
    except (ImportError, ValueError, OSError, RuntimeError) as error:
        return False, f"slepc4py cannot be imported ({error})"
    finally:
        for name in added:
            del os.environ[name]
    return slepc_backend.status()


def choose_backend(backend: str) -> str:
    """ "slepc" or "scipy"; "auto" takes SLEPc wherever a complex build is present."""
    name = str(backend).strip().lower()
    if name not in BACKENDS:
        raise InputError(f"backend must be auto, slepc or scipy; got {backend!r}")
    if name == "scipy":
        return name
    usable, detail = slepc_status()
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

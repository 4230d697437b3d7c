"""What an MPI launcher such as mpirun means for this process.

Starting MPI waits for every rank. A solve on one rank therefore must not start the launcher's MPI.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PLACES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
_LAUNCHER_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "HYDRA_", "SLURM_")
# One process needs none of the daemons and networks that Open MPI otherwise starts and probes.
_LONE_PROCESS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
    "HWLOC_COMPONENTS": "-gl,-opencl,-pci",
}


def is_launched() -> bool:
    """Whether a launcher started this process."""
    return any(rank in os.environ for rank, _ in _PLACES)


def rank_and_size() -> tuple[int, int]:
    """This process's rank and the number of ranks, without starting MPI."""
    for names in _PLACES:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return int(rank), int(size)
    return 0, 1


def petsc_is_started() -> bool:
    """Whether anyone in this process has initialised PETSc."""
    module = sys.modules.get("petsc4py.PETSc") or sys.modules.get("petsc4py.lib.PETSc")
    return module is not None and bool(module.Sys.isInitialized())


@contextmanager
def alone() -> Iterator[None]:
    """An MPI that starts within the block has this process as its only rank."""
    before = dict(os.environ)
    hidden = [name for name in before if name.startswith(_LAUNCHER_PREFIXES) and is_launched()]
    for name in hidden:
        del os.environ[name]
    added = {name: value for name, value in _LONE_PROCESS.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        os.environ.update({name: before[name] for name in hidden})

"""A command under mpirun. Rank 0 runs it, and the other ranks share its solves on the full path."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from femqnm.cells.keys import find_name
from femqnm.solve.eigen import launcher

_SHARED = ("modes", "sweep", "converge", "fields")


def on_ranks(run: Callable[[Sequence[str]], int], arguments: Sequence[str]) -> int:
    """The exit status of this rank. Only rank 0 reads, prints and writes."""
    rank, size = launcher.rank_and_size()
    if size == 1 or not (arguments and find_name(arguments[0], _SHARED)) or not _start_petsc():
        return 0 if rank else run(arguments)

    from femqnm.solve.volume.team import whole_team

    with whole_team() as team:
        return team.serve() if team.rank else run(arguments)


def _start_petsc() -> bool:
    try:
        from femqnm.solve.eigen import slepc_backend
    except (ImportError, ValueError, OSError, RuntimeError):
        return False
    return slepc_backend.status()[0]

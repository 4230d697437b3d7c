"""The ranks that share one solve. Rank 0 runs the program, and the others do as it calls."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from femqnm.solve.eigen.slepc_backend import PETSC_LOCK, PETSc

_WORD = np.dtype(np.complex128).itemsize


class Team:
    """`kept` holds each rank's own objects between calls; on rank 0, while the caller does."""

    current: Team

    def __init__(self, comm: Any) -> None:
        self.comm, self.size, self.rank = comm, comm.getSize(), comm.getRank()
        self.kept: MutableMapping[int, Any] = {} if self.rank else WeakValueDictionary()

    def call(self, function: Callable[..., Any], shares: Sequence[tuple[Any, ...]]) -> list[Any]:
        """function(team, *share) on every rank at once, and what each returns."""
        with PETSC_LOCK:
            if self.size == 1:
                return [function(self, *shares[0])]
            self._deal([None, *((function, share) for share in shares[1:])])
            try:
                first = function(self, *shares[0])
            finally:
                others = self._collect(None)[1:]
            if failures := [result for result in others if isinstance(result, Exception)]:
                raise failures[0]
            return [first, *others]

    def serve(self) -> int:
        """On the other ranks: answer calls until rank 0 has done. Returns their exit status."""
        while task := self._deal([]):
            try:
                result = task[0](self, *task[1])
            except PETSc.Error as error:  # rank 0 has the same one
                result = RuntimeError(str(error))
            task = None
            self._collect(result)
        return 0

    def _deal(self, objects: Sequence[Any]) -> Any:
        parts = [_packed(one) for one in objects]
        (size,) = self._exchange(np.array([len(part) for part in parts]), 1, outward=True)
        return _unpacked(
            self._exchange(np.concatenate(parts or [[]]), int(size.real), outward=True)
        )

    def _collect(self, value: Any) -> list[Any]:
        part = _packed(value)
        sizes = self._exchange(np.array([len(part)]), 1, outward=False).real.astype(int)
        joined = self._exchange(part, len(part), outward=False)
        return [_unpacked(one) for one in np.split(joined, np.cumsum(sizes))[:-1]]

    def _exchange(self, values: Any, local_size: int, outward: bool) -> Any:
        """Between rank 0 and a vector of which each rank has `local_size` entries."""
        spread = PETSc.Vec().createMPI((local_size, None), comm=self.comm)
        scatter, whole = PETSc.Scatter.toZero(spread)
        source, target = (whole, spread) if outward else (spread, whole)
        source.array_w[:] = values
        scatter.scatter(source, target, mode="reverse" if outward else "forward")
        result = target.array_r.copy()
        for handle in (scatter, whole, spread):
            handle.destroy()
        return result


Team.current = Team(PETSc.COMM_SELF)


@contextmanager
def whole_team() -> Iterator[Team]:
    """Within the block all ranks share each solve. Every rank must enter it."""
    alone, Team.current = Team.current, Team(PETSc.COMM_WORLD)
    try:
        yield Team.current
    finally:
        team, Team.current = Team.current, alone
        if not team.rank:
            team._deal([None] * team.size)


def _packed(value: Any) -> Any:
    """As PETSc's scalars, which are all that it can send without mpi4py."""
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return np.frombuffer(data + bytes(-len(data) % _WORD), np.complex128)


def _unpacked(words: Any) -> Any:
    return pickle.loads(words.data)

"""How many threads BLAS may use.

Most products here are small. Threads slow those down, and severely so on a busy machine, where
they spin while waiting for one another. So BLAS runs on one thread, except in large dense steps,
which get as many as the user had.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LARGE = 6e8  # multiplications
_LOCK = threading.Lock()
_allowed: list[list[int]] = []  # the user's counts, once for each solve in progress


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)


@contextmanager
def tuned_threads() -> Iterator[None]:
    """One thread within the block; the user's setting comes back with the last block's end."""
    with _LOCK:
        _allowed.append(_allowed[0] if _allowed else [one.num_threads for one in _libraries()])
        _set([1] * len(_libraries()))
    try:
        yield
    finally:
        with _LOCK:
            counts = _allowed.pop()
            if not _allowed:
                _set(counts)


@contextmanager
def threads_for(multiplications: float) -> Iterator[None]:
    """The user's threads for a step that is large enough, unless another solve is running."""
    wide = multiplications > _LARGE and len(_allowed) == 1
    if wide:
        _set(_allowed[0])
    try:
        yield
    finally:
        if wide:
            _set([1] * len(_libraries()))

"""gmsh's own libraries write faults straight to standard output, where JSON may be due."""

from __future__ import annotations

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST = 2000  # bytes


@contextmanager
def caught_output() -> Iterator[list[str]]:
    """A list that has the printed lines, without their decoration, once the block has ended."""
    lines: list[str] = []
    _flush()
    with tempfile.TemporaryFile() as capture:
        saved = os.dup(1)
        os.dup2(capture.fileno(), 1)
        try:
            yield lines
        finally:
            _flush()
            os.dup2(saved, 1)
            os.close(saved)
            capture.seek(0)
            text = capture.read(_LONGEST).decode(errors="replace")
            text = re.sub(r"\x1b\[[0-9;]*m|\*+", "", text)
            lines += [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _flush() -> None:
    if sys.stdout:
        sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)

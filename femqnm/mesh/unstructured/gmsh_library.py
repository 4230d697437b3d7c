"""A gmsh that the user's program does not share.

gmsh keeps its state in the globals of its library, and part of it outlives `finalize`: the unit
of STEP files, for one. So the installed library serves only until the user imports gmsh. From
then on, a copy of it is loaded beside theirs.
"""

from __future__ import annotations

import ctypes
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from femqnm.errors import SolverError

_copies: list[Any] = []


@contextmanager
def unshared_gmsh() -> Iterator[Any]:
    """A gmsh module that is not initialised, and that nobody else can reach within the block."""
    # This lock makes another thread's `import gmsh` wait. Python does not promise to have it.
    if import_lock := getattr(importlib._bootstrap, "_ModuleLockManager", None):
        with import_lock("gmsh"):
            if "gmsh" not in sys.modules and not _installed().isInitialized():
                yield _installed()
                return
    if all(copy.isInitialized() for copy in _copies):
        _copies.append(_copy())
    yield next(copy for copy in _copies if not copy.isInitialized())


def _new_module() -> Any:
    """gmsh's Python layer has globals too, so ours stays out of `sys.modules`."""
    try:
        spec = importlib.util.find_spec("gmsh")
        if spec is None or spec.loader is None:
            raise ImportError("No module named 'gmsh'")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        module.isInitialized()  # without its library, gmsh only prints a warning
    except (ImportError, OSError, AttributeError) as error:
        raise SolverError(
            f"gmsh could not be loaded ({error}); `femqnm doctor` gives the remedy"
        ) from error
    return module


_installed = cache(_new_module)


def _copy() -> Any:
    module = _new_module()
    # If the program has made gmsh's symbols global, the copy must still prefer its own.
    exported = os.name == "posix" and hasattr(ctypes.CDLL(None), "gmshInitialize")
    mode = getattr(os, "RTLD_DEEPBIND", 0) if exported else ctypes.RTLD_LOCAL
    try:
        with _scratch_file() as path:
            shutil.copyfile(_library_path(module), path)
            module.lib = ctypes.CDLL(path, mode)
    except OSError as error:
        raise SolverError(
            f"This program uses gmsh, and femqnm could not load a copy of its own ({error}). "
            "Free some memory or temporary space, or run femqnm in another process."
        ) from error
    return module


@contextmanager
def _scratch_file() -> Iterator[str]:
    if hasattr(os, "memfd_create") and os.path.isdir("/proc/self/fd"):
        # In memory, as /tmp may forbid programs. Kept open, as the loader remembers the name.
        yield f"/proc/self/fd/{os.memfd_create('femqnm-gmsh')}"
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield os.path.join(folder, "femqnm-gmsh.dll")  # only Windows minds the suffix


def _library_path(module: Any) -> str:
    if os.path.isabs(module.libpath):
        return str(module.libpath)
    found = (ctypes.c_char_p * 4)()  # a Dl_info, which begins with the file's name
    ctypes.CDLL(None).dladdr(module.lib.gmshInitialize, found)
    return os.fsdecode(found[0] or module.libpath)

"""A private gmsh model, which neither feels nor changes anything else in the process."""

from __future__ import annotations

import ctypes
import locale
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from femqnm.errors import SolverError
from femqnm.mesh.unstructured.gmsh_library import unshared_gmsh

_LOCK = threading.RLock()  # a gmsh library has one global state
_QUIET = {"General.Terminal": 0.0, "General.AbortOnError": 2.0}


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Yield a gmsh module with an empty model, and default options but for `options`.

    Any thread may. The package must never `import gmsh`, which is the user's.
    """
    with _LOCK, unshared_gmsh() as gmsh, ExitStack() as undo:
        _initialize(gmsh, undo)
        for option, value in (_QUIET | dict(options or {})).items():
            gmsh.option.setNumber(option, value)
        gmsh.model.add("femqnm")
        with _callback_errors_raised(gmsh.model.mesh):
            yield gmsh


def _initialize(gmsh: Any, undo: ExitStack) -> None:
    """Start gmsh, and take back what that does to the process: at once, or through `undo`."""
    if sys.platform != "win32":
        import resource

        limits = resource.getrlimit(resource.RLIMIT_STACK)
        undo.callback(resource.setrlimit, resource.RLIMIT_STACK, limits)
    if hasattr(gmsh.lib, "omp_get_max_threads"):
        undo.callback(gmsh.lib.omp_set_num_threads, gmsh.lib.omp_get_max_threads())
    with ExitStack() as at_once:
        at_once.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        for name in ("PATH", "PYTHONPATH", "PETSC_OPTIONS"):
            if (value := _variable(name)) is None:
                at_once.callback(os.unsetenv, name)
            else:
                at_once.callback(os.putenv, name, value)
        # The PETSc inside gmsh would reset the handlers of SIGPIPE, SIGTERM and others, and would
        # obey options that are meant for the user's PETSc.
        os.putenv("PETSC_OPTIONS", "-no_signal_handler")
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        undo.callback(gmsh.finalize)
    if locale.localeconv()["decimal_point"] != ".":  # gmsh's files need a point
        undo.callback(locale.setlocale, locale.LC_NUMERIC, locale.setlocale(locale.LC_NUMERIC))
        locale.setlocale(locale.LC_NUMERIC, "C")


def _variable(name: str) -> str | None:
    """From the environment as C sees it; `os.environ` misses what libraries have set."""
    if os.name != "posix":
        return os.environ.get(name)
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    value = getenv(name.encode())
    return None if value is None else os.fsdecode(value)


@contextmanager
def _callback_errors_raised(mesh: Any) -> Iterator[None]:
    """ctypes drops what a size callback raises, Ctrl-C included, and gmsh then goes on."""
    set_callback = mesh.setSizeCallback
    raised: list[BaseException] = []

    def set_guarded(callback: Callable[..., float]) -> None:
        def guarded(*place: float) -> float:
            try:
                if not raised:
                    return float(callback(*place))
            except BaseException as error:
                raised.append(error)
            return 1e22  # gmsh's "no limit", so that it ends soon

        set_callback(guarded)

    mesh.setSizeCallback = mesh.set_size_callback = set_guarded
    try:
        yield
    finally:
        mesh.setSizeCallback = mesh.set_size_callback = set_callback
        if raised:
            raise raised[0]


def plane_mesh(gmsh: Any) -> Any:
    """Mesh the current model's surfaces; the result is a meshio mesh in two dimensions."""
    import meshio

    try:
        gmsh.model.mesh.generate(2)
    except Exception as error:  # gmsh raises nothing more specific
        raise SolverError(f"gmsh could not mesh the shapes: {error}") from error
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    place = np.zeros(int(tags.max()) + 1, int)
    place[tags] = np.arange(len(tags))
    kinds, elements, corners = gmsh.model.mesh.getElements(2)
    cells = [
        (meshio.gmsh.gmsh_to_meshio_type[kind], place[nodes].reshape(len(numbers), -1))
        for kind, numbers, nodes in zip(kinds, elements, corners, strict=True)
    ]
    return meshio.Mesh(coordinates.reshape(-1, 3)[:, :2], cells)

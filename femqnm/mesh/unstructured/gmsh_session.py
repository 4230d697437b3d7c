"""A private gmsh model that leaves the user's own models and options as they were."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from femqnm.errors import SolverError

_LOCK = threading.RLock()  # gmsh has one global state
_QUIET = {"General.Terminal": 0.0, "General.AbortOnError": 2.0}


def _import_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise SolverError(
            f"gmsh could not be loaded ({error}); `femqnm doctor` gives the remedy"
        ) from error
    return gmsh


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Yield the gmsh module with an empty current model and `options` set. Any thread may."""
    gmsh = _import_gmsh()
    with _LOCK:
        ours = not gmsh.isInitialized()
        if ours:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        wanted = _QUIET | dict(options or {})
        before = {name: gmsh.option.getNumber(name) for name in wanted}
        current = gmsh.model.getCurrent()
        name = f"femqnm-{uuid.uuid4().hex}"
        try:
            for option, value in wanted.items():
                gmsh.option.setNumber(option, value)
            gmsh.model.add(name)
            yield gmsh
        finally:
            if ours:
                gmsh.finalize()
            else:
                gmsh.model.setCurrent(name)
                gmsh.model.remove()
                if current in gmsh.model.list():
                    gmsh.model.setCurrent(current)
                for option, value in before.items():
                    gmsh.option.setNumber(option, value)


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

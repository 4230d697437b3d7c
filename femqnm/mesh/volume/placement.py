"""Where the walls go: on the cell's mirrors, or else where they cut the fewest bodies."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import KDTree

from femqnm.cells.solids.tensor_material import tensors_of
from femqnm.mesh.volume.bodies import Body, Prism, Reals
from femqnm.mesh.volume.domain import Domain
from femqnm.mesh.volume.part_films import PartFilm
from femqnm.mesh.volume.scene import Scene

_ALIKE = 1e-6  # periods
_CUT_PART = 1000  # a wall through a lumped part counts as one through this many bodies


def place_domain(scene: Scene, standing: tuple[bool, ...], buffer: float) -> Domain:
    """An axis may be halved only if `standing`: the wave along it has the mirror too."""
    lattice = np.array(scene.cell.vectors)
    bodies = [body for body in scene.bodies if np.isfinite(body.bounds).all()]
    square = not (lattice[0, 1] or lattice[1, 0])
    # A part's voltage is summed over all of it, so it needs the whole cell.
    halved = square and not any(isinstance(body.material, PartFilm) for body in bodies)
    mirrors = [
        _mirror(scene, bodies, axis) if halved and standing[axis] else None for axis in (0, 1)
    ]
    starts = [
        _clear_place(bodies, lattice, axis) if mirror is None else mirror / lattice[axis, axis]
        for axis, mirror in enumerate(mirrors)
    ]
    mirrored = tuple(mirror is not None for mirror in mirrors)
    return Domain(lattice, starts @ lattice, mirrored, scene.cell.thickness, buffer)


def _mirror(scene: Scene, bodies: list[Body], axis: int) -> float | None:
    flip = np.where(np.arange(3) == axis, -1, 1)
    for tensor in (tensor for material in scene.materials for tensor in tensors_of(material)):
        if not np.allclose(tensor * np.outer(flip, flip), tensor, rtol=0, atol=1e-12):
            return None
    # The order among neighbours in the list does not matter if they are of one material.
    runs = [list(run) for _, run in itertools.groupby(bodies, _run_key)]
    if not runs:
        return 0.0
    centers = [
        (np.min(x := body.landmarks[:, axis]) + np.max(x)) / 2 for body in min(runs, key=len)
    ]
    places = dict.fromkeys([0.0, *((centers[0] + other) / 2 for other in centers)])
    return next((x for x in places if all(_has_mirror(run, scene, axis, x) for run in runs)), None)


def _run_key(body: Body) -> tuple[object, int]:
    return body.material, body.sheet if isinstance(body, Prism) else 0


def _has_mirror(run: list[Body], scene: Scene, axis: int, place: float) -> bool:
    periods, tolerance = np.abs(np.diag(scene.cell.vectors)), _ALIKE * scene.period
    middles = np.array([body.landmarks.mean(axis=0) for body in run])
    for body in run:
        image = body.landmarks.copy()
        image[:, axis] = 2 * place - image[:, axis]
        offsets = middles - image.mean(axis=0)
        shifts = np.pad(np.round(offsets[:, :2] / periods) * periods, ((0, 0), (0, 1)))
        if not any(
            type(run[index]) is type(body)
            and _same_points(run[index].landmarks, image + shifts[index], tolerance)
            for index in np.flatnonzero(abs(offsets - shifts).max(axis=1) < tolerance)
        ):
            return False
    return True


def _same_points(first: Reals, second: Reals, tolerance: float) -> bool:
    pairs = (first, second), (second, first)
    return all(KDTree(one).query(other)[0].max() < tolerance for one, other in pairs)


def _clear_place(bodies: list[Body], lattice: Reals, axis: int) -> float:
    """In lattice vectors: far from every corner and rim, and in the open if there is room."""
    if not bodies:
        return -0.5
    across = np.linalg.inv(lattice)[:, axis]
    extents = np.array([body.extent(across) for body in bodies])
    corners = [c[:, :2] @ across for b in bodies if isinstance(b, Prism) for c in b.contours]
    marks = np.unique(np.round(np.concatenate([extents.ravel(), *corners]) % 1, 9))
    gaps = np.diff(marks, append=marks[0] + 1)
    middles = marks + gaps / 2
    costs = [_CUT_PART if isinstance(body.material, PartFilm) else 1 for body in bodies]
    cuts = ((middles[:, None] - extents[:, 0]) % 1 < extents[:, 1] - extents[:, 0]) @ costs
    return float(
        middles[np.argmax(np.round(np.minimum(gaps, 0.2) / (1 + 3 * cuts), 6) + 1e-7 * gaps)] % 1
        - 1
    )

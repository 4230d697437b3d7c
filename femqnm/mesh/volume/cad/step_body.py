"""A STEP file as bodies of a scene.

Its sheets and upright prisms become `Prism`s, so that they are meshed as well as if they had been
typed in, however thin. OpenCASCADE reads its other solids again for each model.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from femqnm.cells.keys import inside, shown
from femqnm.cells.shapes.shape import measured
from femqnm.cells.solids.solid import Solid
from femqnm.errors import InputError
from femqnm.mesh.volume.bodies import Body, Entities, Prism, Reals
from femqnm.mesh.volume.cad.flat_outlines import Swept
from femqnm.mesh.volume.cad.step_contents import REMEDY, Piece, imported, pieces_of

_OUR_NAME = re.compile(r"(?:layer\d+|back)_((?:metal|eps|resistive).*?)(?:_\d+)?")
_SORTS = ("point", "curve", "sheet", "solid")


@dataclass(frozen=True, eq=False)
class StepBody(Body):
    """Some solids of a file, by their places among its solids."""

    solid: Solid
    solids: dict[int, Piece]

    @property
    def bounds(self) -> Reals:
        return _bounds(list(self.solids.values())) + self.solid.center

    @property
    def landmarks(self) -> Reals:
        marks = [piece.landmarks for piece in self.solids.values() if piece.landmarks is not None]
        return np.vstack(marks) + self.solid.center

    @property
    def thinnest(self) -> float:
        return min(piece.thinnest for piece in self.solids.values())

    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        found = imported(gmsh, self.solid.file, self.solid.angle, scale, solids_only=True)
        volumes = [found[place] for place in self.solids]
        gmsh.model.occ.remove([one for one in found if one not in volumes], recursive=True)
        shift = np.add(self.solid.center, [0, 0, low - self.bounds[0, 2]])
        gmsh.model.occ.translate(volumes, *(scale * shift))
        return volumes


def step_bodies(solid: Solid, name: str, scale: float) -> tuple[list[Body], list[str]]:
    """The bodies of a file, and notes on what was left out. `name` is the solid's key."""
    with inside(f"{name}."):
        pieces = pieces_of(solid.file, solid.digest, solid.angle, scale)
        chosen = _chosen(pieces, solid)
        least = 2 if solid.material.metal else 3  # a dielectric of no thickness does nothing
        kept = [piece for piece in chosen if piece.dimension >= least]
        _check(kept, chosen, solid)
    notes = []
    if left_out := [piece for piece in chosen if piece.dimension < least]:
        notes.append(
            f"{name}.file: left out {_listed(left_out)}. Only solids count, and sheets if their "
            "material is metal"
        )
    if len(materials := _named_materials(kept)) > 1:
        notes.append(
            f"{name}.file has bodies of {', '.join(materials)}, and all were given one material. "
            f'List the file once for each, as with bodies = "*_{materials[0]}*"'
        )
    bodies: list[Body] = [_prism(piece.swept, solid, name) for piece in kept if piece.swept]
    solids = [piece for piece in pieces if piece.dimension == 3]
    others = {place: one for place, one in enumerate(solids) if one in kept and not one.swept}
    if others:
        bodies.append(StepBody(name, solid.material, solid, others))
    return bodies, notes


def _chosen(pieces: tuple[Piece, ...], solid: Solid) -> list[Piece]:
    """Those that `solid.bodies` names, themselves or through an assembly; by default all."""

    def matches(piece: Piece, pattern: str) -> bool:
        names = [name.casefold() for name in piece.names]
        return any(n == pattern.casefold() or fnmatchcase(n, pattern.casefold()) for n in names)

    for pattern in solid.bodies:
        if not any(matches(piece, pattern) for piece in pieces):
            raise InputError(
                f"bodies: nothing in {solid.file!r} is called {shown(pattern)}. It holds "
                f"{_listed(list(pieces)) or 'nothing'}."
            )
    return [one for one in pieces if any(matches(one, p) for p in solid.bodies) or not solid.bodies]


def _check(kept: list[Piece], chosen: list[Piece], solid: Solid) -> None:
    if not kept:
        held = "only open surfaces or curves" if chosen else "no geometry that can be read"
        sheets = any(piece.dimension == 2 for piece in chosen)
        remedy = f"A sheet must be of metal. {REMEDY}" if sheets else REMEDY
        raise InputError(f"file {solid.file!r} holds {held}, and no solid. {remedy}")
    if tilted := [piece for piece in kept if piece.dimension == 2 and not piece.swept]:
        middle = ", ".join(f"{value:z.6g}" for value in tilted[0].bounds.mean(axis=0))
        raise InputError(
            f"file {solid.file!r} has a tilted or curved sheet at ({middle}) mm, but a sheet must "
            "lie across z. Give it a thickness. If it is part of a solid, that is not closed."
        )


def _prism(swept: Swept, solid: Solid, name: str) -> Prism:
    x, y, z = solid.center
    contours = tuple(contour + (x, y, 0) for contour in swept.contours)
    width = measured(contours)[0]
    return Prism(name, solid.material, contours, swept.low + z, swept.high + z, width)


def _bounds(pieces: list[Piece]) -> Reals:
    corners = np.vstack([piece.bounds for piece in pieces])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _named_materials(pieces: list[Piece]) -> list[str]:
    """The materials that the names state, if femqnm wrote the file."""
    matches = (_OUR_NAME.fullmatch(name) for piece in pieces for name in piece.names[-1:])
    return list(dict.fromkeys(match[1] for match in matches if match))


def _listed(pieces: list[Piece]) -> str:
    """As in: 1 sheet called 'patch', 2 curves."""
    counts = Counter((_SORTS[piece.dimension], piece.names[-1:]) for piece in pieces)
    texts = []
    for (sort, names), count in counts.items():
        what = f"1 {sort}" if count == 1 else f"{count} {sort}s"
        texts.append(f"{what} called {shown(names[0])}" if names else what)
    return ", ".join(texts[:20]) + (" and more" if texts[20:] else "")

"""The entities of a DXF drawing, out of their blocks, and whether each one shows."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from femqnm.cells.contours import straight
from femqnm.cells.files.drawings.clips import Clip
from femqnm.cells.files.drawings.entity_strokes import Plane
from femqnm.cells.keys import shown
from femqnm.errors import InputError

MOST_ENTITIES = 100_000
_DEEPEST = 20
_NOTES = {
    *("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "POINT", "DIMENSION", "ARC_DIMENSION", "TOLERANCE"),
    *("LEADER", "MLEADER", "MULTILEADER", "ACAD_TABLE", "VIEWPORT", "XLINE", "RAY"),
}


@dataclass(frozen=True, eq=False)
class Drawn:
    """An entity, with what its blocks make of it.

    `layer` is the one on which it shows: in a block, layer 0 stands for that of the block.
    `matrix` takes it to the drawing's coordinates, and only what lies within all `clips` shows.
    `omitted` is empty for an outline, and otherwise says what it is that gives no copper.
    """

    entity: Any
    layer: str
    matrix: Matrix44
    clips: tuple[Clip, ...] = ()
    omitted: str = ""

    @property
    def is_filled(self) -> bool:
        """Whether it is an area, and not a line."""
        return self.entity.dxftype() in ("HATCH", "SOLID", "TRACE")


def layer_key(name: str) -> str:
    """CAD programs ignore the case of a layer's name."""
    return name.strip().casefold()


def drawn_entities(space: Iterable[Any], frozen: Collection[str]) -> list[Drawn]:
    """All entities, but for those in a block that is invisible or on a `frozen` layer."""
    top = Drawn(None, "0", Matrix44())
    visits = list(itertools.islice(_visit(space, top, frozen, 0), MOST_ENTITIES + 1))
    if len(visits) > MOST_ENTITIES:
        raise InputError(f"it has over {MOST_ENTITIES:,} entities. Keep only one cell in it.")
    return [drawn for drawn in visits if drawn]


def _visit(
    space: Iterable[Any], outer: Drawn, frozen: Collection[str], depth: int
) -> Iterator[Drawn | None]:
    """None stands for each copy of a block, so that empty ones count towards the limit too."""
    if depth > _DEEPEST:
        raise InputError(f"its blocks are nested over {_DEEPEST} deep, or one contains itself.")
    for entity in space:
        kind, layer = entity.dxftype(), _layer_of(entity)
        drawn = replace(outer, entity=entity, layer=outer.layer if layer == "0" else layer)
        if kind in _NOTES:
            yield replace(drawn, omitted=kind)
        elif hasattr(entity, "xtags"):  # a type that ezdxf does not know
            yield drawn
        elif entity.dxf.invisible:
            yield replace(drawn, omitted=f"invisible {kind}")
        elif kind != "INSERT":
            yield drawn
        elif layer_key(drawn.layer) in frozen:
            # Freezing hides a whole block. Switching off hides only what shows on that layer.
            yield replace(drawn, omitted=f"frozen block {shown(entity.dxf.name)}")
        elif (block := entity.block()) is None or block.block.is_xref:
            raise InputError(f"its block {shown(entity.dxf.name)} is not in the file. Bind it.")
        else:
            yield from itertools.repeat(None, entity.mcount)
            yield from _visit(entity.attribs, drawn, frozen, depth)
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                matrix = copy.matrix44() @ outer.matrix
                within = replace(drawn, matrix=matrix, clips=outer.clips + _clips(entity, matrix))
                yield from _visit(block, within, frozen, depth + 1)


def _layer_of(entity: Any) -> str:
    if hasattr(entity, "xtags"):
        return next((tag.value for tag in entity.xtags if tag.code == 8), "0")
    return str(entity.dxf.layer)


def _clips(insert: Any, matrix: Matrix44) -> tuple[Clip, ...]:
    """The block's clip, if it has one. `matrix` takes the block's coordinates to the drawing."""
    clip = XClip(insert)
    if not clip.is_clipping_enabled:
        return ()
    corners = Plane(matrix).points(clip.get_block_clipping_path().inner_polygon())
    corners = corners[corners != np.roll(corners, -1)]
    if len(corners) < 3:
        raise InputError(f"its block {shown(insert.dxf.name)} has a clip of no area. Remove that.")
    return (Clip(straight(np.column_stack([corners.real, corners.imag])), clip.is_inverted_clip),)

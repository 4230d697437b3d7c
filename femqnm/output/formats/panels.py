"""What the layout formats share: the sheets and the panel that were asked for, within limits."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from femqnm.cells import artwork
from femqnm.cells.contours import Contour, area_and_length, backwards
from femqnm.cells.keys import choice, shown
from femqnm.cells.overlay.tiling import Repeated
from femqnm.cells.stack import Stack
from femqnm.errors import InputError

_SPECK = 2e-4  # of the period
VIEW_NOTES = {
    "front": "Seen from the front, where the wave arrives. The file's x is the design's -x.",
    "back": "Seen from the back, where the wave leaves. The file's x is the design's x.",
}


def read_view(view: object) -> str:
    """The side from which a layout is seen."""
    return choice(view, VIEW_NOTES, "view")


def seen_from(view: str, loop: Repeated) -> Repeated:
    """The wave runs along z, so from the front, with y up, x runs to the left."""
    if view == "back":
        return loop
    return Repeated(backwards(loop.contour * (-1, 1, -1)), -loop.shifts.conj())


def chosen_sheets(stack: Stack, only: int | None) -> list[artwork.Sheet]:
    """Every sheet, or the one of that number."""
    sheets = artwork.sheets(stack)
    if only is not None and not (_is_count(only) and only <= len(sheets)):
        raise InputError(
            f"sheet = {shown(only)} is not one of this cell's {len(sheets)} metal sheets, "
            "which count from 1 at the front."
        )
    return [sheet for sheet in sheets if only in (None, sheet.number)]


def checked_counts(panel: Any, layers: Iterable[Sequence[Contour]], most: int) -> tuple[int, int]:
    """The columns and rows of a panel whose layers have at most `most` corners together."""
    if not (isinstance(panel, tuple | list) and len(panel) == 2 and all(map(_is_count, panel))):
        raise InputError(
            f"panel must be two positive whole numbers, such as (4, 3); got {shown(panel)}."
        )
    columns, rows = int(panel[0]), int(panel[1])
    each = max(4, sum(len(contour) for layer in layers for contour in layer))
    if columns * rows * each > most:
        raise InputError(
            f"A panel of {shown(columns)} x {shown(rows)} cells passes the limit of {most:,} "
            f"corners, which is {most // each:,} of these cells. Export a smaller panel."
        )
    return columns, rows


def warn_of_specks(contours: Iterable[Contour], name: str, stack: Stack) -> None:
    """Shapes that were typed to meet can leave a pinhole, which a layout keeps."""
    for contour in contours:
        area, length = area_and_length(contour)
        if (width := 4 * abs(area) / length) < _SPECK * max(stack.period) > length / 10:
            warnings.warn(
                f"{name} has a {'speck' if area > 0 else 'pinhole'} {width:.2g} mm across at "
                f"({contour[0, 0]:z.4f}, {contour[0, 1]:z.4f}), which the file keeps. If shapes "
                "should meet there, let them overlap.",
                stacklevel=3,
            )
            return


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1

"""A pattern on a grid of pixels."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from femqnm.cells import quantities
from femqnm.cells.contours import Contour
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import check_keys, shown
from femqnm.cells.materials import METAL, Material, MaterialLike, as_material
from femqnm.cells.quantities import Quantity, entries, is_list, pair
from femqnm.cells.shapes.shape import Point, PointLike, Reading, Shape, placed
from femqnm.errors import InputError

MOST_PIXELS = 256  # along each side
_MARKS = {**dict.fromkeys("1#xX", "1"), **dict.fromkeys("0.", "0")}
_WORDS = {"true": "1", "false": "0"}


@dataclass(frozen=True, init=False)
class Pixels(Shape):
    """The pixels that are 1 in `rows`, merged. The first row is at the top, where y is largest.

    `rows` is an array, or strings such as "0110". `size` is the whole grid's, one length or two.
    """

    key = "pixels"
    rows: tuple[str, ...]
    size: Point
    material: Material
    center: Point
    angle: float

    def __init__(
        self,
        rows: Any,
        size: Quantity | PointLike,
        material: MaterialLike = METAL,
        center: PointLike = (0.0, 0.0),
        angle: Quantity = 0.0,
    ) -> None:
        vars(self).update(
            rows=_read_rows(rows, "pixels.rows"),
            size=pair(size if is_list(size) else (size, size), "pixels.size", quantities.size),
            material=as_material(material),
            center=pair(center, "center"),
            angle=quantities.angle(angle, "angle"),
        )

    def contours(self) -> tuple[Contour, ...]:
        """The outlines and holes of the merged pixels. They touch where pixels meet diagonally."""
        scale = (*self.size, 0)
        return placed((loop * scale for loop in _traced(self.rows)), self.center, self.angle)

    def extent(self) -> tuple[float, float]:
        """A pixel's smaller side, and a bound on the largest distance from the origin."""
        pixel = min(self.size[0] / len(self.rows[0]), self.size[1] / len(self.rows))
        return pixel, abs(complex(*self.center)) + abs(complex(*self.size)) / 2

    def entry(self) -> dict[str, Any]:
        """The rows and the size."""
        return {"rows": list(self.rows), "size": self.size}

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> dict[str, Any]:
        """The rows, from a `file` if need be, and the size, which by default is the cell's."""
        table = value if isinstance(value, Mapping) else {"rows": value}
        if ("rows" in check_keys(table, ("rows", "file", "size"), key)) == ("file" in table):
            raise InputError(f"{key} needs a value for: rows, or else file, and not both.")
        if "rows" in table:
            rows = _read_rows(table["rows"], f"{key}.rows")
        elif isinstance(table["file"], str):
            text = read_text(table["file"], 30 * MOST_PIXELS**2)
            rows = _read_rows(text, f"{key}.file: {table['file']}, rows")
        else:
            raise InputError(f"{key}.file must be a path, not {shown(table['file'])}.")
        if "size" not in table and read.sides is None:
            raise InputError(f"{key} needs a size, since the cell has a lattice and no period.")
        size = read.sides
        if "size" in table:
            given = table["size"]
            size = pair(given if is_list(given) else (given, given), f"{key}.size", read.length)
        return {"rows": list(rows), "size": size}

    @classmethod
    def from_entry(cls, value: Any, **options: Any) -> Self:
        """The shape from that table in plain numbers."""
        return cls(**value, **options)


def _read_rows(value: object, key: str) -> tuple[str, ...]:
    if isinstance(value, str):  # a spreadsheet pads its rows with empty cells
        if not re.search(r"[0.fF]", value) and re.search(r"[,;\t]\s*$", value, re.M):
            raise InputError(f"{key} has empty cells, which could be pixels. Write 0 in each.")
        value = [line for line in value.splitlines() if line.strip(' \t,;"')]
    listed = enumerate(entries(value, key, MOST_PIXELS))
    rows = tuple(_read_row(row, f"{key}[{index}]") for index, row in listed)
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{key}[{index}] has {len(row)} pixels, but the first row has {len(rows[0])}. "
                "Write 0 for each empty one."
            )
    if not any("1" in row for row in rows):
        raise InputError(f"{key} has no pixel that is 1. Leave the shape out for an empty layer.")
    return rows


def _read_row(row: object, key: str) -> str:
    if isinstance(row, str):
        text = row.replace('"', "").strip().rstrip(",; \t")
        separator = r"\s*[;\t]\s*" if re.search("[;\t]", text) else r"\s*,\s*|\s+"
        words = re.split(separator, text)
        row = text if len(words) == 1 and text.lower() not in _WORDS else words
    return "".join(
        _read_pixel(pixel, key)
        for pixel in entries(iter(row) if isinstance(row, str) else row, key, MOST_PIXELS)
    )


def _read_pixel(pixel: object, key: str) -> str:
    if isinstance(pixel, str):
        if known := _MARKS.get(pixel) or _WORDS.get(pixel.lower()):
            return known
        if re.fullmatch(r"[01]([.,]0*)?([eE][+-]?0+)?", pixel):
            return pixel[0]
    elif isinstance(pixel, int | float | np.number | np.bool_) and pixel in (0, 1):
        return "1" if pixel else "0"
    raise InputError(f"{key} has {shown(pixel)}. A pixel is 1 or # if filled, and 0 or . if not.")


@lru_cache(maxsize=16)
def _traced(rows: tuple[str, ...]) -> list[Contour]:
    """The contours in a grid of side 1."""
    from femqnm.cells.overlay.side_arrays import SideArray
    from femqnm.cells.overlay.side_chains import cycles

    filled = np.pad(np.array([list(row) for row in rows[::-1]]).T == "1", 1)
    starts, steps = [], []
    for step, corner in ((1, 0), (1j, 1), (-1, 1 + 1j), (-1j, 1j)):  # each side of a pixel
        beside = np.roll(filled, (-int(step.imag), int(step.real)), axis=(0, 1))
        x, y = np.nonzero(filled & ~beside)
        starts.append(x - 1 + 1j * (y - 1) + corner)
        steps.append(np.full(len(x), step))
    start, step = np.concatenate(starts), np.concatenate(steps)
    tail, head = ((z.real * len(filled.T) + z.imag).astype(np.intp) for z in (start, start + step))
    sides = SideArray(start, start + step, np.zeros(len(tail)), tail)
    counts, found = np.array([len(rows[0]), len(rows)]), []
    for cycle in cycles(sides, sides, tail, head):
        corners = start[cycle][step[cycle] != step[np.roll(cycle, 1)]]
        place = (np.column_stack([corners.real, corners.imag]) - counts / 2) / counts
        found.append(np.pad(place, ((0, 0), (0, 1))))
    return found

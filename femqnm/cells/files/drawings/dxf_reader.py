"""A DXF file's copper as loops in mm: its unit, its limits, and what is left out."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ezdxf import filemanagement, units

from femqnm.cells.contours import Contour
from femqnm.cells.files.drawings.clips import Clip
from femqnm.cells.files.drawings.curve_arcs import Stroke
from femqnm.cells.files.drawings.dxf_entities import Drawn
from femqnm.cells.files.drawings.dxf_layers import chosen_entities
from femqnm.cells.files.drawings.entity_strokes import filled_paths, strokes_of
from femqnm.cells.files.drawings.stroke_regions import region_of, size_of
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown
from femqnm.cells.quantities import LENGTH_UNITS, tidy, unit_size
from femqnm.errors import InputError

LARGEST_DRAWING = 10_000_000  # bytes
MOST_CLIPS = 500
_BINARY = b"AutoCAD Binary DXF"
_UNITS = {
    1: 25.4,
    2: 304.8,
    4: 1,
    5: 10,
    6: 1e3,
    8: 25.4e-6,
    9: 0.0254,
    12: 1e-6,
    13: 1e-3,
    14: 100,
}
_MOST_NAMED = 20


def read_dxf(path: object, layer: object, unit: object, most: int) -> list[Contour]:
    """The contours, with at most `most` corners. `layer` and `unit` are None if not chosen."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"dxf must be the path of a file, not {shown(path)}.")
    name = os.path.expanduser(path)
    omitted: Counter[str] = Counter()
    with inside(f"dxf: {name}: "):
        with _damage_reported():
            document, code = _opened(name)
            chosen = chosen_entities(document, layer, omitted)
            scale = _scale(unit, code)
            lines, areas = _strokes(chosen, scale, most, name, omitted)
        contours = region_of(lines, areas, name)
        if not contours:
            raise InputError("its lines enclose nothing. Draw the copper as closed outlines.")
        if sum(map(len, contours)) > most:
            raise _too_many(most)
    if omitted:
        listed = [f"{what} ({count})" for what, count in omitted.items()]
        listed[_MOST_NAMED:] = ["and more"] if listed[_MOST_NAMED:] else []
        warnings.warn(f"{name}: left out {'; '.join(listed)}.", stacklevel=2)
    return contours


def _strokes(
    chosen: list[Drawn], scale: float, most: int, name: str, omitted: Counter[str]
) -> tuple[list[Stroke], list[list[Stroke]]]:
    """What shows of the lines and of each filled area, in mm. The rest is counted in `omitted`."""
    clips = {clip: clip.scaled(scale) for drawn in chosen for clip in drawn.clips}
    if len(clips) > MOST_CLIPS:
        raise InputError(f"it has over {MOST_CLIPS} clipped blocks. Keep only one cell in it.")
    if clips:
        omitted["whatever a block's clip hides"] = len(clips)
    lines: defaultdict[tuple[Clip, ...], list[Stroke]] = defaultdict(list)
    areas, room = [], 10 * most  # merging may leave far fewer corners
    for drawn in chosen:
        kind = drawn.entity.dxftype()
        found = strokes_of(drawn.entity, drawn.layer, drawn.matrix)
        strokes = [stroke * (scale, scale, 1) for stroke in found]
        if not all(np.isfinite(stroke).all() for stroke in strokes):
            raise ValueError("an entity has no finite outline")
        if (room := room - sum(map(len, strokes))) < 0:
            raise _too_many(most)
        if not size_of(strokes):
            omitted[f"{kind} of no size"] += 1
        elif drawn.is_filled:
            for clip in drawn.clips:
                strokes = clips[clip].area(strokes, name)
            areas += [strokes] if strokes else []
        else:
            lines[drawn.clips] += strokes
        if kind == "HATCH" and len(filled_paths(drawn.entity)) < len(drawn.entity.paths):
            omitted["the islands that a hatch's style fills"] += 1
    # Loose lines make outlines only together, so those under the same clips are cut together.
    for chain in lines:
        for clip in reversed(chain):
            lines[chain] = clips[clip].lines(lines[chain], name)
    return [stroke for group in lines.values() for stroke in group], areas


def _too_many(most: int) -> InputError:
    return InputError(f"it has over {most:,} corners. Keep only one cell in it, with true arcs.")


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ezdxf passes on whatever a damaged file causes
        raise InputError(
            f"it is damaged, or no DXF file: {shown(str(error) or type(error).__name__)}. "
            "Save it again as DXF from your CAD program."
        ) from None


def _opened(path: str) -> tuple[Any, Any]:
    """The drawing, and the code of the unit that it states."""
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_DRAWING + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    if len(data) > LARGEST_DRAWING:
        raise InputError(f"it is over {LARGEST_DRAWING:,} bytes. Keep only one cell in it.")
    if data.startswith(b"AC10"):
        raise InputError("it is a DWG file. Save it as DXF.")
    if data.startswith(_BINARY):
        document, states = filemanagement.readfile(path), b"$INSUNITS" in data
    else:
        if _is_code_page(data):
            text = data.decode(filemanagement.dxf_file_info(path).encoding, "replace")
        else:
            text = read_text(path, LARGEST_DRAWING)
        text = "\n".join(line.strip() for line in text.strip().split("\n"))
        stream = io.StringIO(_with_true_version(text))
        document, states = filemanagement.read(stream), "$INSUNITS" in text
    return document, document.units if states else 0  # ezdxf would make one up


def _with_true_version(text: str) -> str:
    """Taken for R12, later entities would silently lose their flags, degrees and mirrors."""
    if "AcDbEntity" not in text:
        return text
    if "$ACADVER" in text:
        return re.sub(r"(\$ACADVER\s+1\s+)AC100\d", r"\1AC1015", text, count=1)
    version = "\n9\n$ACADVER\n1\nAC1015"
    text, found = re.subn(r"SECTION\s+2\s+HEADER", lambda m: m[0] + version, text, count=1)
    return text if found else f"0\nSECTION\n2\nHEADER{version}\n0\nENDSEC\n{text}"


def _is_code_page(data: bytes) -> bool:
    """Whether it is in the code page that its header names, which ezdxf looks up."""
    is_marked = data[:3] == b"\xef\xbb\xbf" or b"\0" in data[:100]
    return not is_marked and data.decode(errors="ignore").encode() != data


def _scale(unit: object, code: Any) -> float:
    """The drawing's unit in mm."""
    known = ", ".join(LENGTH_UNITS)
    if unit is not None:
        size = unit_size(tidy(unit, "unit"), LENGTH_UNITS) if isinstance(unit, str) else None
        if size is None:
            raise InputError(f"unit must be one of {known}, not {shown(unit)}.")
        return float(size)
    if code not in _UNITS:
        stated = f"has the unit {units.unit_name(code)}" if code else "states no unit"
        raise InputError(f'it {stated}. Give one of {known}: dxf = {{ file = ..., unit = "mm" }}.')
    return _UNITS[code]

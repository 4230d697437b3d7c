"""A DXF file's copper as loops in mm: its unit, its layer, and its limits."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ezdxf import filemanagement, units

from femqnm.cells.contours import Contour
from femqnm.cells.files.drawings.dxf_entities import Drawn, drawn_entities
from femqnm.cells.files.drawings.stroke_regions import region_of
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown, suggestion
from femqnm.cells.quantities import LENGTH_UNITS, entries, is_list, tidy, unit_size
from femqnm.errors import InputError

LARGEST_DRAWING = 10_000_000  # bytes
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
_OUR_OTHER_LAYERS = re.compile(r"OUTLINE|(FILL|RESISTIVE|DIELECTRIC)_[\d_]+")


def read_dxf(path: object, layer: object, unit: object, most: int) -> list[Contour]:
    """The contours, with at most `most` corners. `layer` and `unit` are None if not chosen."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"dxf must be the path of a file, not {shown(path)}.")
    name = os.path.expanduser(path)
    lines, areas, room = [], [], 10 * most  # merging may leave far fewer
    too_many = InputError(
        f"it has over {most:,} corners. Keep only one cell in it, with true arcs."
    )
    with inside(f"dxf: {name}: "):
        with _damage_reported():
            document, code = _opened(name)
            chosen = _chosen(drawn_entities(document.modelspace()), document, layer)
            scale = _scale(unit, code)
            for drawn in chosen:
                strokes = [stroke * (scale, scale, 1) for stroke in drawn.strokes()]
                if not all(np.isfinite(stroke).all() for stroke in strokes):
                    raise ValueError("an entity has no finite outline")
                if (room := room - sum(map(len, strokes))) < 0:
                    raise too_many
                areas += [strokes] if drawn.is_filled else []
                lines += [] if drawn.is_filled else strokes
        contours = region_of(lines, areas, name)
        if not contours:
            raise InputError("its lines enclose nothing. Draw the copper as closed outlines.")
        if sum(map(len, contours)) > most:
            raise too_many
    return contours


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


def _chosen(found: list[Drawn], document: Any, layer: object) -> list[Drawn]:
    names = {drawn.layer.strip().casefold(): drawn.layer for drawn in found}
    if not names:
        raise InputError("its model space has no lines, arcs or hatches.")
    if layer is None:
        wanted: list[Any] = [_only_layer(list(names.values()), document)]
    else:
        wanted = entries(layer, "layer", 100) if is_list(layer) else [layer]
    keys = [str(name).strip().casefold() if isinstance(name, str | int) else "" for name in wanted]
    for key, name in zip(keys, wanted, strict=True):
        if key not in names:
            listed = list(names.values())[:30]
            raise InputError(f"layer {shown(name)} has no outlines. {suggestion(name, listed)}")
    return [drawn for drawn in found if drawn.layer.strip().casefold() in keys]


def _only_layer(names: list[str], document: Any) -> str:
    hidden = [each.dxf.name for each in document.layers if each.is_off() or each.is_frozen()]
    passed = {name.casefold() for name in (*hidden, "Defpoints")}
    left = [name for name in names if name.casefold() not in passed]
    if any(re.fullmatch(r"COPPER_\d+", name.upper()) for name in left):  # femqnm's own export
        left = [name for name in left if not _OUR_OTHER_LAYERS.fullmatch(name.upper())]
    if len(left) != 1:
        listed = ", ".join(map(shown, (left or names)[:30]))
        raise InputError(
            f"it has outlines on the layers {listed}. Choose the copper's: "
            f"dxf = {{ file = ..., layer = {shown((left or names)[0])} }}."
        )
    return left[0]

"""A panel's loops as Gerber X2 images, and its round holes as a drill file."""

from __future__ import annotations

import re
from collections.abc import Sequence

import gerber_writer
import numpy as np
from numpy.typing import NDArray

from femqnm import __version__
from femqnm.cells.artwork import as_circle
from femqnm.cells.contours import Contour, Points, area_and_length
from femqnm.cells.overlay.side_arrays import SideArray, spread
from femqnm.cells.overlay.tiling import Repeated
from femqnm.output.formats.gerber.board_panel import Steps
from femqnm.output.formats.panels import VIEW_NOTES

SAGITTA = 2e-4  # mm; the most by which a chord may miss its arc
_FLASHED = 2000  # corners in all copies of a loop, above which it becomes an aperture
_MACRO_CORNERS = 5000  # the format's limit
_FLATTEST = 500.0  # mm; the centre of a flatter arc would not fit the coordinates
_PEN = 0.1  # mm


class _UniqueFunction(str):
    """Equal only to itself. gerber_writer tells polygon apertures apart by their function alone."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__


def image_text(
    loops: Sequence[Repeated],
    function: str,
    view: str,
    frame: Sequence[Repeated] = (),
    steps: Steps | None = None,
) -> str:
    """Outlines are dark and holes clear, from the largest down, after those of the `frame`.

    A loop that repeats is flashed. Step and repeat is smaller, but some readers drop it, so only
    a panel that is too large for flashes has `steps`. They repeat the `loops`, and not the frame.
    """
    layer = gerber_writer.DataLayer(function, negative=is_negative(function))
    use = "Conductor" if function.startswith("Copper") else "Material"
    for loop in (*frame, *loops):
        clear = area_and_length(loop.contour)[0] < 0
        if not steps and (aperture := _aperture(loop, use, clear)):
            master, origin = aperture
            for place in _pairs(loop.shifts + origin):
                layer.add_pad(master, place)
        else:
            for contour in loop:
                layer.add_region(_path(contour), use, clear)
    text = _text(layer, view)
    return _stepped(text, len(frame), steps) if steps and loops else text


def is_negative(function: str) -> bool:
    """Whether a file's image shows where its material is absent."""
    return function.startswith("Soldermask")


def _stepped(text: str, skipped: int, steps: Steps) -> str:
    """With every region after the first few inside one step-and-repeat block."""
    start = [match.start() for match in re.finditer(r"^G36\*$", text, flags=re.M)][skipped]
    end = text.rindex("M02*")
    begin = "%SRX{}Y{}I{:.9f}J{:.9f}*%\n".format(*steps)
    return f"{text[:start]}{begin}{text[start:end]}%SR*%\n{text[end:]}"


def profile_text(loops: Sequence[Repeated], view: str) -> str:
    """The edge of the board, and of its cut-outs."""
    layer = gerber_writer.DataLayer("Profile,NP")
    for contour in (contour for loop in loops for contour in loop):
        layer.add_traces_path(_path(contour), _PEN, "Profile")
    return _text(layer, view)


def drill_text(holes: Sequence[Repeated], function: str, view: str) -> str:
    """Excellon, with decimal points so that no reader must guess the format."""
    tools: dict[str, list[tuple[float, float]]] = {}
    for hole in holes:
        if circle := as_circle(hole.contour):
            places = _pairs(hole.shifts + complex(*circle[:2]))
            tools.setdefault(f"{2 * circle[2]:.4f}", []).extend(places)
    lines = ["M48", f"; #@! TF.FileFunction,{function}", f"; {VIEW_NOTES[view]}", "METRIC"]
    lines += [*(f"T{n:02}C{diameter}" for n, diameter in enumerate(tools, 1)), "%", "G05"]
    for number, places in enumerate(tools.values(), 1):
        lines += [f"T{number:02}", *(f"X{x:z.4f}Y{y:z.4f}" for x, y in places)]
    return "\n".join([*lines, "M30", ""])


def _aperture(loop: Repeated, use: str, clear: bool) -> tuple[object, complex] | None:
    """What to flash for a loop and its origin, if that is worth it."""
    if circle := as_circle(loop.contour):
        return gerber_writer.Circle(round(2 * circle[2], 6), use, clear), complex(*circle[:2])
    if len(loop.shifts) < 4 or len(loop.shifts) * len(loop.contour) <= _FLASHED:
        return None
    sides = SideArray.of([loop.contour])
    corners = _chords(sides, sides.turn != 0).start
    if len(corners) >= _MACRO_CORNERS:
        return None
    origin = complex(np.round(corners.mean(), 3))
    # As text, since the library would print a small number with an exponent.
    rows = [(f"{x:z.6f}", f"{y:z.6f}") for x, y in _pairs(corners - origin)]
    return gerber_writer.UserPolygon((*rows, rows[0]), _UniqueFunction(use), clear), origin


def _chords(sides: SideArray, which: NDArray[np.bool_]) -> SideArray:
    """With some of the arcs as straight chords."""
    counts = np.ceil(np.sqrt(which * abs(sides.turn) * sides.length / (8 * SAGITTA)))
    side, rank = spread(np.maximum(counts, 1).astype(np.intp))
    start = sides[side].at(rank / np.maximum(counts[side], 1))
    return SideArray(start, np.roll(start, -1), (sides.turn * ~which)[side], side)


def _path(contour: Contour) -> gerber_writer.Path:
    sides = SideArray.of([contour])
    if sides.turn.any():
        short = abs(sides.end - sides.start) < 5 * SAGITTA
        sides = _chords(sides, short | (abs(sides.curvature) < 1 / _FLATTEST))
    path, ends = gerber_writer.Path(), _pairs(sides.end)
    path.moveto(ends[-1])
    for end, center, turn in zip(ends, _pairs(sides.center), sides.turn, strict=True):
        if turn:
            path.arcto(end, center, "+" if turn > 0 else "-")
        else:
            path.lineto(end)
    return path


def _pairs(points: Points) -> list[tuple[float, float]]:
    """On the file's grid of 1 nm, and a little beyond, since the library rounds towards zero."""
    grid = np.round(np.array([points.real, points.imag]) * 1e6)
    x, y = ((grid + 0.01 * np.sign(grid)) / 1e6).tolist()
    return list(zip(x, y, strict=True))


def _text(layer: gerber_writer.DataLayer, view: str) -> str:
    """With attributes as X2's own commands, and not as the comments that stand for them."""
    text = re.sub(r"^G04 #@! TAShape,.*\n", "", layer.dumps_gerber(), flags=re.M)
    text = re.sub(r"^G04 #@! (T[FAD].*)$", r"%\1%", text, flags=re.M)
    ours = f"%TF.GenerationSoftware,femqnm,femqnm,{__version__}*%\n%TF.SameCoordinates,Original*%\n"
    return text.replace("%MOMM*%", f"{ours}G04 {VIEW_NOTES[view]}*\n%MOMM*%", 1) + "\n"

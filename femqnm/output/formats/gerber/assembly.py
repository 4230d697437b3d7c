"""What it takes to mount a board's parts: their list, their places, and the mask and the paste."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femqnm.boards.chips import TOLERANCE, chip_at
from femqnm.cells.contours import Points
from femqnm.cells.overlay.tiling import Repeated
from femqnm.cells.part_sites import PartSite, part_sites
from femqnm.cells.shapes import Rectangle
from femqnm.errors import InputError
from femqnm.output.formats.gerber.board_panel import BoardPanel, copper_sheets
from femqnm.output.formats.gerber.gerber_text import image_text
from femqnm.output.formats.panels import seen_from

MOST_PLACED = 200_000
_DAM = 0.15  # mm of solder mask round a part's pads
_NOTE = (
    "Solder mask lies only round the pads of the parts, since the design was solved without any. "
    "A part that would overhang the pattern's edge is left out."
)


class Assembly(NamedTuple):
    """The `texts` of the files by name, the Gerber `functions` of the images, and any `notes`."""

    texts: dict[str, str]
    functions: dict[str, str]
    notes: list[str]


class _Placed(NamedTuple):
    """One part of the cell, on the board's "Top" or "Bot", and the shifts of its copies."""

    site: PartSite
    side: str
    shifts: Points


def assembly_of(panel: BoardPanel, stem: str) -> Assembly:
    """Empty for a cell without parts."""
    sites = part_sites(panel.stack)
    if not sites:
        return Assembly({}, {}, [])
    if (count := len(sites) * panel.cells) > MOST_PLACED:
        raise InputError(
            f"This panel has {count:,} parts, over the limit of {MOST_PLACED:,}. Tile smaller ones."
        )
    placed = [_Placed(site, _side(site, panel), _shifts(site, panel)) for site in sites]
    rows = _placement_rows(placed, panel.view)
    texts = {f"{stem}-parts.csv": _parts_list(rows), f"{stem}-placement.csv": _csv(rows)}
    functions = {}
    for side in dict.fromkeys(each.side for each in placed):
        here = [each for each in placed if each.side == side]
        pads = [Repeated(pad.contours()[0], e.shifts) for e in here for pad in _pads(e.site)]
        dams = [Repeated(_dam(each.site).contours()[0][::-1], each.shifts) for each in here]
        pads, dams = ([seen_from(panel.view, loop) for loop in some] for some in (pads, dams))
        # As board houses expect, the image of a mask is its openings.
        images = {"Soldermask": [panel.edge(panel.border), *dams, *pads], "Paste": pads}
        for (function, loops), word in zip(images.items(), ("mask", "paste"), strict=True):
            name = f"{stem}-{word}-{side.lower()}.gbr"
            functions[name] = f"{function},{side}"
            texts[name] = image_text(loops, functions[name], panel.view)
    return Assembly(texts, functions, [_NOTE])


def _side(site: PartSite, panel: BoardPanel) -> str:
    layers, copper = panel.stack.layers, [sheet.index for sheet in copper_sheets(panel.stack)]
    if site.layer in copper and not any(layer.thickness for layer in layers[: site.layer]):
        return "Top"
    if site.layer in copper and site.layer == len(layers) - 1 and panel.stack.back:
        return "Bot"
    raise InputError(
        f"{site.name} is a part that does not lie on outer copper, so it cannot be mounted. "
        "Export DXF or STEP instead."
    )


def _pad_size(site: PartSite) -> tuple[float, float]:
    """Along and across the current. A part of no known size gets square pads of its own width."""
    chip = chip_at(site)
    return (chip.pad_length, chip.pad_width) if chip else (site.width, site.width)


def _pads(site: PartSite) -> list[Rectangle]:
    size = _pad_size(site)
    offset = site.direction * (site.length + size[0]) / 2
    centers = site.center - offset, site.center + offset
    return [Rectangle(size, center=(c.real, c.imag), angle=site.angle) for c in centers]


def _dam(site: PartSite) -> Rectangle:
    length, width = _pad_size(site)
    size = site.length + 2 * (length + _DAM), width + 2 * _DAM
    return Rectangle(size, center=site.rectangle.center, angle=site.angle)


def _shifts(site: PartSite, panel: BoardPanel) -> Points:
    """To each copy whose pads lie within the pattern, which is centred on the origin."""
    lattice, unit = np.array(panel.stack.vectors), np.array(panel.unit)
    sides = unit * np.reshape(panel.counts, (2, 1))
    first = (unit - sides).sum(axis=0) / 2  # the middle of the first unit
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) @ sides / 2
    turns = (corners - first - site.rectangle.center) @ np.linalg.inv(lattice)
    ranges = (np.arange(math.floor(a), math.ceil(b) + 1) for a, b in np.sort(turns, 0)[[0, -1]].T)
    shifts = first + np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 2) @ lattice
    outline = np.vstack([pad.outline() for pad in _pads(site)])
    reach = np.abs((shifts[:, None] + outline) @ np.linalg.inv(sides)).max(axis=(1, 2))
    return np.asarray(shifts[reach <= 0.5 + 1e-9] @ [1, 1j])


def _ordered_as(site: PartSite) -> tuple[str, str, str]:
    """A designator's letter, the value and the package. A chip is named without its parasitics."""
    part, chip = site.part, chip_at(site)
    if chip and part.resistance and part == chip.resistor(part.resistance, (0, 0), 0).material:
        return "R", f"{part.resistance:g} ohm {100 * TOLERANCE:g}%", chip.name
    value = str(part).replace("Ω", "ohm").replace("‖", "||")
    return "U", value, f"{site.length:g} x {site.width:g} mm between its pads"


def _placement_rows(placed: Sequence[_Placed], view: str) -> list[list[str]]:
    rows = [["Designator", "Value", "Package", "Mid X (mm)", "Mid Y (mm)", "Rotation", "Layer"]]
    for site, side, shifts in placed:
        letter, value, package = _ordered_as(site)
        places, angle = site.center + shifts, site.angle
        if view == "front":
            places, angle = -places.conj(), -angle % 180
        layer = "Top" if side == "Top" else "Bottom"
        for place in places:
            where = f"{place.real:z.4f}", f"{place.imag:z.4f}", f"{angle:zg}"
            rows.append([f"{letter}{len(rows)}", value, package, *where, layer])
    return rows


def _parts_list(placements: list[list[str]]) -> str:
    designators: dict[tuple[str, str], list[str]] = {}
    for designator, value, package, *_ in placements[1:]:
        designators.setdefault((value, package), []).append(designator)
    rows = [[str(len(names)), *kind, " ".join(names)] for kind, names in designators.items()]
    return _csv([["Quantity", "Value", "Package", "Designators"], *rows])


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()

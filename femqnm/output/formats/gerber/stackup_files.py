"""The plies of a board, as a Gerber job file and as a table for people."""

from __future__ import annotations

import json
import textwrap
import uuid
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from femqnm import __version__
from femqnm.output.formats.gerber.board_panel import BoardPanel
from femqnm.output.formats.gerber.gerber_text import is_negative
from femqnm.output.formats.gerber.order import Order, Row, figures_of, finished_thickness

_HEADER = (
    "ply", "material", "mm", "mil", "+/- mm", "pressed", "design permittivity", "loss tangent",
    "file",
)  # fmt: skip
_JOB_TYPES = {"copper": "Copper", "film": "Other"}
_JOB_FINISHES = {"none": "None", "immersion silver": "Immersion silver"}
_CLEARANCES = ("PadToPad", "PadToTrack", "TrackToTrack", "RegionToRegion", "MinLineWidth")


def copper_functions(count: int) -> list[str]:
    """The X2 file function of each copper layer. The first is the top, whatever lies over it."""
    sides = {count: "Bot", 1: "Top"}
    return [f"Copper,L{number},{sides.get(number, 'Inr')}" for number in range(1, count + 1)]


def job_text(panel: BoardPanel, order: Order, files: Mapping[str, str]) -> str:
    """`files` has the function of each, by name."""
    name = order.title or "board"
    software = {"Vendor": "femqnm", "Application": "femqnm", "Version": __version__}
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    identity = uuid.uuid5(uuid.NAMESPACE_OID, ascii((name, panel)))
    job: dict[str, Any] = {
        "Header": {"GenerationSoftware": software, "CreationDate": now},
        "GeneralSpecs": {
            "ProjectId": {"Name": name, "GUID": str(identity), "Revision": "1"},
            "Size": {"X": round(panel.size[0], 6), "Y": round(panel.size[1], 6)},
            "LayerNumber": order.copper_layers,
            "BoardThickness": round(order.thickness, 6),
            "Finish": _JOB_FINISHES.get(order.finish, order.finish),
            "Notes": " ".join(map(_line, order.all_notes(panel))),
        },
        "FilesAttributes": [
            {
                "Path": path,
                "FileFunction": function,
                "FilePolarity": "Negative" if is_negative(function) else "Positive",
            }
            for path, function in files.items()
        ],
        "MaterialStackup": [_job_layer(ply) for ply in order.plies],
    }
    if order.min_feature:
        places = ["Outer", "Inner"] if order.copper_layers > 2 else ["Outer"]
        limits = dict.fromkeys(_CLEARANCES, order.min_feature)
        job["DesignRules"] = [{"Layers": place, **limits} for place in places]
    return json.dumps(job, indent=2, default=str) + "\n"


def _job_layer(ply: Row) -> dict[str, Any]:
    notes = [_role(ply)]
    if ply.get("tolerance"):
        notes.append(f"{ply['thickness']:.4g} +/- {ply['tolerance']:.3g} mm as bought")
    if ply.get("spread"):
        notes.append(figures_of(ply))
    values = {
        "Material": _material(ply),
        "Thickness": round(finished_thickness(ply), 9),
        "DielectricConstant": ply.get("permittivity"),
        "LossTangent": ply.get("loss_tangent"),
    }
    is_plate = ply["role"] == "given" and ply.get("back")
    kind = "Other" if is_plate else _JOB_TYPES.get(ply["role"], "Dielectric")
    return {"Type": kind, "Notes": "; ".join(notes)} | {k: v for k, v in values.items() if v}


def _role(ply: Row) -> str:
    return "adhesive" if ply.get("adhesive") else str(ply["role"])


def _material(ply: Row) -> str:
    if "principal" in ply:
        return "permittivity {:g}, {:g}, {:g} along x, y, z".format(*ply["principal"])
    if ohms := ply.get("sheet_resistance"):
        limit = f" +/- {ply['resistance_tolerance']:g}" if "resistance_tolerance" in ply else ""
        return f"{ohms:g}{limit} ohms per square"
    return str(ply.get("material", "ground plane" if ply.get("back") else ""))


def table_text(panel: BoardPanel, order: Order, files: Mapping[str, Sequence[str]]) -> str:
    """`files` has the names of the "copper" plies' images in order, and of the "film" plies'."""
    rows: list[Sequence[str]] = [_HEADER]
    left = {role: iter(names) for role, names in files.items()}
    for ply in order.plies:
        thickness, pressed = ply["thickness"], finished_thickness(ply)
        unsized = "" if ply["role"] == "film" else "any"
        cells = [
            _role(ply),
            _material(ply),
            f"{thickness:.4f}" if thickness else unsized,
            f"{thickness / 0.0254:.1f}" if thickness else "",
            _number(ply, "tolerance"),
            f"{pressed:.4f}" if pressed != thickness else "",
            _number(ply, "permittivity"),
            _number(ply, "loss_tangent"),
            next(left.get(ply["role"], iter(())), ""),
        ]
        rows.append([_line(cell) for cell in cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    head = "Panel: {:.6g} by {:.6g} mm".format(*panel.size)
    head += f", {order.thickness:.4g} mm thick. Cells: {panel.cells:,}. Plies from the top down:"
    notes = [
        textwrap.fill(f"- {_line(note)}", 96, subsequent_indent="  ")
        for note in order.all_notes(panel)
    ]
    return "\n".join([_line(order.title) or "Stack-up", "", head, "", *table, "", *notes, ""])


def _number(ply: Row, key: str) -> str:
    return f"{ply[key]:.4g}" if key in ply else ""


def _line(text: object) -> str:
    """Text that cannot pass for another row of the table."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())

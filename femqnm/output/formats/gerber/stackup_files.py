"""The plies of a board, as a Gerber job file and as a table for people."""

from __future__ import annotations

import json
import textwrap
import uuid
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from femqnm import __version__
from femqnm.cells import artwork, quantities
from femqnm.cells.keys import choice, require_keys, shown
from femqnm.cells.shapes import AIR
from femqnm.cells.stack import MOST_LAYERS, Stack
from femqnm.errors import InputError
from femqnm.output.formats.gerber.board_panel import BoardPanel

Ply = dict[str, Any]
_ROLES = ("copper", "core", "bondply", "dielectric", "air")
_HEADER = ("ply", "material", "mm", "mil", "+/- mm", "permittivity", "loss tangent", "file")
_NOTES = (
    "Every file is seen from the top, which is the front, where the wave arrives. The origin is "
    "the panel's centre. The files' x is the design's -x, so that the board is no mirror image.",
    "Sizes are finished sizes, without etch compensation.",
    "The pattern runs to the edge, so that panels tile. Add no copper, solder mask or legend.",
)


def read_plies(plies: object, sheets: int) -> list[Ply]:
    """Plies from the front, of which `sheets` are copper."""
    found = []
    for index, ply in enumerate(quantities.entries(plies, "plies", 5 * MOST_LAYERS)):
        key = f"plies[{index}]"
        if not isinstance(ply, Mapping):
            raise InputError(
                f"{key} must be a table with a role and a thickness, not {shown(ply)}."
            )
        require_keys(ply, ["role", "thickness"], key)
        own = {name: value for name, value in ply.items() if value is not None}
        own["role"] = choice(ply["role"], _ROLES, f"{key}.role")
        for name in {"thickness", "tolerance"} & {"thickness", *own}:
            own[name] = quantities.size(ply[name], f"{key}.{name}", zero=True)
        for name in {"permittivity", "loss_tangent"} & set(own):
            own[name] = quantities.number(ply[name], f"{key}.{name}")
        found.append(own)
    if (copper := sum(ply["role"] == "copper" for ply in found)) != sheets:
        raise InputError(
            f"plies has {copper} of copper, but the cell has {sheets} copper sheets. "
            "Give one for each, a metal back included."
        )
    return found


def plies_of(stack: Stack) -> list[Ply]:
    """The plies of a cell that names no laminates."""
    plies: list[Ply] = []
    for layer in stack.layers:
        if any(map(artwork.is_copper, layer.materials)):
            plies.append({"role": "copper", "thickness": layer.thickness})
        elif layer.thickness:
            solids = [m for m in layer.materials if m != AIR and not m.metal]
            ply: Ply = {"role": "dielectric" if solids else "air", "thickness": layer.thickness}
            if solids and isinstance(solids[0].permittivity, tuple):
                ply["material"] = "permittivity {:g}, {:g}, {:g} along x, y, z".format(
                    *solids[0].principal
                )
            elif solids:
                ply["permittivity"] = solids[0].permittivity
            plies.append(ply | {"loss_tangent": solids[0].loss_tangent} if solids else ply)
    return plies + [{"role": "copper", "thickness": 0.0}] * (stack.back is None)


def copper_functions(plies: Sequence[Ply]) -> list[str]:
    """The X2 file function of each copper ply."""
    places = [index for index, ply in enumerate(plies) if ply["role"] == "copper"]
    sides = {len(plies) - 1: "Bot", 0: "Top"}
    return [f"Copper,L{n},{sides.get(index, 'Inr')}" for n, index in enumerate(places, 1)]


def job_text(panel: BoardPanel, plies: Sequence[Ply], files: Mapping[str, str], title: str) -> str:
    """`files` has the function of each, by name."""
    name, keys = title or "board", ("material", "thickness", "permittivity", "loss_tangent")
    names = dict(
        zip(keys, ("Material", "Thickness", "DielectricConstant", "LossTangent"), strict=True)
    )
    software = {"Vendor": "femqnm", "Application": "femqnm", "Version": __version__}
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    identity = uuid.uuid5(uuid.NAMESPACE_OID, ascii((name, panel)))
    job = {
        "Header": {"GenerationSoftware": software, "CreationDate": now},
        "GeneralSpecs": {
            "ProjectId": {"Name": name, "GUID": str(identity), "Revision": "1"},
            "Size": {"X": round(panel.size[0], 6), "Y": round(panel.size[1], 6)},
            "LayerNumber": sum(ply["role"] == "copper" for ply in plies),
            "BoardThickness": round(sum(ply["thickness"] for ply in plies), 6),
        },
        "FilesAttributes": [
            {"Path": path, "FileFunction": function, "FilePolarity": "Positive"}
            for path, function in files.items()
        ],
        "MaterialStackup": [
            {"Type": "Copper" if ply["role"] == "copper" else "Dielectric", "Notes": ply["role"]}
            | {theirs: ply[ours] for ours, theirs in names.items() if ply.get(ours)}
            for ply in plies
        ],
    }
    return json.dumps(job, indent=2, default=str) + "\n"


def table_text(
    panel: BoardPanel, plies: Sequence[Ply], files: Sequence[str], title: str, notes: Sequence[str]
) -> str:
    """`files` begins with the copper plies', in order."""
    rows, left = [_HEADER], iter(files)
    for ply in plies:
        thickness = ply["thickness"]
        sizes = (f"{thickness:.4f}", f"{thickness / 0.0254:.1f}") if thickness else ("any", "")
        numbers = (
            f"{ply[k]:.4g}" if k in ply else ""
            for k in ("tolerance", "permittivity", "loss_tangent")
        )
        file = next(left) if ply["role"] == "copper" else ""
        rows.append((ply["role"], *map(_line, (ply.get("material", ""), *sizes, *numbers, file))))  # type: ignore[arg-type]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    total = sum(ply["thickness"] for ply in plies)
    head = "Panel: {:.6g} by {:.6g} mm".format(*panel.size)
    head += f", {total:.4g} mm thick. Cells: {panel.cells:,}. Plies from the top down:"
    lines = [_line(title) or "Stack-up", "", head, "", *table, ""]
    lines += [
        textwrap.fill(f"- {_line(note)}", 96, subsequent_indent="  ") for note in (*notes, *_NOTES)
    ]
    return "\n".join([*lines, ""])


def _line(text: object) -> str:
    """Text that cannot pass for another row of the table."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())

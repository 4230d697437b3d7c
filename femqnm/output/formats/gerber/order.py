"""What the board house is told beside the images: the plies, the limits and the verdict."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from femqnm.boards.board_rules import STOCK_PANEL, fits_stock
from femqnm.boards.stored_stack_ups import from_result
from femqnm.cells import artwork, quantities
from femqnm.cells.keys import choice, require_keys, shown
from femqnm.cells.shapes import AIR
from femqnm.cells.stack import MOST_LAYERS, Stack
from femqnm.errors import InputError
from femqnm.output.formats.gerber.board_panel import BoardPanel
from femqnm.output.formats.panels import VIEW_NOTES

Row = dict[str, Any]  # one layer, as in `board.plies` of a result
_ROLES = ("copper", "film", "core", "bondply", "spacer", "given", "dielectric", "air")
_LENGTHS = ("thickness", "tolerance", "pressed_thickness")
_NUMBERS = ("permittivity", "process_permittivity", "spread", "loss_tangent", "sheet_resistance")


@dataclass(frozen=True)
class Order:
    """`plies` run from the front. `roughness` and `min_feature` are in mm, if they are known."""

    plies: Sequence[Row]
    title: str = ""
    notes: Sequence[str] = ()
    finish: str = "none"
    border: float = 0.0
    roughness: float | None = None
    min_feature: float | None = None

    @classmethod
    def of_cell(cls, stack: Stack, title: str = "") -> Order:
        """For a cell that names no laminates."""
        plies: list[Row] = []
        for index, layer in enumerate(stack.layers):
            is_sheet = artwork.is_sheet(stack, index)
            if is_sheet and any(map(artwork.is_copper, layer.materials)):
                plies.append({"role": "copper", "thickness": layer.thickness})
            elif is_sheet:
                ohms = next(m.sheet_resistance for m in layer.materials if m.metal)
                film = {"role": "film", "thickness": layer.thickness, "sheet_resistance": ohms}
                plies.append(film)
            elif layer.thickness:
                solids = [m for m in layer.materials if m != AIR and not m.metal]
                ply: Row = {"role": "dielectric" if solids else "air", "thickness": layer.thickness}
                for solid in solids[:1]:
                    is_anisotropic = isinstance(solid.permittivity, tuple)
                    ply["principal" if is_anisotropic else "permittivity"] = solid.permittivity
                    ply["loss_tangent"] = solid.loss_tangent
                plies.append(ply)
        if stack.back is None:
            plies.append({"role": "copper", "thickness": 0.0, "back": True})
        return cls(plies, title, roughness=stack.roughness)

    @classmethod
    def of_result(cls, result: Mapping[str, Any]) -> Order:
        """For a designed board, from the values of its result.json."""
        board = result["board"]
        # The catalogue adds what an older result lacks, such as the maker's process value.
        completed = zip(from_result(result).table(), board["plies"], strict=True)
        notes = [
            *([] if result["met"] else ["DO NOT ORDER WITHOUT READING THE REPORT."]),
            result["verdict"],
            f"The yield assumes each width within {1e3 * board['etch']:g} um, and each copper "
            f"layer within {1e3 * board['registration']:g} um of its place.",
            *(f"Warning: {warning}" for warning in result.get("warnings", ())),
        ]
        return cls(
            read_rows([known | stored for known, stored in completed]),
            result.get("title", ""),
            notes,
            board.get("finish", "none"),
            board.get("border", 0.0),
            board["roughness"],
            board["min_feature"],
        )

    @property
    def copper_layers(self) -> int:
        """A clad back among them."""
        return sum(ply["role"] == "copper" for ply in self.plies)

    @property
    def thickness(self) -> float:
        """Of all layers once they are pressed, the given ones too."""
        return sum(map(finished_thickness, self.plies))

    @property
    def is_screen(self) -> bool:
        """Whether there is nothing but metal and air."""
        solids = [p for p in self.plies if p["role"] not in ("copper", "air", "given")]
        return all(ply.get("permittivity") == 1 for ply in solids)

    def all_notes(self, panel: BoardPanel) -> list[str]:
        """The order's own notes, and then those that follow from the plies and the panel."""
        return [*self.notes, *self._of_materials(), *self._of_copper(), *self._of_layout(panel)]

    def _of_materials(self) -> Iterator[str]:
        named = {ply["material"]: ply for ply in self.plies if "spread" in ply}
        if any(ply["role"] != "given" for ply in named.values()):
            yield (
                "No substitution of any material or thickness without written approval: the "
                "pattern is tuned to these plies. `femqnm verify --plies` checks a proposal."
            )
        for name, ply in named.items():
            if ply["permittivity"] != 1 and ply["role"] != "given":
                yield f"{name}: {figures_of(ply)}"
        if any(finished_thickness(ply) != ply["thickness"] for ply in self.plies):
            yield (
                "Bondply is listed as it is bought. 'pressed' is what remains over the copper "
                "once its resin has filled the pattern."
            )
        if any(ply.get("adhesive") for ply in self.plies):
            yield "Glue the foam on with the adhesive listed, after the copper has been etched."
        if any(ply["role"] == "spacer" and ply.get("permittivity") == 1 for ply in self.plies):
            yield "Air gaps are held by a frame or posts outside the pattern, which are not drawn."
        if any(ply["role"] == "given" for ply in self.plies):
            yield "Layers marked 'given' are the customer's. Do not supply them."

    def _of_copper(self) -> Iterator[str]:
        if not self.copper_layers:
            return
        if self.finish == "none":
            yield "Finish: none. Any plating, and nickel above all, adds loss that was not solved."
        else:
            yield f"Finish: {self.finish}, on the outer copper only."
        if self.roughness:
            foil = "rolled or low-profile" if self.roughness <= 0.0012 else "electrodeposited"
            yield f"Foil: {foil}, with a roughness of at most {1e3 * self.roughness:g} um RMS."
        roles = [
            ply["role"] for ply in self.plies if ply["role"] in ("copper", "core", "dielectric")
        ]
        if roles[0] != "copper":
            yield "L1 lies behind the first core or dielectric, and is drawn as seen through it."

    def _of_layout(self, panel: BoardPanel) -> Iterator[str]:
        yield f"{VIEW_NOTES[panel.view]} The origin is the panel's centre."
        if panel.view == "back":
            yield "That is NOT the usual view of Gerber files: mirror them to see them from L1."
        yield "Sizes are finished sizes, without etch compensation."
        if not self.border:
            yield (
                "The pattern runs to the routed edge, so that panels tile. Do NOT pull the copper "
                "back from the edge."
            )
        else:
            margin = "frame of solid metal" if self.is_screen else "bare border"
            yield (
                f"The {margin}, {self.border:g} mm wide, may carry fiducials and mounting holes. "
                "Keep them out of the pattern."
            )
        yield "Add no copper, thieving, solder mask or legend."
        if not fits_stock(panel.size):
            yield "The panel is larger than the usual stock of {:g} by {:g} mm.".format(
                *STOCK_PANEL
            )


def finished_thickness(ply: Mapping[str, Any]) -> float:
    """In the pressed board."""
    return float(ply.get("pressed_thickness", ply["thickness"]))


def figures_of(ply: Mapping[str, Any]) -> str:
    """The limit on a ply's permittivity, and how far its figures can be trusted."""
    design, spread = ply["permittivity"], ply["spread"]
    if process := ply.get("process_permittivity"):
        text = (
            f"permittivity {process:g} +/- {spread:.3g} by the maker's process test; "
            f"{design:g} is the design value."
        )
    else:
        text = f"permittivity {design:g} +/- {spread:.3g}, the design value."
    where = "Measured at" if "source" in ply else "Figures for"
    remarks = {"measured_at": where, "source": "Source:", "guessed": "Guessed:"}
    return text + "".join(f" {label} {ply[key]}." for key, label in remarks.items() if key in ply)


def read_rows(plies: object) -> list[Row]:
    """Plies from the front, each with a role and a thickness, and with its numbers checked."""
    found = []
    for index, ply in enumerate(quantities.entries(plies, "plies", 5 * MOST_LAYERS)):
        key = f"plies[{index}]"
        if not isinstance(ply, Mapping):
            raise InputError(
                f"{key} must be a table with a role and a thickness, not {shown(ply)}."
            )
        row = {name: value for name, value in ply.items() if value is not None}
        require_keys(row, ["role", "thickness"], key)
        row["role"] = choice(row["role"], _ROLES, f"{key}.role")
        for name in row.keys() & _LENGTHS:
            row[name] = quantities.size(row[name], f"{key}.{name}", zero=True)
        for name in row.keys() & _NUMBERS:
            row[name] = quantities.number(row[name], f"{key}.{name}")
        found.append(row)
    return found

"""The rules of a press: what carries each sheet, where resin flows, and what cannot be built.

Copper lies on a core, or is a foil that was pressed onto bondply and etched afterwards. A film
lies on a core. Bondply or adhesive on a sheet's other face flows into its openings, and so ends
thinner than it was bought:

    pressed = nominal - copper thickness x open share

Foam is glued on both faces. Only a free screen has nothing to carry it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from femqnm.boards.ply import Foil, LayUp, Ply

# What must stay over the copper, in mm and as a share of the nominal thickness. Both are guesses.
LEAST_COVER = 0.01
LEAST_COVER_SHARE = 0.25


def least_cover(nominal: float) -> float:
    """The least that bondply of this nominal thickness may be pressed to."""
    return max(LEAST_COVER, LEAST_COVER_SHARE * nominal)


def _role(lay_up: LayUp, place: int) -> str:
    """A ply's role, "sheet", or "" outside the board."""
    if not 0 <= place < len(lay_up):
        return ""
    layer = lay_up[place]
    return layer.role if isinstance(layer, Ply) else "sheet"


def _open_side(lay_up: LayUp, place: int) -> int:
    """The way from the sheet at `place` to the face that was etched: -1 or 1, or 0 for both."""
    before, after = _role(lay_up, place - 1), _role(lay_up, place + 1)
    for carrier in ("core", "bondply"):
        if carrier in (before, after):
            return 1 if before == carrier else -1
    return 0


def covering(lay_up: LayUp, place: int) -> list[int]:
    """The places of the plies whose resin fills the sheet at `place`, the nearest first."""
    step, found = _open_side(lay_up, place), []
    while step and _role(lay_up, place := place + step) in ("bondply", "adhesive"):
        found.append(place)
    return found


def pressed_thicknesses(lay_up: LayUp, openings: Mapping[int, float]) -> dict[int, float]:
    """The thickness of each ply by its place, once its resin has filled the sheets beside it.

    `openings` has the volume of each sheet's openings over the board's area, in mm, by its place.
    The plies that cover a sheet give resin in proportion to their thickness.
    """
    nominal = {n: layer.thickness for n, layer in enumerate(lay_up) if isinstance(layer, Ply)}
    pressed = dict(nominal)
    for place, volume in openings.items():
        cover = covering(lay_up, place)
        total = sum(nominal[n] for n in cover)
        for n in cover:
            pressed[n] -= volume * nominal[n] / total
    return pressed


def resin_faults(lay_up: LayUp, openings: Mapping[int, float]) -> Iterator[str]:
    """A sentence for each bondply that would be pressed below its least cover."""
    bought, pressed = pressed_thicknesses(lay_up, {}), pressed_thicknesses(lay_up, openings)
    for cover in dict.fromkeys(tuple(sorted(covering(lay_up, place))) for place in openings):
        nominal = sum(bought[n] for n in cover)
        left = sum(pressed[n] for n in cover)
        if cover and left < least_cover(nominal) - 1e-9:
            yield (
                f"{lay_up[cover[0]]} has too little resin for the copper beside it: "
                f"{1e3 * max(left, 0):.0f} um would cover it, and {1e3 * least_cover(nominal):.0f} "
                "um must. Add a ply, or use thinner copper"
            )


def glued(lay_up: LayUp, glue: tuple[Ply, ...]) -> LayUp:
    """With adhesive on each face where foam meets something solid.

    Bondply that is already there becomes the adhesive. Otherwise copper gets all of `glue`, which
    has resin enough for its openings, and anything else gets one ply of it.
    """
    layers = list(lay_up)
    for _ in range(2):  # behind each foam, and then, with the board turned over, before it
        done: list[Ply | Foil] = []
        for layer in layers:
            last = done[-1] if done else None
            if isinstance(last, Ply) and isinstance(layer, Ply) and layer.role == "bondply":
                if last.is_foam or last.role == "adhesive":
                    layer = replace(layer, role="adhesive")
            elif isinstance(last, Ply) and last.is_foam and _needs_glue(layer):
                done += glue if layer == Foil() else glue[:1]
            done.append(layer)
        layers = done[::-1]
    return tuple(layers)


def _needs_glue(layer: Ply | Foil) -> bool:
    return isinstance(layer, Foil) or not (layer.flows or layer.laminate.permittivity == 1)


def build_faults(lay_up: LayUp, copper: float) -> Iterator[str]:
    """A sentence for each reason that these layers cannot be built, whatever their patterns."""
    roles = [_role(lay_up, place) for place in range(len(lay_up))]
    sheets = [place for place, role in enumerate(roles) if role == "sheet"]
    for place, neighbours in enumerate(itertools.pairwise(roles)):
        if neighbours == ("sheet", "sheet"):
            yield "two sheets touch. Put a ply between them"
        if neighbours == ("core", "core"):
            yield f"nothing joins {lay_up[place]} to {lay_up[place + 1]}. Add a bondply"
    are_screens = not {"core", "bondply", "adhesive"} & set(roles)
    for number, place in enumerate(sheets, 1):
        beside = [_role(lay_up, place - 1), _role(lay_up, place + 1)]
        is_film = lay_up[place] != Foil()
        if beside == ["core", "core"]:
            yield f"nothing joins the two cores round sheet {number}. Put a bondply on one side"
        elif is_film and "core" not in beside:
            yield f"the film of sheet {number} has no core to lie on. Put one beside it"
        elif not are_screens and not _reaches_core(roles, place):
            yield (
                f"the copper of sheet {number} has no core to lie on, and foam, air or bondply "
                "alone cannot carry it. Put a core beside it"
            )
    yield from resin_faults(lay_up, {place: copper for place in sheets if lay_up[place] == Foil()})


def _reaches_core(roles: list[str], place: int) -> bool:
    """Whether only bondply and other sheets lie between the sheet at `place` and a core."""
    for outward in (roles[:place][::-1], roles[place + 1 :]):
        if next((role for role in outward if role not in ("bondply", "sheet")), "") == "core":
            return True
    return False

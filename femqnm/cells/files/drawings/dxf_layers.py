"""Which layers of a drawing hold the copper."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from femqnm.cells.files.drawings.dxf_entities import Drawn, drawn_entities, layer_key
from femqnm.cells.keys import shown, suggestion
from femqnm.cells.quantities import entries, is_list
from femqnm.errors import InputError

# In femqnm's export, the layers that only frame or repeat the copper, and those of other materials.
_OUR_AIDS = re.compile(r"outline|fill_[\d_]+")
_OUR_MATERIALS = re.compile(r"(resistive|dielectric)_[\d_]+")


def chosen_entities(document: Any, layer: object, omitted: Counter[str]) -> list[Drawn]:
    """The outlines on the named layer or layers, or else on the only one that shows.

    A layer that is named counts even if it is frozen or off. What is passed over is counted in
    `omitted`, except on layers that the user's choice excludes.
    """
    named = [] if layer is None else entries(layer, "layer", 100) if is_list(layer) else [layer]
    keys = [layer_key(str(name)) if isinstance(name, str | int) else "" for name in named]
    frozen = {layer_key(each.dxf.name) for each in document.layers if each.is_frozen()}
    found = drawn_entities(document.modelspace(), frozen - set(keys))
    names = {layer_key(drawn.layer): drawn.layer for drawn in found if not drawn.omitted}
    if not names:
        raise InputError("its model space shows no lines, arcs or hatches.")
    for key, name in zip(keys, named, strict=True):
        if key not in names:
            listed = list(names.values())[:30]
            raise InputError(f"layer {shown(name)} has no outlines. {suggestion(name, listed)}")
    if layer is None:
        keys = [_only_layer(names, document)]
        _count_paper_space(document, omitted)
    chosen = []
    for drawn in found:
        key, where = layer_key(drawn.layer), f"layer {shown(drawn.layer)}"
        if not drawn.omitted and key in keys:
            chosen.append(drawn)
        elif drawn.omitted:
            # A hidden block may hold entities of any layer.
            if layer is None or key in keys or drawn.entity.dxftype() == "INSERT":
                omitted[f"{drawn.omitted} on {where}"] += 1
        elif layer is None and not _OUR_AIDS.fullmatch(key):
            omitted[f"the entities of {where}"] += 1
    return chosen


def _only_layer(names: dict[str, str], document: Any) -> str:
    """The key of the one layer that can be meant. `names` has the spelling of each key."""
    hidden = [each.dxf.name for each in document.layers if each.is_off() or each.is_frozen()]
    passed = set(map(layer_key, [*hidden, "Defpoints"]))
    left = [key for key in names if key not in passed]
    if any(re.fullmatch(r"copper_\d+", key) for key in left):
        left = [k for k in left if not (_OUR_AIDS.fullmatch(k) or _OUR_MATERIALS.fullmatch(k))]
    if len(left) != 1:
        listed = [shown(names[key]) for key in left or names][:30]
        raise InputError(
            f"it has outlines on the layers {', '.join(listed)}. Choose the copper's: "
            f"dxf = {{ file = ..., layer = {listed[0]} }}."
        )
    return left[0]


def _count_paper_space(document: Any, omitted: Counter[str]) -> None:
    for layout in document.layouts:
        count = sum(entity.dxftype() != "VIEWPORT" for entity in layout if layout.is_any_paperspace)
        if count:
            omitted[f"the entities of the paper layout {shown(layout.name)}"] = count

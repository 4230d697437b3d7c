"""One solid of a cell. Lengths in mm, angles in degrees."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from femqnm.cells import quantities
from femqnm.cells.keys import check_keys, choice, require_keys, shown
from femqnm.cells.materials import MaterialLike
from femqnm.cells.quantities import Quantity, entries, is_list, length, size
from femqnm.cells.solids.step_source import checked_step_file
from femqnm.cells.solids.tensor_material import Filling, as_filling
from femqnm.errors import InputError

FORMS = ("box", "cylinder", "cone", "sphere", "file")
SOLID_KEYS = (*FORMS, "material", "center", "axis", "angle", "bodies")
AXES = ("x", "y", "z")


@dataclass(frozen=True, init=False, repr=False)
class Solid:
    """A box, cylinder, cone, sphere or STEP file of one material, given as in a cell file.

    `box` is three sides, of which the last may be 0 for a sheet of metal. `cylinder` has the keys
    radius and height, `cone` has radii (the one at the lower coordinate first) and height, and both
    lie along `axis`. `sphere` is a radius. `center` is where a file's origin goes. `angle` turns
    the solid anticlockwise about the line along z through `center`. `bodies` takes only some
    of a file's bodies: a name or a list of them, in which * stands for any text.
    """

    form: str
    sizes: tuple[float, ...]  # of a cylinder or cone: both radii, then the height
    material: Filling
    center: tuple[float, ...]
    axis: str
    angle: float
    file: str
    digest: str  # of the file, so that an edited file gives another solid
    bodies: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        material: MaterialLike | Filling,
        box: Iterable[Quantity] | None = None,
        cylinder: Mapping[str, Any] | None = None,
        cone: Mapping[str, Any] | None = None,
        sphere: Quantity | None = None,
        file: str | os.PathLike[str] | None = None,
        center: Iterable[Quantity] | None = None,
        axis: str | None = None,
        angle: Quantity = 0.0,
        bodies: str | Iterable[str] | None = None,
    ) -> None:
        given = zip(FORMS, (box, cylinder, cone, sphere, file), strict=True)
        forms = {form: value for form, value in given if value is not None}
        if len(forms) != 1:
            raise InputError(f"form: give exactly one of {', '.join(FORMS)}; got {list(forms)}.")
        ((form, value),) = forms.items()
        if form in ("cylinder", "cone") and isinstance(value, Mapping) and "axis" in value:
            value, axis = {k: v for k, v in value.items() if k != "axis"}, value["axis"]
        if axis is not None and form not in ("cylinder", "cone"):
            raise InputError(f"axis is for a cylinder or a cone, not a {form}. Leave it out.")
        if bodies is not None and form != "file":
            raise InputError(f"bodies is for a STEP file, not a {form}. Leave it out.")
        if center is None and form != "file":
            raise InputError(f"center is needed: [x, y, z] of the middle of the {form}.")
        path, digest = checked_step_file(value) if form == "file" else ("", "")
        vars(self).update(
            form=form,
            sizes=_read_sizes(form, value),
            material=as_filling(material),
            center=tuple(
                length(entry, f"center[{index}]")
                for index, entry in _listed((0, 0, 0) if center is None else center, "center", 3)
            ),
            axis=choice("z" if axis is None else axis, AXES, "axis"),
            angle=quantities.angle(angle, "angle"),
            file=path,
            digest=digest,
            bodies=() if bodies is None else body_names(bodies, "bodies"),
        )

    def made_of(self, material: Filling) -> Solid:
        """The same solid of another material."""
        other = copy.copy(self)
        vars(other)["material"] = material
        return other

    def entry(self) -> dict[str, Any]:
        """The solid as a cell file spells it."""
        sizes = list(self.sizes)
        table: dict[str, Any] = {self.form: self.file or sizes}
        if self.form == "sphere":
            table["sphere"] = sizes[0]
        elif self.form in ("cylinder", "cone"):
            radii = {"radii": sizes[:2]} if self.form == "cone" else {"radius": sizes[0]}
            table = {self.form: radii | {"height": sizes[2]}, "axis": self.axis}
        table |= {"angle": self.angle} if self.angle else {}
        table |= {"bodies": list(self.bodies)} if self.bodies else {}
        return table | {"center": list(self.center), "material": self.material.entry()}

    def __repr__(self) -> str:
        return f"Solid({', '.join(f'{key}={value!r}' for key, value in self.entry().items())})"


def body_names(value: object, key: str) -> tuple[str, ...]:
    """One name or several, checked."""
    names = entries(value, key, 100) if is_list(value) else [value]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(
            f'{key} must be a name or a list of names, such as "*_metal*", not {shown(value)}.'
        )
    return tuple(str(name).strip() for name in names)


def _listed(value: object, key: str, count: int) -> list[tuple[int, Any]]:
    found = entries(value, key, 9) if is_list(value) else []
    if len(found) != count:
        raise InputError(f"{key} must be a list of {count} lengths, not {shown(value)}.")
    return list(enumerate(found))


def _read_sizes(form: str, value: Any) -> tuple[float, ...]:
    if form == "file":
        return ()
    if form == "sphere":
        return (size(value, "sphere"),)
    if form == "box":
        return tuple(size(v, f"box[{i}]", zero=i == 2) for i, v in _listed(value, "box", 3))
    keys = ("radii" if form == "cone" else "radius", "height")
    require_keys(check_keys(value, keys, form), keys, form)
    if form == "cylinder":
        radius = size(value["radius"], "cylinder.radius")
        return radius, radius, size(value["height"], "cylinder.height", zero=True)
    listed = _listed(value["radii"], "cone.radii", 2)
    radii = [size(v, f"cone.radii[{i}]", zero=True) for i, v in listed]
    if not any(radii):
        raise InputError("cone.radii are both 0. At least one must be more than 0.")
    return *radii, size(value["height"], "cone.height")

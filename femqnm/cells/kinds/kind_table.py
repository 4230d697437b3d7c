"""Every kind of cell, by the name that a file gives it."""

from femqnm.cells.kinds.cross_aperture import CROSS_APERTURE
from femqnm.cells.kinds.cross_array import CROSS_ARRAY
from femqnm.cells.kinds.diffractive_reflector import DIFFRACTIVE_REFLECTOR
from femqnm.cells.kinds.kind import Kind
from femqnm.cells.kinds.layered import StackKind
from femqnm.cells.kinds.polarization_converter import POLARIZATION_CONVERTER
from femqnm.cells.kinds.solid_kind import SolidKind

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        CROSS_APERTURE,
        CROSS_ARRAY,
        POLARIZATION_CONVERTER,
        DIFFRACTIVE_REFLECTOR,
        StackKind(),
        SolidKind(),
    )
}

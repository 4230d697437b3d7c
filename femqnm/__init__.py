"""Design periodic metasurface filters from a specification, with finite-element proof.

Lengths are in mm, frequencies in GHz and angles in degrees, and time goes as exp(-iwt).
Each name is imported on first use, so importing the package itself is instant.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from femqnm.cells.builders import (
        cross_aperture,
        cross_array,
        diffractive_reflector,
        polarization_converter,
    )
    from femqnm.cells.bundled import write_example
    from femqnm.cells.cell import Cell
    from femqnm.cells.files import load_cell
    from femqnm.cells.materials import Material
    from femqnm.cells.shapes import Circle, Cross, Polygon, Rectangle
    from femqnm.cells.stack import Incidence, Layer, Port, Stack
    from femqnm.design.api import design
    from femqnm.design.mask import Band, Mask
    from femqnm.design.result import DesignResult
    from femqnm.design.tolerance import tolerance
    from femqnm.design.tolerance_result import ToleranceResult
    from femqnm.errors import AccuracyWarning, InputError, SolverError
    from femqnm.health import doctor
    from femqnm.output.dxf import export_dxf
    from femqnm.output.report import write_report
    from femqnm.output.solids import export_mesh, export_step
    from femqnm.parallel import open_executor
    from femqnm.qnmt import Filter, Model
    from femqnm.solve.angles import AngleSweep, sweep_angles
    from femqnm.solve.api import modes, sweep
    from femqnm.solve.fields import Field, driven_field, mode_field
    from femqnm.solve.results import Mode, Modes, Spectrum

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "AngleSweep",
    "Band",
    "Cell",
    "Circle",
    "Cross",
    "DesignResult",
    "Field",
    "Filter",
    "Incidence",
    "InputError",
    "Layer",
    "Mask",
    "Material",
    "Mode",
    "Model",
    "Modes",
    "Polygon",
    "Port",
    "Rectangle",
    "SolverError",
    "Spectrum",
    "Stack",
    "ToleranceResult",
    "cross_aperture",
    "cross_array",
    "design",
    "diffractive_reflector",
    "doctor",
    "driven_field",
    "export_dxf",
    "export_mesh",
    "export_step",
    "load_cell",
    "mode_field",
    "modes",
    "open_executor",
    "polarization_converter",
    "sweep",
    "sweep_angles",
    "tolerance",
    "write_example",
    "write_report",
]

_HOMES = {
    "cells.builders": (
        "cross_aperture",
        "cross_array",
        "diffractive_reflector",
        "polarization_converter",
    ),
    "cells.bundled": ("write_example",),
    "cells.cell": ("Cell",),
    "cells.files": ("load_cell",),
    "cells.materials": ("Material",),
    "cells.shapes": ("Circle", "Cross", "Polygon", "Rectangle"),
    "cells.stack": ("Incidence", "Layer", "Port", "Stack"),
    "design.api": ("design",),
    "design.mask": ("Band", "Mask"),
    "design.result": ("DesignResult",),
    "design.tolerance": ("tolerance",),
    "design.tolerance_result": ("ToleranceResult",),
    "errors": ("AccuracyWarning", "InputError", "SolverError"),
    "health": ("doctor",),
    "output.dxf": ("export_dxf",),
    "output.report": ("write_report",),
    "output.solids": ("export_mesh", "export_step"),
    "parallel": ("open_executor",),
    "qnmt": ("Filter", "Model"),
    "solve.angles": ("AngleSweep", "sweep_angles"),
    "solve.api": ("modes", "sweep"),
    "solve.fields": ("Field", "driven_field", "mode_field"),
    "solve.results": ("Mode", "Modes", "Spectrum"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"femqnm.{home}"), name)
    raise AttributeError(f"module 'femqnm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})


class _CallablePackage(ModuleType):
    """`femqnm.design` names both a subpackage and its main function, so it serves as both."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    @property
    def __wrapped__(self) -> Any:  # lets inspect.signature and editors see the arguments
        return __getattr__("design")

    def __reduce__(self) -> tuple[Any, ...]:  # lets an executor send it to a worker
        return import_module, (self.__name__,)


import_module("femqnm.design").__class__ = _CallablePackage

"""One cell as named solids in a STEP file."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.artwork import as_circle, outlines
from femqnm.cells.contours import Contour, along, backwards, sides_of
from femqnm.cells.overlay.overpaint import nested
from femqnm.cells.parts import Part
from femqnm.cells.shapes import AIR, METAL, Material
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.output.formats.panels import warn_of_specks


def write_step(stack: Stack, path: Path) -> None:
    """Every material but air, in mm, with z = 0 at the front face.

    Metal of no thickness, a metal back included, is a surface.
    """
    layers = [(f"layer{number}", layer) for number, layer in enumerate(stack.layers, 1)]
    if stack.back is None:
        layers.append(("back", Layer(0.0, METAL)))
    with gmsh_model() as gmsh:
        names: dict[tuple[int, int], str] = {}
        z = 0.0
        for label, layer in layers:
            for material, contours in outlines(layer, stack.vectors, each_metal=True).items():
                is_drawn = material.metal or isinstance(material, Part)
                if is_drawn or (material != AIR and layer.thickness > 0):
                    warn_of_specks(contours, label, stack)
                    for piece in nested(contours):
                        body = _body(gmsh.model.occ, piece, z, layer.thickness)
                        names[body] = f"{label}_{_name(material)}"
            z += layer.thickness
        if not names:
            raise InputError("The cell holds only air, so a STEP file of it would be empty.")
        gmsh.model.occ.synchronize()
        marks = np.array([_fingerprint(gmsh.model.occ, body) for body in names])
        _write(gmsh, path)
    _name_bodies(path, list(names.values()), marks)


def _fingerprint(occ: Any, body: tuple[int, int]) -> list[float]:
    size = occ.getMass(*body) ** (1 / body[0])
    return [body[0], size, *occ.getCenterOfMass(*body), *occ.getBoundingBox(*body)]


def _name_bodies(path: Path, names: list[str], marks: NDArray[np.float64]) -> None:
    """gmsh writes no names and promises no order, so the bodies are found by reading back."""
    renamed = {}
    with gmsh_model({"Geometry.OCCImportLabels": 1}) as gmsh, _silent_stdout():
        gmsh.model.occ.importShapes(str(path), highestDimOnly=False)
        gmsh.model.occ.synchronize()
        for body in gmsh.model.getEntities(3) + gmsh.model.getEntities(2):
            if not len(gmsh.model.getAdjacencies(*body)[0]):
                index = abs(marks - _fingerprint(gmsh.model.occ, body)).sum(axis=1).argmin()
                count = names[:index].count(names[index])
                label = gmsh.model.getEntityName(*body).split("/")[-1]
                renamed[label] = names[index] + (f"_{count + 1}" if count else "")
    head, *products = re.split(r"(?=\bPRODUCT\()", path.read_text(encoding="ascii"))
    for place, text in enumerate(products):
        label = text.split("'")[1]
        name = renamed.get(label, "cell")
        text = text.replace(f"'{label}'", f"'{name}'")
        products[place] = re.sub(r"(_BREP|_SURFACE_MODEL)\(''", rf"\1('{name}'", text)
    path.write_text(head + "".join(products), encoding="ascii")


def _write(gmsh: Any, path: Path) -> None:
    path.touch()  # gmsh would not say why it cannot write
    try:
        with _silent_stdout():
            gmsh.write(str(path))
    except Exception as error:  # gmsh raises nothing more specific
        raise OSError(f"gmsh could not write it ({error})") from error


def _name(material: Material) -> str:
    if isinstance(material, Part):
        return "part"
    if material.sheet_resistance:
        return f"resistive{material.sheet_resistance:.6g}ohm"
    if material.metal:
        conductivity = f"{material.conductivity / 1e6:.6g}MS" if material.conductivity else ""
        roughness = f"_rough{material.roughness * 1e3:.6g}um" if material.roughness else ""
        return f"metal{conductivity}{roughness}"
    name = "eps" + "x".join(f"{value:.6g}" for value in np.atleast_1d(material.permittivity))
    return name + "_dispersive" * material.is_dispersive


def _body(occ: Any, piece: list[Contour], z: float, thickness: float) -> tuple[int, int]:
    # gmsh wants holes to turn the same way as the outline.
    loops = [_loop(occ, contour, z) for contour in (piece[0], *map(backwards, piece[1:]))]
    face = (2, occ.addPlaneSurface(loops))
    if thickness == 0:
        return face
    return next((dim, tag) for dim, tag in occ.extrude([face], 0, 0, thickness) if dim == 3)


def _loop(occ: Any, contour: Contour, z: float) -> int:
    if len(contour) == 2 and (circle := as_circle(contour)):
        return int(occ.addCurveLoop([occ.addCircle(circle[0], circle[1], z, circle[2])]))
    points, curves = [occ.addPoint(x, y, z) for x, y, _ in contour], []
    middles = along(*sides_of(contour), 0.5)
    for start, end, middle, bulge in zip(
        points, points[1:] + points[:1], middles, contour[:, 2], strict=True
    ):
        if bulge:
            through = occ.addPoint(middle.real, middle.imag, z)
            curves.append(occ.addCircleArc(start, through, end, center=False))
            occ.remove([(0, through)])
        else:
            curves.append(occ.addLine(start, end))
    return int(occ.addCurveLoop(curves))


@contextmanager
def _silent_stdout() -> Iterator[None]:
    """OpenCASCADE prints statistics, which would spoil a command's JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)

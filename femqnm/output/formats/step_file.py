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

from femqnm.cells.artwork import as_circle, polygons, regions
from femqnm.cells.shapes import AIR, METAL, Material
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model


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
            for material, region in regions(layer, stack.period).items():
                if material.metal or (material != AIR and layer.thickness > 0):
                    for rings in polygons(region):
                        body = _body(gmsh.model.occ, rings, z, layer.thickness)
                        names[body] = f"{label}_{_name(material)}"
            z += layer.thickness
        if not names:
            raise InputError("The cell holds only air, so a STEP file of it would be empty.")
        gmsh.model.occ.synchronize()
        marks = np.array([_fingerprint(gmsh.model.occ, body) for body in names])
        with _silent_stdout():
            gmsh.write(str(path))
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


def _name(material: Material) -> str:
    return "metal" if material.metal else f"eps{material.densest:.6g}"


def _body(
    occ: Any, rings: list[NDArray[np.float64]], z: float, thickness: float
) -> tuple[int, int]:
    # gmsh wants holes to turn the same way as the outline.
    loops = [_loop(occ, ring, z) for ring in (rings[0], *(hole[::-1] for hole in rings[1:]))]
    face = (2, occ.addPlaneSurface(loops))
    if thickness == 0:
        return face
    return next((dim, tag) for dim, tag in occ.extrude([face], 0, 0, thickness) if dim == 3)


def _loop(occ: Any, ring: NDArray[np.float64], z: float) -> int:
    if circle := as_circle(ring):
        return int(occ.addCurveLoop([occ.addCircle(circle[0], circle[1], z, circle[2])]))
    points = [occ.addPoint(x, y, z) for x, y in ring]
    lines = [occ.addLine(*pair) for pair in zip(points, points[1:] + points[:1], strict=True)]
    return int(occ.addCurveLoop(lines))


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

"""The full method against exact slabs, and under changes that must not matter."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import command_line, figure, fitted_rate, publish, table

import femqnm
from femqnm import Incidence, Layer, Port, Solid, SolidCell, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.volume import placement
from femqnm.solve.volume.full_problem import FullProblem

sys.path.append(str(Path(__file__).parents[1]))
from tests.anisotropic import tensor_slab  # noqa: E402
from tests.exact import slab_poles  # noqa: E402
from tests.solids import SLABS, modes_with, settings, spectrum_with, write_step  # noqa: E402

COUNTS = {2: (2, 3, 4, 6, 8), 3: (2, 3, 4, 5)}  # elements along a period, by order
PORTS = [Port("front"), Port("back")]
BAND = np.linspace(16, 20, 21)


def uniform(order: int, count: int) -> dict[str, float]:
    """Settings under which the buffers shrink with the elements, so only their size changes."""
    sizes = {"per_period": count, "per_wavelength": 1, "buffer": 0.5 / count, "decay": 3 / count}
    return {"order": order} | sizes


def element_size(cell: Stack, changes: dict[str, float]) -> float:
    """Up to a factor, from the count within the slab, since gmsh's sizes are only roughly met."""
    mesh = FullProblem(cell, 10 * WAVENUMBER_PER_GHZ, settings(**changes)).recipe.mesh
    heights = mesh.points[mesh.tets, 2].mean(axis=1)
    return float(np.count_nonzero((heights > 0) & (heights < cell.thickness)) ** (-1 / 3))


def slab_error(name: str, order: int, count: int) -> tuple[float, int, float]:
    """The elements' size, the unknowns, and the largest error in S at a skew angle."""
    (epsilon, mu), changes = SLABS[name], uniform(order, count)
    material = {"permittivity": epsilon.tolist(), "permeability": mu.tolist()}
    cell = SolidCell(6, 6, material=material, incidence=Incidence(40, 25))
    found = spectrum_with(cell, 10, **changes)
    error = abs(found.s[0] - tensor_slab(10, 6, epsilon, mu, 40, 25)).max()
    return element_size(cell, changes), found.unknowns, float(error)


def pole_error(order: int, count: int) -> tuple[float, int, float]:
    """The same, with the relative error of a slab's first pole."""
    # The mirrors leave a quarter of the cell, so twice the count gives as many elements.
    cell, changes = Stack(5, Layer(5, 9), ports=PORTS), uniform(order, 2 * count)
    found = modes_with(cell, 10, 1, **changes)
    error = abs(found.poles[0] / slab_poles(9, 5, 1) - 1)
    return element_size(cell, changes), found.unknowns, float(error)


def rates() -> dict[str, dict[str, Any]]:
    """Theory: error ~ h^(2 order)."""
    data = {}
    for order, counts in COUNTS.items():
        series = {f"S, {name}": [slab_error(name, order, n) for n in counts] for name in SLABS}
        series["pole, plain"] = [pole_error(order, n) for n in counts]
        for name, points in series.items():
            sizes, unknowns, errors = zip(*points, strict=True)
            study = {"sizes": sizes, "unknowns": unknowns, "errors": errors}
            data[f"{name}, order {order}"] = {"case": name, "order": order} | study
    return data


def pml_changes() -> dict[str, float]:
    """The largest relative move of the cones' poles."""
    cones = femqnm.load_cell("cones").stack()
    usual = modes_with(cones, 205e3, 8, level="normal").poles
    changes = {
        "PML of 5 elements of order 2, not 4 of order 5": {"pml_order": 2, "pml_elements": 5},
        "PML of 8 elements of order 6": {"pml_order": 6, "pml_elements": 8},
        "Floquet waves kept up to a decay of 7 nepers, not 4.5": {"decay": 7},
    }
    return {
        name: float(
            abs(modes_with(cones, 205e3, 8, level="normal", **change).poles / usual - 1).max()
        )
        for name, change in changes.items()
    }


def twin_changes() -> dict[str, float]:
    """The largest change in abs S, for one cone that is described in several ways."""

    def sizes(solid: Solid) -> Any:
        # At this wave vector there are no mirrors, so the mesh has Bloch walls.
        cell = SolidCell(8, 3, solid, incidence=Incidence(bloch=(0.1, 0.05)))
        return abs(femqnm.sweep(cell, BAND).s)

    def cone(x: float, y: float) -> Solid:
        return Solid(cone={"radii": [3, 2], "height": 3}, center=[x, y, 1.5], material=4)

    centred, twins = sizes(cone(0, 0)), {"Cone across the cell's corner": sizes(cone(3, -3.5))}
    with mock.patch.object(placement, "_clear_place", lambda *given: -0.5):
        twins["The same, with the mesh's walls forced through it"] = sizes(cone(3, -3.5))
    with tempfile.TemporaryDirectory() as folder:
        path = write_step(
            Path(folder, "cone.step"), lambda cad: cad.addCone(0, 0, 0, 0, 0, 3, 3, 2)
        )
        twins["Cone from a STEP file"] = sizes(Solid(file=path, material=4))
    return {name: float(abs(twin - centred).max()) for name, twin in twins.items()}


def report(data: dict[str, Any]) -> None:
    """Tabulate, plot and publish."""
    plot, panels = figure(len(COUNTS))
    rows = []
    for study in data["rates"].values():
        unknowns, errors, order = study["unknowns"], study["errors"], study["order"]
        ranges = f"{unknowns[0]:,} to {unknowns[-1]:,}", f"{errors[0]:.1e} to {errors[-1]:.1e}"
        asked, made = 1 / np.array(COUNTS[order]), study["sizes"]
        study["rates"] = {"asked": fitted_rate(asked, errors), "made": fitted_rate(made, errors)}
        fits = (f"{rate:.1f}" for rate in study["rates"].values())
        rows.append((study["case"], order, *ranges, *fits, 2 * order))
        axes = panels[list(COUNTS).index(order)]
        axes.loglog(unknowns, errors, "o-", label=study["case"])
        axes.set(xlabel="unknowns", ylabel="error", title=f"order {order}")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend()
    changes = [(name, "poles, relative", f"{size:.1e}") for name, size in data["pml"].items()]
    changes += [(name, "abs S", f"{size:.1e}") for name, size in data["twins"].items()]
    header = (
        "quantity and slab",
        "order",
        "unknowns",
        "error",
        "rate, asked",
        "rate, made",
        "theory",
    )
    text = table(header, rows) + "\n" + table(("change", "quantity", "largest move"), changes)
    publish("full_exact", data, text, plot)


if __name__ == "__main__":
    command_line().parse_args()
    report({"rates": rates(), "pml": pml_changes(), "twins": twin_changes()})

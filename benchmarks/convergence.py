"""Convergence in mesh size, element order and PML, and what a numeric accuracy gives and costs."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import command_line, figure, fitted_rate, publish, table

import femqnm
from femqnm import Layer, Material, Port, Rectangle, Stack
from femqnm.constants import LIGHT_SPEED, WAVENUMBER_PER_GHZ
from femqnm.mesh.accuracy import LEVELS, Grading
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.backend import choose_backend, nearest_eigenpairs
from femqnm.solve.estimates import largest_error

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact import half_strips, slab_poles  # noqa: E402

NORMAL = LEVELS["normal"]
TM = [Port("front"), Port("back")]
STRIPS = Stack((10, 2), [Layer(0, 1.0, [Rectangle((5, 2), "metal")])], ports=TM)
STRIPS_GHZ = LIGHT_SPEED / 20
Series = dict[str, tuple[list[float], list[float]]]


def mesh_size() -> Series:
    """A slab's pole, with the slab meshed as if patterned. Theory: error ~ h^(2 order)."""
    marker = Rectangle((0.5, 1), Material(4 + 1e-13))
    slab, exact = Stack(1, [Layer(10, 4.0, [marker])]), slab_poles(4.0, 10, 2)
    series = {}
    for order, densities in ((2, (4, 8, 16, 32)), (3, (2, 4, 8, 16))):
        sizes, errors = [], []
        for density in densities:
            level = replace(NORMAL, dielectric=Grading(order, 1, 8, density, 1, 1e3))
            mesh = Discretisation(slab, 15 * WAVENUMBER_PER_GHZ, level).meshes((True, False))
            sizes.append(max(abs(part.thickness) for g in mesh.values() for part in g.slices) / 10)
            errors.append(abs(femqnm.modes(slab, 15, 1, accuracy=level).poles[0] / exact - 1))
        series[f"order {order}"] = sizes, errors
    return series


def strip_error(grading: Grading) -> float:
    """The error in r of half-period strips at period / wavelength = 0.5."""
    spectrum = femqnm.sweep(STRIPS, [STRIPS_GHZ], accuracy=replace(NORMAL, sheet=grading))
    return float(abs(spectrum.s[0, 0, 0] - half_strips(0.5)))


def edge_size() -> Series:
    """Theory for a knife edge: error ~ first element."""
    edges = np.geomspace(0.1, 4e-4, 5).tolist()
    return {
        f"order {p}": (edges, [strip_error(Grading(p, e, 3, 6, 6)) for e in edges]) for p in (2, 3)
    }


def element_order() -> Series:
    """Theory for a knife edge: error ~ order^-2, or exponential if the grading keeps pace."""
    orders = [2, 3, 4, 5, 6]
    study = femqnm.converge(STRIPS, [STRIPS_GHZ], levels=6)  # from level 2, the level is the order
    graded = [float(abs(level.result.s[0, 0, 0] - half_strips(0.5))) for level in study.levels[1:]]
    return {
        "fixed mesh": (orders, [strip_error(Grading(p, 0.05, 5, 3, 3)) for p in orders]),
        "the levels of `converge`": (orders, graded),
    }


def numeric_accuracy() -> dict[str, dict[str, Any]]:
    """What accuracy = 1e-4 gives and costs. Where the answer is exact, so is the true error."""
    slab = Stack(6, Layer(10, 4.0, [Rectangle((3, 6), Material(4 + 1e-13))]), ports=TM)

    def of_strips(result: Any) -> float:
        return float(abs(result.s[0, 0, 0] - half_strips(0.5)))

    def of_slab(result: Any) -> float:
        return float(abs(result.poles[0] / slab_poles(4.0, 10, 2) - 1))

    cases: dict[str, tuple[Any, Any]] = {}
    for method in ("fast", "full"):
        strips = partial(femqnm.sweep, STRIPS, [STRIPS_GHZ], method=method)
        cases[f"S of the strips, {method}"] = strips, of_strips
        cases[f"pole of the slab, {method}"] = (
            partial(femqnm.modes, slab, 15, 1, method=method),
            of_slab,
        )
    cases["poles of `chebyshev3`"] = partial(femqnm.modes, "chebyshev3", 10, 3), None
    cases["S of `chebyshev3`, 9 to 11 GHz"] = partial(femqnm.sweep, "chebyshev3", 9, 11), None
    rows = {}
    for name, (solve, true_error) in cases.items():
        start = time.process_time()
        result = solve(accuracy=1e-4)
        rows[name] = {
            "level": result.accuracy,
            "unknowns": result.unknowns,
            "seconds": time.process_time() - start,
            "stated": largest_error(result),
            "true": true_error and true_error(result),
        }
        print(name, rows[name], file=sys.stderr, flush=True)
    return rows


def pml_elements() -> Series:
    """The pencil's own eigenvalue, before polishing removes the PML's error."""
    slab, exact = Stack(1, [Layer(10, 4.0)]), slab_poles(4.0, 10, 2) * WAVENUMBER_PER_GHZ
    series, counts = {}, [3, 4, 6, 8, 12]
    for order in (2, 4):
        errors = []
        for count in counts:
            level = replace(NORMAL, pml_elements=count, pml_order=order)
            pencil = Discretisation(slab, exact.real, level).pencil((True, False), exact.real)
            start = pencil.solve(pencil.mass(np.ones((pencil.size, 1))))[:, 0]
            values = nearest_eigenpairs(pencil, start, 2, 1e-12, choose_backend("auto"))[0]
            errors.append(float(np.abs(np.sqrt(values) / exact - 1).min()))
        series[f"order {order}"] = counts, errors
    return series


def main() -> None:
    """Measure and publish."""
    studies = {
        "element length / slab": ("slab pole", mesh_size()),
        "first element at an edge": ("r of strips", edge_size()),
        "element order": ("r of strips", element_order()),
        "PML elements": ("slab pole, unpolished", pml_elements()),
    }
    plot, panels = figure(len(studies))
    rows, data = [], dict[str, Any]()
    for axes, (variable, (quantity, series)) in zip(panels, studies.items(), strict=True):
        for name, (x, errors) in series.items():
            rate = fitted_rate(x, errors)
            data[f"{variable}, {name}"] = {"x": x, "error": errors, "rate": rate}
            ranges = f"{x[0]:.2g} to {x[-1]:.2g}", f"{errors[0]:.1e} to {errors[-1]:.1e}"
            rows.append((variable, quantity, name, *ranges, f"{rate:.2f}"))
            axes.loglog(x, errors, "o-", label=f"{name}: {rate:.1f}")
        axes.set(xlabel=variable, ylabel=f"error in {quantity}")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend()
    header = "varied", "quantity", "series", "range", "error", "fitted rate"
    data["accuracy 1e-4"] = numeric = numeric_accuracy()
    costs = [
        (name, row["level"], f"{row['unknowns']:,}", f"{row['seconds']:.1f}")
        + (f"{row['stated']:.1e}", f"{row['true']:.1e}" if row["true"] else "")
        for name, row in numeric.items()
    ]
    columns = "with `accuracy=1e-4`", "stops at", "unknowns", "CPU s", "stated error", "true error"
    publish("convergence", data, f"{table(header, rows)}\n{table(columns, costs)}", plot)


if __name__ == "__main__":
    command_line().parse_args()
    main()

"""The paper's other claims, and how well the error estimates hold."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import REFERENCE, command_line, complex_array, figure, publish, run_command, table

import femqnm
from femqnm.qnmt import background_from_spectrum

Rows = list[tuple[str, str]]


def decibels(values: Any) -> Any:
    """20 log10 of magnitudes."""
    return 20 * np.log10(np.abs(values))


def reflector(axes: Any) -> Rows:
    """The anomalous reflection's zeros and background."""
    f = np.linspace(9.4, 10.6, 2401)
    s, found = femqnm.sweep("reflector2", f).s, femqnm.modes("reflector2", 10, 2)
    level = decibels(s[:, 1, 0])
    zeros = 1 + np.flatnonzero(
        (level[1:-1] < level[:-2]) & (level[1:-1] < level[2:]) & (level[1:-1] < -40)
    )
    outside = np.searchsorted(f, [9.59, 9.77, 10.23, 10.41])
    background = background_from_spectrum(f[outside], s[outside], found.poles, found.sigma)
    centre = np.polyval(np.polyfit(f[outside] - 10, decibels(background[:, 1, 0]), 3), 0)
    axes.plot(f, level)
    axes.set(title="reflector2", ylim=(-60, 1), xlabel="GHz", ylabel="|S21| (dB)")
    return [
        ("reflector2: zeros (GHz)", ", ".join(f"{value:.3f}" for value in f[zeros])),
        ("reflector2: background at 10 GHz (dB)", f"{centre:.1f}"),
    ]


def copper(axes: Any) -> Rows:
    """The passband with perfect metal and with copper."""
    stack, f = femqnm.load_cell("elliptic3").stack(), np.linspace(9.7, 10.2, 101)
    perfect, lossy = (
        decibels(femqnm.sweep(replace(stack, conductivity=value), f).s[:, 1, 0])
        for value in (None, 5.8e7)
    )
    axes.plot(f, perfect, f, lossy)
    axes.set(title="elliptic3: perfect metal, copper", xlabel="GHz", ylabel="|S21| (dB)")
    cost = (perfect - lossy)[perfect > -0.3]
    return [("elliptic3: copper's cost over the passband, mean (dB)", f"{cost.mean():.2f}")]


def oblique(axes: Any) -> Rows:
    """Whole-process sweeps at 15 degrees."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("TM", "TE"):
            path, incidence = Path(folder) / f"{name}.toml", femqnm.Incidence(15, polarization=name)
            femqnm.load_cell("elliptic3").with_incidence(incidence).save(path)
            run = run_command(
                "sweep", path, "--from", 8.5, "--to", 11.5, "--points", 301, threads=1
            )
            s21 = complex_array(run.output["s"])[:, 1, 0]
            axes.plot(run.output["frequency_ghz"], decibels(s21), label=name)
            rows.append(
                (f"elliptic3: {name} sweep at 15 degrees (CPU s)", f"{run.cpu_seconds:.1f}")
            )
    axes.set(title="elliptic3 at 15 degrees", ylim=(-60, 1), xlabel="GHz", ylabel="|S21| (dB)")
    axes.legend()
    return rows


def estimates() -> Rows:
    """The largest ratio of the distance from converged values to the estimated error."""
    rows = []
    for level in ("draft", "normal"):
        poles, spectra = [], []
        for name, known in REFERENCE.items():
            if "converged_s21" in known:
                exact = complex_array(known["converged_poles_ghz"])
                found = femqnm.modes(name, 10, len(exact), accuracy=level, estimate_error=True)
                poles += list(np.abs(found.poles - exact) / [mode.error_ghz for mode in found])
                swept = femqnm.sweep(name, 9, 11, 9, accuracy=level, estimate_error=True)
                miss = np.abs(swept.s[:, 1, 0] - complex_array(known["converged_s21"]))
                spectra += list(miss / swept.error)
        label = f"true over estimated error at {level}, largest: poles, S21"
        rows.append((label, f"{max(poles):.2f}, {max(spectra):.2f}"))
    return rows


def main() -> None:
    """Measure and publish."""
    plot, panels = figure(3)
    rows = reflector(panels[0]) + copper(panels[1]) + oblique(panels[2]) + estimates()
    publish("spectra", dict(rows), table(("quantity", "value"), rows), plot)


if __name__ == "__main__":
    command_line().parse_args()
    main()

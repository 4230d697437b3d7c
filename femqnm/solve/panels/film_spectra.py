"""Plain sweeps of patterned resistive films, by the sheet model.

The layered method gives a film two meshed faces with a slab between them, and so takes ten times
as long. In the sheet model it is one term on one face.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.drawing import NotCovered
from femqnm.fem.sheets.plan import RESOLUTIONS
from femqnm.mesh.accuracy import LEVELS, Accuracy
from femqnm.solve.limits import check_points
from femqnm.solve.panels.method import PanelProblem
from femqnm.solve.panels.sheet_method import SheetMethod
from femqnm.solve.ports import port_impedances, ports_of
from femqnm.solve.results import Spectrum
from femqnm.solve.sheets.training import SLACK
from femqnm.solve.sweeps.sweeper import layered_spectra
from femqnm.threads import tuned_threads


def quickest_spectra(
    stacks: Sequence[Stack], frequencies: Array, accuracy: Accuracy, memory_gb: float | None = None
) -> list[Spectrum]:
    """S of one layered cell under several incidences, each given as a stack."""
    patterned = (layer for layer in stacks[0].layers if layer.shapes)
    has_film = any(m.sheet_resistance for layer in patterned for m in layer.materials)
    if has_film and accuracy in (LEVELS["draft"], LEVELS["normal"]):
        with suppress(NotCovered):
            return _sheet_spectra(stacks, frequencies, accuracy, memory_gb)
    return layered_spectra(stacks, frequencies, accuracy, memory_gb)


def _sheet_spectra(
    stacks: Sequence[Stack], frequencies: Array, accuracy: Accuracy, memory_gb: float | None
) -> list[Spectrum]:
    k, lights = frequencies * WAVENUMBER_PER_GHZ, tuple(stack.incidence for stack in stacks)
    listed = [ports_of(stack, k) for stack in stacks]
    ports = tuple(dict.fromkeys(port for some in listed for port in some))
    check_points(len(k) * len(stacks), len(ports), memory_gb)
    problem = PanelProblem(stacks[0], lights, ports, frequencies.max(), accuracy.name, memory_gb)
    resolution = replace(RESOLUTIONS[accuracy.name], tolerance=accuracy.sweep / SLACK)
    with tuned_threads():
        method = SheetMethod(problem, resolution=resolution)
        by_light = method.s(frequencies, lights)
    unknowns = sum(np.count_nonzero(sheet.status) for sheet in method.trained.board.sheets)
    spectra = []
    for stack, wanted, s in zip(stacks, listed, by_light, strict=True):
        places = [ports.index(port) for port in wanted]
        spectra.append(
            Spectrum(
                frequencies,
                s[:, places][:, :, places],
                wanted,
                port_impedances(stack, wanted, k),
                stack,
                accuracy.name,
                int(unknowns),
                method.trained.error,
                warnings=method.warnings,
            )
        )
    return spectra

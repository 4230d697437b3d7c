"""The public function `scan`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from dataclasses import replace

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.cells.files.loading import load_cell
from femqnm.cells.keys import choice, shown
from femqnm.cells.quantities import Quantity
from femqnm.cells.stack import Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.fem.arrays import Array
from femqnm.parallel import check_workers, open_executor
from femqnm.solve.ports import ports_of
from femqnm.solve.scans.grid import Grid, point_name
from femqnm.solve.scans.journal import Journal, cell_key
from femqnm.solve.scans.result import Scan
from femqnm.solve.scans.series import SeriesSolver, Solved
from femqnm.solve.solver import METHODS, Frequency, announce, sweep_frequencies, takes_full_path
from femqnm.solve.volume.port_count import check_port_count

MOST_VALUES = 5_000_000  # of S: cells times frequencies times ports squared
_PER_TASK = 8  # cells at the most, which a worker solves in turn
_LEAST_TASKS = 16  # unless there are fewer cells
_COARSE_STEP = 150.0  # degrees. Past 180, unwrapping takes a step the wrong way round.


def scan(
    cell: Cell | str | os.PathLike[str],
    vary: Mapping[str, Iterable[Quantity] | Quantity],
    start: Frequency | Sequence[Frequency] | Array,
    stop: Frequency | None = None,
    points: int = 21,
    *,
    accuracy: str = "normal",
    all_ports: bool = False,
    method: str = "auto",
    max_memory_gb: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Scan:
    """S at every combination of the values in `vary`, at the frequencies of a `sweep`.

    `vary` gives each parameter a list of values, or the text "first:last:count". The cells are
    solved in this process unless `workers` or a Dask `scheduler` is given. Each is added to the
    file `checkpoint`, and those that it already holds are not solved again. `progress` is called
    with the number of cells that are done, and the number of all.
    """
    if isinstance(cell, str | os.PathLike):
        cell = load_cell(cell)
    if not isinstance(cell, Cell):
        raise InputError(f"cell must be a Cell with parameters, or its file; got {shown(cell)}.")
    check_workers(workers, scheduler)
    takes_full_path(cell.stack(), method)
    frequencies = sweep_frequencies(start, stop, points)
    if np.ptp(frequencies) == 0:
        frequencies = frequencies[:1]
    accuracy = choice(accuracy, ("draft", "normal", "fine"), "accuracy")
    solver = SeriesSolver(frequencies, accuracy, choice(method, METHODS, "method"), max_memory_gb)
    grid = Grid.read(cell, vary)
    stacks = [replace(stack, ports=None) if all_ports else stack for stack in grid.stacks(cell)]
    stacks = [replace(stack, states=()) if stack.states else stack for stack in stacks]
    ports = _shared_ports(stacks, frequencies)
    cells = [
        (point_name(point), replace(stack, ports=ports))
        for point, stack in zip(grid.points(), stacks, strict=True)
    ]

    keys = [cell_key(stack, solver) for _, stack in cells]
    journal = None if checkpoint is None else Journal(checkpoint)
    stored = journal.solved(set(keys)) if journal else {}
    solved = {index: stored[key] for index, key in enumerate(keys) if key in stored}
    resumed = len(solved)
    waiting = {index: named for index, named in enumerate(cells) if index not in solved}
    report = progress or (lambda done, total: None)
    report(resumed, len(cells))
    with closing(_solutions(solver, waiting, workers, scheduler)) as solutions:
        for index, solution in solutions:
            solved[index] = solution
            if journal:
                journal.add(keys[index], solution)
            report(len(solved), len(cells))

    in_order = [solved[index] for index in range(len(cells))]
    s = np.array([solution.s for solution in in_order])
    result = Scan(
        {name: np.array(values) for name, values in grid.axes.items()},
        frequencies,
        s.reshape(*grid.shape, *s.shape[1:]),
        ports,
        _main_entry(stacks[0], ports),
        accuracy,
        resumed,
    )
    notes = [*_cell_notes(cells, in_order), *_grid_notes(grid, keys, result)]
    announce(notes)
    return replace(result, warnings=tuple(notes))


def _shared_ports(stacks: list[Stack], frequencies: Array) -> tuple[Port, ...]:
    """The ports of any of the cells. A scan whose S would be too large is refused."""
    k, ports = frequencies * WAVENUMBER_PER_GHZ, dict[Port, None]()
    outsides = {(s.vectors, s.front, s.back, s.ports): s for s in stacks}
    for stack in outsides.values():
        check_port_count(stack, k.max())
        ports |= dict.fromkeys(ports_of(stack, k))
        if (count := len(stacks) * len(k) * len(ports) ** 2) > MOST_VALUES:
            raise InputError(
                f"{len(stacks):,} cells at {len(k):,} frequencies with {len(ports)} ports make "
                f"{count:,} values of S, and a scan's limit is {MOST_VALUES:,}. "
                "Take fewer points or fewer values."
            )
    return tuple(ports)


def _solutions(
    solver: SeriesSolver,
    cells: dict[int, tuple[str, Stack]],
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[int, Solved]]:
    """Each cell's number with its solution, in the order in which they are finished."""
    if not cells or (workers in (None, 1) and scheduler is None):
        yield from zip(cells, solver.each_of(list(cells.values())), strict=True)
        return
    numbers = list(cells)
    size = min(math.ceil(len(cells) / max(_LEAST_TASKS, workers or 0)), _PER_TASK)
    batches = [numbers[first : first + size] for first in range(0, len(numbers), size)]
    with open_executor(workers, scheduler, tasks=len(batches)) as executor:
        tasks = {
            executor.submit(solver.all_of, [cells[number] for number in batch]): batch
            for batch in batches
        }
        for task in as_completed(tasks):
            yield from zip(tasks[task], task.result(), strict=True)


def _main_entry(stack: Stack, ports: tuple[Port, ...]) -> tuple[int, int]:
    """A named kind's S21; else the co-polar reflection on a metal back, or the transmission."""
    if stack.ports:
        return min(len(stack.ports) - 1, 1), 0
    polarization = stack.incidence.polarization
    arriving = Port("front", (0, 0), polarization)
    into = ports.index(arriving) if arriving in ports else 0
    leaving = Port("back", (0, 0), polarization)
    return ports.index(leaving) if leaving in ports else into, into


def _cell_notes(cells: list[tuple[str, Stack]], solutions: list[Solved]) -> Iterator[str]:
    """Each warning once, with the cells that gave it."""
    places: dict[str, list[str]] = {}
    for (name, _), solution in zip(cells, solutions, strict=True):
        for note in solution.warnings:
            places.setdefault(note, []).append(name)
    for note, names in places.items():
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        yield f"at {names[0]}{others}: {note}"


def _grid_notes(grid: Grid, keys: list[str], result: Scan) -> Iterator[str]:
    """Parameters that change nothing, and steps too long for the phase to be followed."""
    table = np.reshape(keys, grid.shape)
    for axis, (name, values) in enumerate(grid.axes.items()):
        if len(set(values)) > 1 and (table == table.take([0], axis)).all():
            yield f"the cell does not use the parameter {name}, so varying it changes nothing"
    steps = result.largest_step_deg
    if steps.max() > _COARSE_STEP:
        yield (
            f"the phase moves by {steps.max():.0f} degrees between neighbouring cells at "
            f"{result.frequency_ghz[steps.argmax()]:.6g} GHz, so its range may be wrong by whole "
            "turns; take more values"
        )

"""From a specification to a verified structure."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.files.documents import normalise_tables
from femqnm.cells.files.loading import find_file, read_tables
from femqnm.cells.keys import inside, shown
from femqnm.cells.kinds.layered import read_parameter
from femqnm.cells.stack import Structure
from femqnm.errors import AccuracyWarning, InputError
from femqnm.parallel import InlineExecutor, check_workers, open_executor
from femqnm.qnmt import Filter, Model
from femqnm.synthesis.board_design.board_designer import BoardDesigner
from femqnm.synthesis.board_design.board_request import read_request
from femqnm.synthesis.board_design.board_result import BoardResult
from femqnm.synthesis.board_design.ideal_designs import ideal_starts
from femqnm.synthesis.design_result import DesignResult
from femqnm.synthesis.families.stack_family import StackStart
from femqnm.synthesis.families.start_list import starts_from_tables
from femqnm.synthesis.optimise.checkpoint import Checkpoint, fingerprint
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.multistart import Executors, Progress, search
from femqnm.synthesis.optimise.start import Start
from femqnm.synthesis.specs.goal import Goal, make_goal
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.mask import Mask
from femqnm.synthesis.specs.settings import KEYS
from femqnm.synthesis.summary import summarise

Specification = str | os.PathLike[str] | Mapping[str, Any] | Filter | Model
Builder = Callable[[dict[str, float]], Structure]


def design(
    specification: Specification,
    cell: Cell | str | Builder | None = None,
    *,
    parameters: Mapping[str, float | str] | None = None,
    mask: Mask | None = None,
    tolerance: float | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | str | None = None,
    **settings: Any,
) -> Any:
    """Design a structure, and verify it on a finer mesh. A miss is a result, not an error.

    `specification` is a design file (a path, a bundled name or its tables), or a `Filter` or a
    `Model` together with `cell`. That is a kind such as "cross-aperture" (the default), a `Cell`
    to start from, or a function from a dict to a cell, which starts at `parameters`. A `Model`
    is met within `tolerance` of its |S21|, unless there is a `mask`.

    A file with a [board] table gives a `BoardResult`, and anything else a `DesignResult`.

    `settings` are the keys of the [design] table, and override a file's: fixed, bounds,
    min_feature, symmetric, objective, ports, starts, steps and accuracy.

    With `output`, that folder gets a checkpoint after each step and the results at the end, and
    the same call goes on from the checkpoint. `progress` is called with each `Step`. If the first
    start fails, the others run on `executor`, on the Dask cluster at `scheduler`, or on `workers`
    local processes. After `time_limit` seconds (an hour by default) the best so far is judged.
    """
    deadline = Deadline.read(time_limit)
    check_workers(workers, scheduler)
    executors = _executors(executor, workers, scheduler)
    chosen = {key: value for key, value in settings.items() if value is not None}
    if isinstance(specification, Filter | Model):
        goal = make_goal(specification, mask, tolerance)
        starts, inputs = _from_objects(goal, cell or "cross-aperture", parameters, chosen)
    elif any(value is not None for value in (cell, parameters, mask, tolerance)):
        raise InputError("A design file has its own cell and mask. Give a Filter to pass these.")
    else:
        inputs, folder, place = _read(specification, chosen)
        if "board" in inputs:
            with inside(place):
                request = read_request(inputs, folder)
                if "cell" in inputs:
                    ideal_starts(request)  # a bad cell is refused before a folder is replaced
            checkpoint = _claimed(output, overwrite, lambda: request.fingerprint)
            with executors() if executors else nullcontext(InlineExecutor()) as own:
                board = BoardDesigner(request, own, deadline, checkpoint, progress).run()
            return _delivered(board, checkpoint)
        with inside(place):
            starts = starts_from_tables(inputs, goal_from_tables(inputs, folder))
    checkpoint = _claimed(output, overwrite, lambda: fingerprint(starts))
    earlier = sum(state.seconds for state in _stored(checkpoint, range(1, len(starts) + 1)))
    outcomes = search(starts, checkpoint, progress, executors, deadline)
    cut_short = _stored(checkpoint, range(len(outcomes) + 1, len(starts) + 1))
    result = summarise(starts, outcomes, cut_short, inputs)
    late = [deadline.warning] * (deadline.passed and not result.met)
    result = replace(result, seconds=earlier + deadline.elapsed, warnings=(*result.warnings, *late))
    return _delivered(result, checkpoint)


def _claimed(
    output: str | os.PathLike[str] | None, overwrite: bool, job: Callable[[], str]
) -> Checkpoint | None:
    if output is None:
        return None
    checkpoint = Checkpoint(Path(output).expanduser().absolute(), job())
    checkpoint.claim(overwrite)
    return checkpoint


def _delivered(
    result: DesignResult | BoardResult, checkpoint: Checkpoint | None
) -> DesignResult | BoardResult:
    if checkpoint:
        if not checkpoint.is_ours():
            raise InputError(
                f"Another design took over {checkpoint.folder} meanwhile. Choose another folder."
            )
        result.save(checkpoint.folder)
    for text in result.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return result


def _stored(checkpoint: Checkpoint | None, numbers: range) -> list[Any]:
    return [state for number in numbers if checkpoint and (state := checkpoint.load(number))]


def _executors(
    executor: Executor | None, workers: int | None, scheduler: str | None
) -> Executors | None:
    if executor is not None:
        return lambda: nullcontext(executor)
    return None if workers == 1 else partial(open_executor, workers, scheduler)


def _read(source: object, settings: dict[str, Any]) -> tuple[dict[str, Any], Path | None, str]:
    """The tables with these settings, their folder, and what an error about them begins with."""
    if isinstance(source, Mapping):
        tables, folder, place = normalise_tables(source), None, ""
    elif isinstance(source, str | os.PathLike):
        tables, folder, place = read_tables(source), find_file(source).parent, f"{source}: "
    else:
        raise InputError(f"Give a design file, a Filter or a Model, not {shown(source)}.")
    if settings and isinstance(own := tables.get("design", {}), Mapping):
        tables["design"] = {**own, **settings}
    return tables, folder, place


def _from_objects(
    goal: Goal,
    cell: object,
    parameters: Mapping[str, float | str] | None,
    settings: dict[str, Any],
) -> tuple[list[Start], dict[str, Any]]:
    inputs: dict[str, Any] = {"design": settings} if settings else {}
    if goal.filter:
        inputs["filter"] = {key: v for key, v in asdict(goal.filter).items() if v is not None}
    if callable(cell):
        if not isinstance(parameters, Mapping):
            raise InputError("A function needs `parameters`: a dict of the values to start from.")
        values = {name: read_parameter(value, name, None) for name, value in parameters.items()}
        if not hasattr(built := cell(dict(values)), "stack"):
            raise InputError(f"The function must return a Cell or a Stack, not {shown(built)}.")
        starts = StackStart.from_function(cell, values, goal, settings)
        return starts, inputs | {"parameters": values}
    if parameters is not None or not isinstance(cell, Cell | str):
        raise InputError(
            "cell must be a kind, a Cell, or a function together with `parameters`; "
            f"got {shown(cell)}. The settings are: {', '.join(KEYS)}."
        )
    inputs |= cell.to_tables() if isinstance(cell, Cell) else {"cell": {"kind": cell}}
    return starts_from_tables(inputs, goal), inputs

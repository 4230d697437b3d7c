"""From a specification to a verified structure."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from femqnm.cells.cell import Cell
from femqnm.cells.files.documents import normalise_tables
from femqnm.cells.files.loading import find_file, load_cell, read_tables
from femqnm.cells.keys import inside, shown
from femqnm.cells.kinds.layered import read_parameter
from femqnm.cells.stack import Structure
from femqnm.errors import AccuracyWarning, InputError
from femqnm.masks.limit import Limit
from femqnm.masks.mask import Mask
from femqnm.masks.tables import read_mask
from femqnm.parallel import check_workers
from femqnm.qnmt import Filter, Model
from femqnm.synthesis.jobs.blueprints import check_cell
from femqnm.synthesis.jobs.delivery import delivered
from femqnm.synthesis.jobs.ideal import design_ideal, ideal_fingerprint
from femqnm.synthesis.jobs.surface import design_surface
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.run.candidates import Run
from femqnm.synthesis.run.checkpoint import Checkpoint
from femqnm.synthesis.run.step import Progress
from femqnm.synthesis.specs.goal import make_goal
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.request import Request, is_a_request, read_request, shared_settings
from femqnm.synthesis.specs.settings import KEYS
from femqnm.synthesis.starts.kinds.stack_family import StackStart
from femqnm.synthesis.starts.kinds.start_list import starts_from_tables
from femqnm.synthesis.starts.start import Start

Specification = str | os.PathLike[str] | Mapping[str, Any] | Filter | Model | Mask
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
    time_limit: float | str | Deadline | None = None,
    **settings: Any,
) -> Any:
    """Design a structure, and verify it on a finer mesh. A miss is a result, not an error.

    `specification` is a design file (a path, a bundled name or its tables), or a `Filter` or a
    `Model` together with `cell`. That is a kind such as "cross-aperture" (the default), a `Cell`
    to start from, or a function from a dict to a cell, which starts at `parameters`. A `Model`
    is met within `tolerance` of its |S21|, unless there is a `mask`.

    A file with a [board] table gives a `BoardResult`. A `Mask` together with `cell`, or a file with
    such a mask and no [board], tunes that cell as it is and gives a `TunedResult`. Anything else
    is a lossless filter, and gives a `DesignResult`.

    `settings` are the keys of the [design] table, and override a file's: fixed, bounds,
    min_feature, symmetric, objective, ports, starts, steps and accuracy.

    With `output`, that folder gets a checkpoint after each step and the results at the end, and
    the same call goes on from the checkpoint. `progress` is called with each `Step`. If the first
    start fails, the others run on `executor`, on the Dask cluster at `scheduler`, or on `workers`
    local processes. Within `time_limit` seconds (an hour by default) the best so far is judged.
    """
    run = Run(Deadline.read(time_limit), progress, workers, scheduler, executor)
    check_workers(workers, scheduler)
    chosen = {key: value for key, value in settings.items() if value is not None}
    if isinstance(specification, Filter | Model | Mask):
        job = _job_of_objects(specification, cell, parameters, mask, tolerance, chosen)
    elif isinstance(specification, Limit):
        raise InputError("A Limit belongs in a mask. Give Mask(limits=[limit]).")
    elif any(value is not None for value in (cell, parameters, mask, tolerance)):
        raise InputError("A design file has its own cell and mask. Give a Filter to pass these.")
    else:
        tables, folder, place = _read(specification, chosen)
        with inside(place):
            job = _job_of_tables(tables, folder)
    if output is not None:
        run.checkpoint = Checkpoint(Path(output).expanduser().absolute(), job.fingerprint())
        run.checkpoint.claim(overwrite)
    with run:
        result = job.design(run)
    if run.checkpoint:
        result = delivered(result, run.checkpoint)
    for text in result.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return result


class _Job(NamedTuple):
    """A specification that has been read and checked, before anything is solved or replaced."""

    fingerprint: Callable[[], str]
    design: Callable[[Run], Any]


def _job_of_tables(tables: dict[str, Any], folder: Path | None) -> _Job:
    if is_a_request(tables):
        return _surface_job(read_request(tables, folder))
    return _ideal_job(starts_from_tables(tables, goal_from_tables(tables, folder)), tables)


def _surface_job(request: Request) -> _Job:
    check_cell(request)
    return _Job(lambda: request.fingerprint, partial(design_surface, request))


def _ideal_job(starts: list[Start], inputs: Mapping[str, Any]) -> _Job:
    return _Job(partial(ideal_fingerprint, starts), lambda run: design_ideal(starts, run, inputs))


def _job_of_objects(
    wanted: Filter | Model | Mask,
    cell: Any,
    parameters: Mapping[str, float | str] | None,
    mask: Mask | None,
    tolerance: float | None,
    settings: dict[str, Any],
) -> _Job:
    tables: dict[str, Any] = {"design": settings} if settings else {}
    if isinstance(wanted, Filter):
        tables["filter"] = {key: v for key, v in asdict(wanted).items() if v is not None}
    if isinstance(wanted, Mask) and (cell is None or mask or tolerance):
        raise InputError("A Mask takes the `cell` to tune, and no second mask or tolerance.")
    if isinstance(wanted, Mask) and isinstance(cell, str | os.PathLike):
        cell = load_cell(cell)  # a bare kind has no values to start from
    tables |= _cell_tables(cell or "cross-aperture", parameters)
    function = cell if callable(cell) else None
    limits = wanted if isinstance(wanted, Mask) else mask
    if isinstance(wanted, Mask) or (limits and not limits.is_two_port):
        if isinstance(wanted, Model):
            raise InputError(
                "A Model takes a mask of bands alone. For limits, leave the Model out."
            )
        assert limits
        named = wanted if isinstance(wanted, Filter) else None
        tables["mask"] = limits.to_table()
        mask = read_mask(tables["mask"])
        return _surface_job(
            Request(mask, None, named, shared_settings(tables), tables, None, function)
        )
    goal = make_goal(wanted, mask, tolerance)
    if function:
        starts = StackStart.from_function(function, dict(tables["parameters"]), goal, settings)
        return _ideal_job(starts, tables)
    return _ideal_job(starts_from_tables(tables, goal), tables)


def _cell_tables(cell: object, parameters: Mapping[str, float | str] | None) -> dict[str, Any]:
    """The tables of a kind or a Cell. A function has only its [parameters]."""
    if callable(cell):
        if not isinstance(parameters, Mapping):
            raise InputError("A function needs `parameters`: a dict of the values to start from.")
        values = {name: read_parameter(value, name, None) for name, value in parameters.items()}
        if not hasattr(built := cell(dict(values)), "stack"):
            raise InputError(f"The function must return a Cell or a Stack, not {shown(built)}.")
        return {"parameters": values}
    if parameters is not None or not isinstance(cell, Cell | str):
        raise InputError(
            "cell must be a kind, a Cell, or a function together with `parameters`; "
            f"got {shown(cell)}. The settings are: {', '.join(KEYS)}."
        )
    return cell.to_tables() if isinstance(cell, Cell) else {"cell": {"kind": cell}}


def _read(source: object, settings: dict[str, Any]) -> tuple[dict[str, Any], Path | None, str]:
    """The tables with these settings, their folder, and what an error about them begins with."""
    if isinstance(source, Mapping):
        tables, folder, place = normalise_tables(source), None, ""
    elif isinstance(source, str | os.PathLike):
        tables, folder, place = read_tables(source), find_file(source).parent, f"{source}: "
    else:
        raise InputError(f"Give a design file, a Filter, a Model or a Mask, not {shown(source)}.")
    if settings and isinstance(stated := tables.get("design", {}), Mapping):
        tables["design"] = {**stated, **settings}
    return tables, folder, place

"""A design's verdict again: on other plies, over other angles, or with its copper retuned."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.movable_copper import MovableCopper
from femqnm.boards.panel_size import panel_size
from femqnm.boards.stack_up import StackUp
from femqnm.cells.files.file_sets import finish_replacing
from femqnm.cells.part_sites import part_sites
from femqnm.errors import AccuracyWarning, InputError, SolverError
from femqnm.masks.exposure import Exposure
from femqnm.masks.limit import read_theta
from femqnm.masks.mask import Mask
from femqnm.masks.samples import Samples
from femqnm.parallel import check_workers
from femqnm.synthesis.jobs.surface import SEARCH_SHARE, surface_result
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.response.survey import quietly
from femqnm.synthesis.results.drawn_designs import DrawnDesign, read_drawn
from femqnm.synthesis.results.surface_result import BoardResult, TunedResult
from femqnm.synthesis.run.attempt import Attempt, AttemptState
from femqnm.synthesis.run.candidates import Run
from femqnm.synthesis.run.folder_files import SEAL, design_files
from femqnm.synthesis.run.step import Progress
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.specs.settings import read_settings
from femqnm.synthesis.stages.proof import prove
from femqnm.synthesis.stages.surface_stages import SURFACE_STAGES, accuracies, prove_as_it_stands
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.drawn_surface import DrawnSurface, RetunedBoard


def verify(
    design: Any,
    *,
    plies: str | None = None,
    theta: Any = None,
    retune: bool = False,
    mask: Mask | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    accuracy: str | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | str | None = None,
) -> BoardResult | TunedResult:
    """Judge a design again, with its losses. A miss is a result, not an error.

    `design` is a result, a design's folder, a cell file with a [mask], or a cell together with
    `mask`. It is left as it is. A board, or a cell on given plies, gives a `BoardResult` with its
    yield. Any other cell is judged as it is drawn, and gives a `TunedResult`. The result's `before`
    has the margins that the design had.

    `plies` is another stack-up, such as "copper, RO3003 10 mil, copper"; each ply brings its own
    tolerance. `theta` replaces the angles of every limit: the largest, or [from, to]. With
    `retune` the copper moves for the best yield, within `time_limit`, and the plies stay.

    `output` is a folder for the same files as `design` writes. `progress`, `executor`, `workers`
    and `scheduler` are as for `design` too.
    """
    run = Run(Deadline.read(time_limit), progress, workers, scheduler, executor)
    check_workers(workers, scheduler)
    drawn = read_drawn(design, mask)
    judged_by = drawn.mask if theta is None else drawn.mask.over(read_theta(theta, "theta"))
    stack_up = _stack_up(drawn, plies, judged_by)
    start = _start(drawn, _request(drawn, judged_by, stack_up, accuracy), stack_up, retune)
    folder = None if output is None else _claimed(Path(output).expanduser(), drawn, overwrite)
    with run:
        result = _retuned(start, run) if retune else _as_it_is(start, run)
    result = replace(
        result,
        before=drawn.before,
        starts=1,
        seconds=run.deadline.elapsed,
        warnings=(*_remarks(drawn, stack_up, plies), *result.warnings),
    )
    if folder:
        _forget_checkpoint(folder)
        result.save(folder)
    for text in result.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return result  # type: ignore[no-any-return]


def _stack_up(drawn: DrawnDesign, text: str | None, mask: Mask) -> StackUp | None:
    """The plies that the patterns are to lie on, or None for a cell that stays as it is drawn."""
    rules = (drawn.rules or BoardRules(())).at(mask.edges.min(), mask.edges.max())
    if text is None and drawn.plies:
        return replace(drawn.plies, rules=rules)
    if text is None and not rules.plies:
        return None
    flat = drawn.flat
    if text is not None:
        rules = replace(rules, metal_back=drawn.stack.back is None).with_plies(text, "plies")
    stack_up = StackUp.fixed(flat.rules_for(rules))
    had, has = (
        _sheet_words(films)
        for films in (flat.films, map(stack_up.resistance, range(stack_up.sheets)))
    )
    if had != has:
        raise InputError(
            f"The plies have the sheets {', '.join(has)}, but the design has {', '.join(had)}. "
            "List one for each, or design again with these as board.plies."
        )
    if "max_thickness" not in drawn.tables.get("board", {}):  # then nobody has asked for a limit
        rules = replace(stack_up.rules, max_thickness=max(rules.max_thickness, stack_up.thickness))
        stack_up = replace(stack_up, rules=rules)
    return stack_up


def _sheet_words(resistances: Any) -> list[str]:
    return ["film" if resistance else "copper" for resistance in resistances]


def _request(
    drawn: DrawnDesign, mask: Mask, stack_up: StackUp | None, accuracy: str | None
) -> Request:
    """The request that the result answers, and that its report and result.json show."""
    tables = {**drawn.tables, "mask": mask.to_table()}
    if stack_up:
        tables["board"] = {**tables.get("board", {}), "plies": stack_up.text}
    tables["title"] = tables.get("title") or drawn.cell.title or "A design, judged again"
    settings = read_settings({"accuracy": accuracy} if accuracy else {}, ())
    return Request(mask, stack_up.rules if stack_up else None, None, settings, tables)


def _start(
    drawn: DrawnDesign, request: Request, stack_up: StackUp | None, retune: bool
) -> Blueprint:
    """Raises InputError for all that is wrong with the request, before anything is solved."""
    if stack_up is None:
        if retune:
            raise InputError(
                "Only a board's copper can be retuned. Give its plies, or tune the cell's "
                "[parameters] with `femqnm design`."
            )
        exposure = Exposure.of(drawn.stack, request.mask)
        name = "the cell as it is drawn"
        return DrawnSurface(request, name, {}, exposure, None, drawn.stack, None, drawn.cell)
    flat = drawn.flat
    stack = flat.pressed(stack_up)
    for fault in stack_up.faults(stack)[:1]:
        raise InputError(f"This cannot be built: {fault}.")
    panel_size(stack_up.rules, stack, request.mask.edges.min())
    exposure = Exposure.of(stack, request.mask)
    if not retune:
        name = f"the same patterns on {stack_up.with_patterns(stack)}"
        return DrawnSurface(request, name, {}, exposure, None, stack, stack_up, None)
    if part_sites(stack):
        raise InputError(
            "A board with parts cannot be retuned. Design again, with these as board.plies."
        )
    copper = MovableCopper(stack, flat.patterned, flat.holes)
    name = f"retuned patterns on {stack_up.with_patterns(stack)}"
    return RetunedBoard(request, name, copper.values, exposure, None, flat, copper, stack_up)


def _as_it_is(start: Blueprint, run: Run) -> Any:
    stack, stack_up, samples = start.stack({}), start.stack_up({}), Samples.of(start.exposure, [])
    accuracy = start.request.settings.accuracy or accuracies(start)[2]
    proof = quietly(prove, stack, stack_up, samples, accuracy, run.executor)
    return surface_result(start, {}, proof)


def _retuned(start: Blueprint, run: Run) -> Any:
    state = AttemptState(start.values, start.first_stage)
    deadline = run.deadline.moved_to(SEARCH_SHARE * run.deadline.seconds)
    attempt = Attempt(start, 1, state, SURFACE_STAGES, deadline, run.reporter(1, 0), run.executor)
    attempt.run()
    if attempt.best is None:  # the loop sees no hope or has no time, and the verdict says how far
        try:
            quietly(prove_as_it_stands, attempt)
        except (InputError, SolverError) as error:
            raise SolverError(f"The board could not be retuned. {state.failure or error}") from None
    result: Any = surface_result(start, state.best or {}, attempt.best)
    remarks = [f"The retuning ended early. {state.failure}"] if state.failure else []
    remarks += [run.deadline.warning] if deadline.passed else []
    return replace(result, history=tuple(state.history), warnings=(*result.warnings, *remarks))


def _remarks(drawn: DrawnDesign, stack_up: StackUp | None, plies: str | None) -> Iterator[str]:
    """What the user may not expect of this verdict."""
    if stack_up is None:
        if drawn.rules:
            yield "[board] lists no plies, so the cell is judged as it is drawn, without a yield."
        return
    if stack_up.rules.symmetric and not stack_up.is_symmetric:
        yield "These plies do not mirror about their middle, as board.symmetric asked."
    if drawn.plies and plies is None:
        pressed = drawn.flat.pressed(stack_up)
        if (loss := drawn.stack.thickness - pressed.thickness) > 1e-4:
            yield (
                f"The bondply has been pressed {1e3 * loss:.1f} um thinner than in the stored "
                "cell, by the resin that fills the copper's openings."
            )


def _claimed(folder: Path, drawn: DrawnDesign, overwrite: bool) -> Path:
    """Refuse a folder that could not be written or would lose something, before any solve."""
    if drawn.folder and folder.resolve() in (
        drawn.folder.resolve(),
        drawn.folder.resolve() / "fab",
    ):
        raise InputError(f"verify leaves {drawn.folder} as it is. Choose another output folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        finish_replacing(folder, SEAL)
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot use the folder {folder}: it is not writable.")
    taken = [*design_files(folder), *folder.glob("checkpoint/start-*.json")]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds {taken[0].relative_to(folder)}. Choose another folder, or "
            "replace it with --overwrite (overwrite=True in Python)."
        )
    return folder


def _forget_checkpoint(folder: Path) -> None:
    """An overwritten design must not go on from there, and take this result for its own."""
    for path in (*folder.glob("checkpoint/job.json"), *folder.glob("checkpoint/start-*.json")):
        path.unlink()

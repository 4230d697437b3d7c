"""A design's folder: whose it is, and the state of each start, written atomically."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from femqnm.cells.files.text import read_text, write_text
from femqnm.errors import InputError
from femqnm.solve.json_values import plain
from femqnm.synthesis.design_result import Step
from femqnm.synthesis.optimise.attempt import AttemptState
from femqnm.synthesis.optimise.counted_solver import Counts
from femqnm.synthesis.optimise.start import Start

VERSION = 1
RESULT_FILES = ("cell.toml", "result.json", "report.html", "spectrum.s2p", "lossy.s2p")
_LARGEST = 50_000_000  # bytes
_REMEDY = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."


def fingerprint(starts: list[Start]) -> str:
    """The same for the same job, however its file is spelled, and whatever its title."""
    first = starts[0]
    goal, settings = first.goal, asdict(first.settings)
    facts = [goal.target, goal.mask, goal.window, goal.deviation, settings, first.kind]
    facts += [first.values, first.wanted, first.build(first.values).stack()]
    space = first.space(first.first_values())
    with suppress(
        InputError
    ):  # a second structure tells apart two functions that agree at the start
        facts.append(space.stack(space.point(first.first_values()) - 1e-3))
    return digest(facts)


def digest(facts: Any) -> str:
    """The same for facts that agree to eight decimals."""
    rounded = json.loads(
        json.dumps(plain(_stated(facts))), parse_float=lambda v: round(float(v), 8) + 0.0
    )
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _stated(value: Any) -> Any:
    """Without the optional fields that are unused, so that a new one changes no old fingerprint."""
    if isinstance(value, list | tuple):
        return [_stated(entry) for entry in value]
    if not type(value).__module__.startswith("femqnm.cells") or not dataclasses.is_dataclass(value):
        return value
    return {
        field.name: _stated(own)
        for field in dataclasses.fields(value)
        if (own := getattr(value, field.name)) != field.default
    }


def _attempt_state(stored: Any) -> AttemptState:
    history = [Step(**step) for step in stored["history"]]
    return AttemptState(**{**stored, "counts": Counts(**stored["counts"]), "history": history})


@dataclass(frozen=True)
class Checkpoint:
    """The files in `folder`/checkpoint that belong to the job with this fingerprint."""

    folder: Path
    job: str

    def claim(self, overwrite: bool) -> None:
        """Make the folder this job's, unless it holds something of another's."""
        own = self._path("job")
        taken = [name for name in RESULT_FILES if (self.folder / name).exists()]
        taken += [f"fab/{own.name}" for own in sorted(self.folder.glob("fab/board[-.]*"))]
        begun = list(own.parent.glob("start-*.json"))
        ours = overwrite or (own.exists() and self._read(own)["job"] == self.job)
        if not ours and own.exists() and (begun or taken):
            raise InputError(f"{self.folder} holds a different design. {_REMEDY}")
        if not ours and taken:
            raise InputError(f"{self.folder} already holds {', '.join(taken)}. {_REMEDY}")
        try:
            own.parent.mkdir(parents=True, exist_ok=True)
            if overwrite:
                for path in [*begun, *(self.folder / n for n in taken)]:
                    path.unlink()
        except OSError as error:
            raise InputError(f"Cannot use the folder {self.folder}: {error.strerror}.") from None
        write_text(own, json.dumps({"version": VERSION, "job": self.job}))

    def is_ours(self) -> bool:
        """False on a worker that cannot see the folder, and once another job has taken it."""
        try:
            return bool(self._read(self._path("job"))["job"] == self.job)
        except InputError:
            return False

    def save(self, number: int, state: object) -> None:
        """Store the state of one start."""
        if self.is_ours():
            record = {"version": VERSION, "job": self.job, "state": plain(state)}
            write_text(self._path(f"start-{number}"), json.dumps(record))

    def load(self, number: int, read: Callable[[Any], Any] = _attempt_state) -> Any:
        """The stored state of one start as `read` rebuilds it, or None if it has not begun."""
        path = self._path(f"start-{number}")
        if not path.exists() or (record := self._read(path))["job"] != self.job:
            return None
        try:
            return read(record["state"])
        except (KeyError, TypeError):
            raise InputError(f"The checkpoint {path} is damaged. {_REMEDY}") from None

    def _path(self, name: str) -> Path:
        return self.folder / "checkpoint" / f"{name}.json"

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            record = json.loads(read_text(path, _LARGEST))
            version, _ = record["version"], record["job"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"The checkpoint {path} is damaged. {_REMEDY}") from None
        if version != VERSION:
            raise InputError(
                f"The checkpoint {path} has version {version!r}, but this femqnm reads version "
                f"{VERSION}. Upgrade femqnm to go on from it. {_REMEDY}"
            )
        return dict(record)

"""A design's folder: whose it is, and the state of each start, written atomically."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femqnm.cells.files.file_sets import finish_replacing
from femqnm.cells.files.text import read_text, write_text
from femqnm.errors import InputError
from femqnm.solve.json_values import plain
from femqnm.synthesis.response.counted_solver import Counts
from femqnm.synthesis.run.attempt import DONE, AttemptState
from femqnm.synthesis.run.folder_files import SEAL, design_files, remove_design_files
from femqnm.synthesis.run.step import NotedStep, Step

VERSION = 1
_LARGEST = 50_000_000  # bytes
_REMEDY = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."
_STORED_STAGES = {"centred": "verify", "failed": DONE}  # other names that version 1 may hold


def _attempt_state(stored: Any) -> AttemptState:
    rebuilt = {
        "stage": _STORED_STAGES.get(stored["stage"], stored["stage"]),
        "counts": Counts(**stored["counts"]),
        "history": [(NotedStep if "note" in step else Step)(**step) for step in stored["history"]],
    }
    return AttemptState(**{**stored, **rebuilt})


@dataclass(frozen=True)
class Checkpoint:
    """The files in `folder`/checkpoint that belong to the job with this fingerprint."""

    folder: Path
    job: str

    def claim(self, overwrite: bool) -> None:
        """Make the folder this job's, unless it holds something of another's."""
        label = self._path("job")
        try:
            finish_replacing(self.folder, SEAL)
            taken = [path.relative_to(self.folder).as_posix() for path in design_files(self.folder)]
        except OSError as error:
            raise InputError(f"Cannot use the folder {self.folder}: {error.strerror}.") from None
        begun = list(label.parent.glob("start-*.json"))
        ours = overwrite or (label.exists() and self._read(label)["job"] == self.job)
        if not ours and label.exists() and (begun or taken):
            raise InputError(f"{self.folder} holds a different design. {_REMEDY}")
        if not ours and taken:
            raise InputError(f"{self.folder} already holds {', '.join(taken)}. {_REMEDY}")
        try:
            label.parent.mkdir(parents=True, exist_ok=True)
            if overwrite:
                remove_design_files(self.folder)
                for path in begun:
                    path.unlink()
        except OSError as error:
            raise InputError(f"Cannot use the folder {self.folder}: {error.strerror}.") from None
        write_text(label, json.dumps({"version": VERSION, "job": self.job}))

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

    def load(self, number: int) -> AttemptState | None:
        """The stored state of one start, or None if it has not begun."""
        path = self._path(f"start-{number}")
        if not path.exists() or (record := self._read(path))["job"] != self.job:
            return None
        try:
            return _attempt_state(record["state"])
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

"""A set of files that belong together, replaced so that a folder never mixes two sets.

The new set is first written whole into a hidden folder, so a full disk leaves the old one as it
was. What follows only renames and deletes:

1. A file called INCOMPLETE.txt appears, and the hidden folder is named "ready".
2. The old set's files go, its `seal` first. The hidden folder is then named "moving".
3. The new files move in, the seal last, and INCOMPLETE.txt goes.

So wherever the process is killed, the files in sight are of one set, and are all there if the seal
is. The hidden folder's name tells `finish_replacing` where to go on.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from femqnm.cells.files.text import write_text
from femqnm.errors import InputError

SIGN = "INCOMPLETE.txt"
_SIGN_TEXT = (
    "femqnm was stopped while it replaced the files in this folder, so some are missing.\n"
    "Order nothing from it. Run the same command again to complete it.\n"
)
_PLAN = "plan.json"


def _hidden(folder: Path, seal: str, state: str) -> Path:
    return folder / f".femqnm-{state}-{seal}"


@contextmanager
def replacing_set(
    folder: Path, seal: str, old_files: Callable[[Path], Sequence[Path]]
) -> Iterator[Path]:
    """An empty folder to write the new set into. It then takes the old set's place in `folder`.

    `seal` is the name of the file that vouches for the rest. `old_files` lists the files of an
    earlier set in a folder; any other stays, unless the new set has one of its name.
    """
    draft = _hidden(folder, seal, "draft")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        finish_replacing(folder, seal)
        shutil.rmtree(draft, ignore_errors=True)
        (draft / "files").mkdir(parents=True)
        try:
            yield draft / "files"
            _prepare(folder, draft, old_files(folder))
            os.replace(draft, _hidden(folder, seal, "ready"))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        finish_replacing(folder, seal)
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(str(error).replace(str(draft / "files"), str(folder))) from None


def _prepare(folder: Path, draft: Path, old: Sequence[Path]) -> None:
    """Do all that can fail for lack of room or of permission, and note which files are to go."""
    new = [path.relative_to(draft / "files") for path in _files_in(draft / "files")]
    for name in new:
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {str(target)!r}: it is not an ordinary file.")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"Cannot use the folder {target.parent}: it is not writable.")
        if target.exists():
            shutil.copymode(target, draft / "files" / name)
    doomed = {*new, *(path.relative_to(folder) for path in old)}
    write_text(draft / _PLAN, json.dumps(sorted(name.as_posix() for name in doomed)))
    write_text(draft / SIGN, _SIGN_TEXT)


def finish_replacing(folder: Path, seal: str) -> None:
    """Complete a replacement that was begun, if there is one."""
    ready, moving = _hidden(folder, seal, "ready"), _hidden(folder, seal, "moving")
    if ready.is_dir():
        if (ready / SIGN).exists():
            os.replace(ready / SIGN, folder / SIGN)
        names = json.loads((ready / _PLAN).read_text(encoding="utf-8"))
        for name in sorted(names, key=lambda name: name != seal):
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (folder / name).unlink(missing_ok=True)
        os.replace(ready, moving)
    if moving.is_dir():
        for path in sorted(_files_in(moving / "files"), key=lambda path: path.name == seal):
            shutil.move(path, folder / path.relative_to(moving / "files"))
        (folder / SIGN).unlink(missing_ok=True)
        shutil.rmtree(moving)


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def begins_with(path: Path, *marks: str) -> bool:
    """Whether any of the marks is among a file's first lines, as a sign of who wrote it."""
    with suppress(OSError), open(path, "rb") as file:
        head = file.read(4000)
        return any(mark.encode() in head for mark in marks)
    return False

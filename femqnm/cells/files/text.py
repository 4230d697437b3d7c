"""Text files as editors save them, read within a size limit and written whole or not at all."""

from __future__ import annotations

import codecs
import errno
import os
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from femqnm.cells.keys import shown
from femqnm.errors import InputError

LARGEST_FILE = 1_000_000  # bytes

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], largest: int = LARGEST_FILE) -> str:
    """A file's text with Unix line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    try:
        with open(path, "rb") as file:
            data = file.read(largest + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(data) > largest:
        raise InputError(f"{path} is over the limit of {largest:,} bytes. Is it the right file?")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not whole {error.encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    # DOS tools end a file with Ctrl-Z, and joined files have marks in the middle.
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _decode(data: bytes, path: object) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:  # mostly ASCII, in UTF-16 without a mark
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # The Windows alphabets agree on ASCII, the micro and degree signs, and the no-break space.
    if doubtful := re.search(r"[^\0-\x7fµ°\xa0]+", re.sub(r"#[^\r\n]*", "", text)):
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252. If {shown(doubtful[0])} is not "
            "what you typed, save it as UTF-8.",
            stacklevel=3,
        )
    return text


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write UTF-8 so that a reader, or a crash, finds the old file or the new one whole."""
    with replacing(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return Path(path)


@contextmanager
def replacing(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """A temporary file beside `path` that takes its place and mode once it is whole on disk."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):  # a device must not be replaced
        raise InputError(f"Cannot write {str(path)!r}: it is not an ordinary file.")
    draft = target.with_name(f".femqnm-{os.urandom(4).hex()}{suffix or path.suffix.lower()}")
    try:
        try:
            old = target.stat() if target.exists() else None
            if old:  # a private file must not be readable as a draft either
                draft.touch(0o600)
            yield draft
            with open(draft, "rb+") as file:
                if old:
                    _inherit(draft, old)
                _flush(file.fileno())
            os.replace(draft, target)
            _flush_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error


def _inherit(draft: Path, old: os.stat_result) -> None:
    """The old file's group, owner and mode, as far as this user and file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


def _flush(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise


def _flush_folder(folder: Path) -> None:
    """A rename is on disk only when its folder is."""
    with suppress(PermissionError):  # Windows opens no folder, and a drop box cannot be read
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush(descriptor)
        finally:
            os.close(descriptor)

"""Files reach the disk whole, and keep the mode of those that they replace."""

import errno
import os
import stat

import pytest

import femqnm
from femqnm.cells.files.text import replacing, write_text


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_file_is_flushed_before_the_rename_and_its_folder_after(tmp_path, monkeypatch):
    path, flushed = tmp_path / "state.json", []
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.append((os.fstat(fd), path.read_text())))
    write_text(path, "newer")
    (file, during), (folder, after) = flushed
    assert (file.st_ino, file.st_size, during) == (path.stat().st_ino, 5, "old")
    assert (folder.st_ino, after) == (tmp_path.stat().st_ino, "newer")


@pytest.mark.parametrize("old", [0o600, 0o664, 0o755, 0o444])
def test_a_replaced_file_keeps_its_mode_also_through_a_link(tmp_path, old):
    path, link = tmp_path / "cell.toml", tmp_path / "link.toml"
    path.write_text("old")
    path.chmod(old)
    link.symlink_to(path)
    with replacing(link) as draft:
        draft.write_text("new")
        assert mode(draft) & 0o077 & ~old == 0
    assert (path.read_text(), mode(path), link.is_symlink()) == ("new", old, True)


@pytest.mark.parametrize("export", [femqnm.export_step, femqnm.export_dxf])
def test_exports_keep_the_mode(tmp_path, export):
    path = tmp_path / f"cell.{export.__name__.removeprefix('export_')}"
    path.touch()
    path.chmod(0o640)
    export(femqnm.Stack(7.0, [femqnm.Layer(1.0, 4.0, [femqnm.Circle(2.0, "metal")])]), path)
    assert mode(path) == 0o640 and path.stat().st_size > 1000


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "plain").touch()
    assert mode(write_text(tmp_path / "ours", "new")) == mode(tmp_path / "plain")


def test_a_failed_flush_keeps_the_old_file_unless_the_file_system_has_none(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(code, os.strerror(code))

    path, code = write_text(tmp_path / "state.json", "old"), errno.ENOSPC
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(femqnm.InputError, match="No space left"):
        write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    code = errno.EINVAL
    assert write_text(path, "new").read_text() == "new"

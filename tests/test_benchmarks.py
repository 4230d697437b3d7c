"""Each benchmark script answers --help, and leaves tracked files alone unless told otherwise."""

import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"
SCRIPTS = [path for path in sorted(FOLDER.glob("*.py")) if '== "__main__"' in path.read_text()]


@pytest.fixture
def common(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(FOLDER), *sys.path])
    import common

    return common


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_help(script, common, monkeypatch, capsys):
    source = script.read_text()
    assert "command_line()" in source or "run_cases(" in source  # or it would start its work here
    monkeypatch.setattr(sys, "argv", [str(script), "--help"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(script), run_name="__main__")
    assert stop.value.code == 0
    assert "--write" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["--write"]])
def test_only_write_changes_tracked_files(words, common, monkeypatch, tmp_path):
    for name in ("RESULTS", "DOCS", "SCRATCH"):
        monkeypatch.setattr(common, name, tmp_path / name)
        (tmp_path / name).mkdir()
    page = tmp_path / "DOCS" / "page.md"
    page.write_text("<!-- trial.py -->\nold\n<!-- end -->")
    monkeypatch.setattr(sys, "argv", ["trial.py", *words])
    common.publish("trial", {}, "new", common.figure(1)[0])
    assert ("new" in page.read_text()) == bool(words)
    assert (tmp_path / "RESULTS" / "trial.json").exists() == bool(words)
    assert (tmp_path / "SCRATCH" / "trial.json").exists() != bool(words)

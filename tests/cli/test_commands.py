"""The commands as a user meets them: what goes to which stream, and the exit status."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

import femqnm
from femqnm.cells.files.bundled import bundled_files
from femqnm.cli.main import main
from femqnm.constants import LIGHT_SPEED

SLAB = '[cell]\nkind = "stack"\nperiod = 2\n[[cell.layer]]\nthickness = 7.5\nmaterial = 4\n'


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FEMQNM_DEBUG", raising=False)
    (tmp_path / "slab.toml").write_text(SLAB)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_modes_prints_the_poles_as_json_and_as_a_table(run):
    reference = json.loads((bundled_files()["chebyshev3"].parent / "reference.json").read_text())
    expected = np.array(reference["cells"]["chebyshev3"]["converged_poles_ghz"])
    status, output, _ = run("modes chebyshev3 --near 10000MHz --json --plot poles.svg")
    poles = [mode["frequency_ghz"] for mode in json.loads(output)["modes"]]
    assert status == 0
    assert np.abs((poles - expected) @ [1, 1j]).max() < 0.005
    assert os.path.getsize("poles.svg") > 1000
    rows = run("modes chebyshev3 --near 10 --backend scipy")[1].splitlines()
    assert np.loadtxt(rows[1:4], usecols=(1, 2)) * [1, -1] == pytest.approx(expected, abs=0.005)
    assert "scipy" in rows[-1]


def test_sweep_gives_the_exact_slab(run):
    status, output, _ = run("sweep slab.toml --from 9GHz --to 11 --points 5 --json -o slab.s4p")
    result = json.loads(output)
    out, into = (
        result["ports"].index({"side": side, "order": [0, 0], "polarization": "TM"})
        for side in ("back", "front")
    )
    phase = 2 * np.pi * np.linspace(9, 11, 5) * 2 * 7.5 / LIGHT_SPEED
    exact = 1 / (np.cos(phase) - 1.25j * np.sin(phase))
    assert status == 0
    assert np.array(result["s"])[:, out, into] @ [1, 1j] == pytest.approx(exact, abs=1e-4)
    assert os.path.exists("slab.s4p")
    table = np.loadtxt(run("sweep slab.toml --from 9 --to 11 --points 5")[1].splitlines()[1:-1])
    assert table[:, 1 + 2 * out] == pytest.approx(20 * np.log10(abs(exact)), abs=2e-3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mode slab.toml", "Did you mean 'modes'"),
        ("--json modes", "command comes first"),
        ("modes slab.toml", "--near"),
        ("modes slab.toml --near 10 GHz", "quotes"),
        ("modes slab.toml --near 10 --cuont 2", "Did you mean '--count'"),
        ("modes slab.toml --near 1e10", "Hz"),
        ("modes slab.toml --near nan", "--near"),
        ("modes slab.toml --near 10 --count 0", "--count"),
        ("modes slab.toml --near 10 --max-memory lots", "--max-memory"),
        ("modes slab.toml --near 10 --accuracy best", "--accuracy"),
        ("modes missing.toml --near 10", "no file missing.toml"),
        ("modes . --near 10", "folder"),
        ("sweep slab.toml --from 11 --to 9", "--to"),
        ("sweep slab.toml --from 9 --to 11 --points 2.5", "--points"),
        ("sweep slab.toml --from 9 --to 11 -o nowhere/s.csv", "does not exist"),
        ("sweep slab.toml --from 9 --to 11 -o slab.toml", "must end in"),
        ("sweep slab.toml --from 9 --to 11 --plot s.csv", "must end in"),
        ("new eliptic3", "Did you mean 'elliptic3'"),
        ("new elliptic3 -o slab.toml", "--force"),
        ("new elliptic3 -o nowhere/cell.toml", "Cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_solve(run, line, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "femqnm.solve.solver", None)  # importing it now fails
    status, output, errors = run(line)
    assert (status, output) == (2, "")
    assert words in errors
    assert errors.count("\n") == 1
    assert os.listdir() == ["slab.toml"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sweep slab.toml --from 9 --to 11 --points 1e9", "points"),
        ("sweep chebyshev3 --from 9 --to 11 -o s.s4p", "s.s2p"),
        ("sweep chebyshev3 --from 9 --to 11 --all-ports -o s.s2p", "s.s4p"),
        ("sweep slab.toml --from 9 --to 11 -o s.s2p", "s.s4p"),
        ("sweep slab.toml --from 9 --to 900000 -o s.s2p", "period"),
        ("modes chebyshev3 --near 25000", "period"),
        ("modes metres.toml --near 10", "period"),
    ],
)
def test_slips_that_only_the_solver_can_see(run, line, words, tmp_path):
    (tmp_path / "metres.toml").write_text(SLAB.replace("= 2", "= 0.002").replace("7.5", "0.0075"))
    status, output, errors = run(line)
    assert (status, output) == (2, "")
    assert words in errors


@pytest.mark.parametrize(
    ("failure", "status", "words"),
    [
        (femqnm.SolverError("found 2 of 3"), 1, "found 2 of 3"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
        (ZeroDivisionError("oops"), 1, "FEMQNM_DEBUG"),
    ],
)
def test_failures_and_warnings_reach_standard_error(run, monkeypatch, failure, status, words):
    def fail(args):
        warnings.warn("near grazing", femqnm.AccuracyWarning, stacklevel=1)
        raise failure

    monkeypatch.setattr("femqnm.cli.commands.new.run", fail)
    ended, output, errors = run("new")
    assert (ended, output) == (status, "")
    assert errors.startswith("femqnm: warning: near grazing\n")
    assert words in errors


def test_new_lists_and_writes_every_bundled_file(run, tmp_path):
    titles = json.loads(run("new --json")[1])["examples"]
    assert list(titles) == list(bundled_files())
    for name, path in bundled_files().items():
        assert run(f"new {name}")[0] == 0
        assert (tmp_path / path.name).read_text("utf-8") == path.read_text("utf-8")
    assert run("new elliptic3 -o slab.toml --force")[0] == 0
    assert femqnm.load_cell("slab.toml") == femqnm.load_cell("elliptic3")


def test_doctor_finds_this_installation_sound(run):
    from femqnm.solve.eigen.backend import slepc_status

    status, output, _ = run("doctor --json")
    report = json.loads(output)
    assert (status, report["backend"]) == (0, "slepc" if slepc_status()[0] else "scipy")
    assert {"gmsh", "BLAS", "threads"} <= {c["name"] for c in report["checks"] if c["ok"]}


def test_doctor_gives_remedies_for_broken_libraries(run, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    for name in ("petsc4py", "slepc4py"):
        (tmp_path / f"{name}.py").write_text("import os; os._exit(59)")
    monkeypatch.syspath_prepend(tmp_path)
    status, output, _ = run("doctor")
    assert status == 1
    for words in ("libGLU.so.1", "libglu1-mesa", "python3-slepc4py-complex", "back end is scipy"):
        assert words in output


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "femqnm", "new"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert done.stderr == b""

"""A design's run and its folder: limits, reruns, kills and misses. No test here reads a clock."""

import json
import re
import shutil
import signal
import subprocess
import sys

import pytest
import tomli_w

from femqnm import InputError, SolverError, design
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.search import CircuitSearch
from femqnm.cells.files.file_sets import SIGN
from femqnm.cells.files.loading import read_tables
from femqnm.cli.main import main
from femqnm.masks.exposure import Exposure
from femqnm.masks.tables import read_mask
from femqnm.synthesis.jobs import shortfall, surface
from femqnm.synthesis.jobs.delivery import holds_better
from femqnm.synthesis.optimise.deadline import Deadline, OutOfTime
from femqnm.synthesis.stages import surface_stages
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint
from tests.output.test_fab_builds import in_sight

pytestmark = pytest.mark.filterwarnings("ignore::femqnm.AccuracyWarning")

REQUEST = {
    "mask": {"stopband": [9.5, 10.5], "attenuation": 17, "passband": [2, 4], "insertion_loss": 2},
    "board": {"laminates": ["FR-4"], "yield": "95 %", "max_layers": 1, "panel": 30},
    "design": {"steps": 0, "accuracy": "draft"},
}
USERS_FILES = ["notes.txt", "fab/board-quote.pdf", "fab/board-L2.gbr"]


def changed(**tables):
    return REQUEST | {name: REQUEST[name] | table for name, table in tables.items()}


def arguments(request, folder, *options):
    """Those of the command, with the request in a file beside the folder."""
    file = folder.with_suffix(".toml")
    file.write_text(tomli_w.dumps(request), "utf-8")
    return ["design", str(file), "-o", str(folder), "--workers", "1", *options]


def results_in(folder):
    return {name: data for name, data in in_sight(folder).items() if "checkpoint" not in name}


def stored(folder):
    return json.loads((folder / "result.json").read_text("utf-8"))


def offered_in(advice):
    """The keys of [mask] that one piece of advice sets."""
    if moved := re.fullmatch(r"mask.stopband moved to (\S+) to (\S+) GHz", advice):
        return {"stopband": [float(edge) for edge in moved.groups()]}
    return {key: float(db) for key, db in re.findall(r"mask\.(\w+) of ([\d.]+) dB", advice)}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "out"
    result = design(REQUEST, output=folder, workers=1)
    assert result.met
    for name in USERS_FILES:
        (folder / name).write_text("mine")
    return result, folder


@pytest.fixture
def met_folder(first_run, tmp_path):
    return shutil.copytree(first_run[1], tmp_path / "out")


@pytest.fixture
def no_proof_fits(monkeypatch):
    """The alarm rings as soon as a proof begins."""

    def prove(*_):
        signal.raise_signal(signal.SIGALRM)

    monkeypatch.setattr(surface_stages, "prove", prove)


def test_a_rerun_without_time_to_search_proves_the_same_board(met_folder, monkeypatch):
    monkeypatch.setattr(surface, "LEAST_PROOF_SECONDS", 3600)
    before = results_in(met_folder)
    parameters = stored(met_folder)["parameters"]
    assert main(arguments(REQUEST, met_folder, "--time-limit", "1e-6")) == 0
    assert stored(met_folder)["met"] and stored(met_folder)["parameters"] == parameters
    after = results_in(met_folder)
    assert after.keys() == before.keys() and after["cell.toml"] == before["cell.toml"]


def test_a_rerun_without_time_to_prove_leaves_the_folder_and_says_so(
    met_folder, no_proof_fits, capsys
):
    before = results_in(met_folder)
    assert main(arguments(REQUEST, met_folder)) == 3
    assert results_in(met_folder) == before
    printed = capsys.readouterr()
    assert "unproved" in printed.out and "Wrote no results" in printed.err


@pytest.mark.parametrize(
    ("earlier", "is_better"),
    [
        ({"met": True}, True),
        ({"yield": 0.04}, True),
        ({"target_poles_ghz": [[10, -1]]}, True),
        ({"miss_db": 0.7}, True),
        ({"miss_db": 0.99}, False),
        ({"miss_db": 1.3}, False),
        ({"miss_db": 0, "verified_accuracy": None}, False),
        ({"margins": [{"margin": -1, "margin_db": None}]}, True),
        ({"margins": [{"margin": -9, "margin_db": None}]}, False),
    ],
)
def test_which_of_two_misses_a_folder_keeps(earlier, is_better, first_run, tmp_path):
    miss = first_run[0].to_json() | {"met": False, "yield": 0.0, "miss_db": 1.0}
    miss["margins"] = [{"margin": -4, "margin_db": None}]  # a phase, in degrees

    class Later:
        def to_json(self):
            return miss

    (tmp_path / "result.json").write_text(json.dumps(miss | earlier))
    assert holds_better(tmp_path, Later()) == is_better


def test_an_unproved_board_says_so_has_no_gerbers_and_spares_the_users_files(
    met_folder, no_proof_fits, monkeypatch, capsys
):
    assert main(arguments(REQUEST, met_folder, "--overwrite")) == 3
    table = stored(met_folder)
    assert (table["met"], table["proved"], table["yield"]) == (False, False, 0)
    assert "unproved" in table["verdict"] and "unproved" in capsys.readouterr().out
    assert "unproved" in (met_folder / "report.html").read_text("utf-8")
    files = results_in(met_folder)
    assert set(files) == {"cell.toml", "report.html", "result.json", *USERS_FILES}
    assert {files[name] for name in USERS_FILES} == {b"mine"}

    monkeypatch.undo()
    assert main(arguments(REQUEST, met_folder)) == 0
    assert stored(met_folder)["met"] and (met_folder / "fab/board-L1.gbr").exists()
    assert {(met_folder / name).read_text() for name in USERS_FILES} == {"mine"}


_KILLED_AS_THE_GERBER_ARRIVES = """
import os, signal, sys
from femqnm.cli.main import main

def kill(event, arguments):
    if event == "os.rename" and str(arguments[1]) == sys.argv[1]:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
main(sys.argv[2:])
"""


def test_a_command_that_is_killed_while_it_writes_leaves_a_plain_sign(met_folder):
    """The second run has another title and panel, so each of its files differs from the first's."""
    old, request = results_in(met_folder), changed(board={"panel": 45}) | {"title": "Second"}
    command = arguments(request, met_folder)
    script = [_KILLED_AS_THE_GERBER_ARRIVES, str(met_folder / "fab/board-L1.gbr")]
    child = subprocess.run([sys.executable, "-c", *script, *command], capture_output=True)
    assert child.returncode == -signal.SIGKILL, child.stderr
    assert set(results_in(met_folder)) == {SIGN, "cell.toml", *USERS_FILES}

    # The next run completes the folder, even if it has no time for anything else.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surface_stages, "prove", lambda *_: signal.raise_signal(signal.SIGALRM))
        main(command)
    table, new = stored(met_folder), results_in(met_folder)
    assert table["met"] and table["title"] == "Second" and table["board"]["panel"] == [45, 45]
    assert new.keys() == old.keys() and b"Second" in new["report.html"]
    assert new["fab/board-L1.gbr"] != old["fab/board-L1.gbr"]
    assert not list(met_folder.glob(".*"))


def test_a_start_from_a_search_that_was_cut_short_does_not_stand_in_for_the_real_one(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(surface, "LEAST_PROOF_SECONDS", 3600)
    request, searched = changed(design={"starts": 1}), surface.searched_blueprints

    def out_of_tune(request, _, deadline, progress):
        unhurried = CircuitSearch(Purpose(request.mask, request.board))
        first = next(searched(request, unhurried, deadline, progress))
        values = first.values | {"period": 1.3 * first.values["period"]}
        yield CircuitBlueprint.of(request, first.board.at(values))

    with monkeypatch.context() as patch:
        patch.setattr(surface, "searched_blueprints", out_of_tune)
        early = design(request, output=tmp_path, workers=1, time_limit=1e-6)
    later = design(request, output=tmp_path, workers=1)
    assert not early.met and later.met and later.origin == early.origin


def test_a_panel_under_one_cell_is_refused_before_any_solve():
    request, steps = {"mask": {"stopband": [2.4, 2.5], "attenuation": 10}}, []
    request["board"] = {"laminates": ["FR-4"], "panel": [12, 18]}
    with pytest.raises(InputError, match=r"board.panel \(12 by 18 mm\)"):
        design(request, workers=1, progress=steps.append)
    assert {step.stage for step in steps} == {"search"}


def test_a_search_that_is_out_of_time_ends_at_its_first_level(monkeypatch):
    monkeypatch.setattr(surface, "LEAST_PROOF_SECONDS", 3600)
    steps = []
    result = design("hopeless", workers=1, time_limit=1e-6, progress=steps.append)
    assert not result.met and "time limit" in result.warnings[-1]
    assert [step.note[:20] for step in steps] == ["circuits of 1 sheet:"]


def test_no_start_in_time_is_not_blamed_on_the_rules(monkeypatch):
    monkeypatch.setattr(CircuitSearch, "promising", lambda *_: signal.raise_signal(signal.SIGALRM))
    monkeypatch.setattr(surface, "SEARCH_SHARE", 0)
    with pytest.raises(SolverError, match="time limit ended before a first start"):
        design(REQUEST, workers=1)


def test_the_alarm_lets_an_import_finish_and_is_given_back(tmp_path, monkeypatch):
    (tmp_path / "rings.py").write_text("import signal\nsignal.raise_signal(signal.SIGALRM)\n")
    monkeypatch.syspath_prepend(tmp_path)
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(OutOfTime), Deadline(3600).enforced():
        __import__("rings")
        signal.raise_signal(signal.SIGALRM)
    assert sys.modules.pop("rings")
    assert signal.getsignal(signal.SIGALRM) == handler
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_hopeless_is_answered_without_a_solve_and_with_limits_that_its_circuit_holds(monkeypatch):
    searches, advise = [], shortfall.what_must_give
    monkeypatch.setattr(shortfall, "what_must_give", lambda s: searches.append(s) or advise(s))
    result = design("hopeless", workers=1)
    assert (result.met, result.is_proved, result.starts) == (False, False, 0)
    assert "patches and grids (2, 3, 5, 7)" in result.searched and "not prove" in result.searched

    (advice,) = result.advice
    offered = offered_in(advice)
    assert offered.keys() == {"insertion_loss", "attenuation"}
    relaxed = read_mask(read_tables("hopeless")["mask"] | offered)
    board = shortfall.nearest_circuit(searches[0]).board
    margins = shortfall.circuit_verdict(board, Exposure(relaxed, board.last_phi)).margins
    assert 0 <= min(margin.margin for margin in margins) < 0.1


@pytest.mark.parametrize(
    ("limits", "keys"),
    [
        ({"attenuation": 25, "insertion_loss": 0.5}, {"attenuation", "insertion_loss"}),
        ({"attenuation": 17, "insertion_loss": 1}, {"stopband"}),
    ],
)
def test_following_the_first_advice_on_a_miss_gives_a_board(limits, keys):
    mask = {"stopband": [9.5, 10.5], "passband": [2, 7]} | limits
    board = {"laminates": ["RO4003C"], "max_layers": 1}
    missed = design({"mask": mask, "board": board}, workers=1, accuracy="draft", starts=1)
    offered = offered_in(missed.advice[0])
    assert not missed.met and "loops (1)" in missed.searched and offered.keys() == keys
    assert design({"mask": mask | offered, "board": board}, workers=1, accuracy="draft").met

"""Verdicts on stored boards and drawn cells, against plain sweeps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf
import tomli_w

import femqnm
from femqnm import Incidence, InputError
from femqnm.cells.files.loading import read_tables
from femqnm.cli.main import main
from femqnm.synthesis.run.checkpoint import Checkpoint
from tests.output.test_fab_builds import assert_never_mixed, in_sight

pytestmark = pytest.mark.filterwarnings("ignore::femqnm.AccuracyWarning")
STORED = Path(__file__).parents[1] / "promises/4342dc0/board"
THICKER = "copper, RO4003C 20 mil, RO4450F, copper, RO4003C 32 mil, copper"
QUICK = {"accuracy": "draft", "workers": 1}
LOOP = {"square_loop": {"side": 7.79, "width": 1.46}, "material": {"sheet_resistance": 50}}
ABSORBER = {
    "mask": {"limit": [{"band": [8, 18], "return_loss": "10 dB"}]},
    "cell": {
        "kind": "stack",
        "period": 9.344,
        "back": "metal",
        "layer": [
            {"thickness": 0, "shapes": [LOOP]},
            {"thickness": "8 mil", "material": "RO4003C"},
            {"thickness": 4.2, "material": "Rohacell 51 HF"},
        ],
    },
}


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "out"))


def written(tables, folder):
    (folder / "mine.toml").write_text(tomli_w.dumps(tables))
    return str(folder / "mine.toml")


def test_thicker_plies_and_a_steeper_angle_agree_with_plain_sweeps(stored, tmp_path, capsys):
    untouched, folder = in_sight(stored), tmp_path / "again"
    words = ["--plies", THICKER, "--theta", "65", "--accuracy", "fine", "--workers", "1"]
    assert main(["verify", str(stored), *words, "-o", str(folder), "--json"]) == 3
    result, old = json.loads(capsys.readouterr().out), json.loads(untouched["result.json"])
    assert in_sight(stored) == untouched and result["theta"] == [0, 65]
    assert result["board"]["plies"][4]["tolerance"] == 0.0508
    cell, drawn = (femqnm.load_cell(path / "cell.toml") for path in (folder, stored))
    assert cell.stack().layers[0].shapes == drawn.stack().layers[0].shapes
    for worst, earlier in zip(result["margins"], old["margins"], strict=True):
        lit = cell.with_incidence(Incidence(worst["theta"], worst["phi"]))
        spectrum = femqnm.sweep(lit, [worst["at_ghz"]], accuracy="fine")
        column = spectrum.ports.index(femqnm.Port("front", (0, 0), worst["polarization"]))
        waves = [worst["polarization"]] if worst["kind"] == "pass" else ["TM", "TE"]
        rows = [spectrum.ports.index(femqnm.Port("back", (0, 0), wave)) for wave in waves]
        loss = -10 * np.log10((abs(spectrum.s[0, rows, column]) ** 2).sum())
        assert worst["loss_db"] == pytest.approx(loss, abs=0.05)
        assert worst["change"] == pytest.approx(worst["margin_db"] - earlier["margin_db"])

    network = skrf.Network(str(folder / "theta65-phi22.5.s4p"))
    lit = cell.with_incidence(Incidence(65, 22.5))
    direct = femqnm.sweep(lit, network.f[[20, 200]] / 1e9, accuracy="fine").to_network()
    assert network.s[[20, 200]] == pytest.approx(direct.s, abs=5e-3)
    assert network.z0[0] == pytest.approx(direct.z0[0])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "cross-polarization (dB)" in page and "could not be made" not in page
    assert "DO NOT ORDER" in (folder / "fab/board-stackup.txt").read_text()


def test_retuning_mends_a_substitution_and_moves_only_copper(stored):
    mask = femqnm.Mask([femqnm.Band("pass", 13.6, 15, 1.2), femqnm.Band("stop", 7, 9.5, 16)])
    options = {"plies": THICKER, "mask": mask, "theta": 0, **QUICK}
    plain = femqnm.verify(stored, **options)
    retuned = femqnm.verify(stored, retune=True, **options)
    assert not plain.met and retuned.met and retuned.yield_fraction > 0.8 > plain.yield_fraction
    assert retuned.stack_up.spacers == plain.stack_up.spacers
    assert all(value == round(value, 3) for value in retuned.parameters.values())


def test_a_cell_is_judged_as_drawn_or_on_plies_and_its_folder_is_one_set(tmp_path, monkeypatch):
    folder, path = tmp_path / "out", written(ABSORBER, tmp_path)
    as_drawn = femqnm.verify(path, output=folder, **QUICK)
    assert as_drawn.met and as_drawn.cell == femqnm.load_cell(path)
    direct = femqnm.sweep(path, [as_drawn.margins[0].at_ghz], accuracy="draft")
    assert as_drawn.margins[0].level == pytest.approx(-direct.db[0, 0, 0], abs=0.05)
    assert femqnm.verify(folder, **QUICK).before.margins == (as_drawn.margins[0].margin,)

    plies = "film 50 ohm, RO4003C 8 mil, Rohacell 51 HF 4.2 mm"
    with pytest.raises(InputError, match="already holds"):
        femqnm.verify(path, plies=plies, output=folder, **QUICK)
    board = femqnm.verify(path, plies=plies, **QUICK)
    assert board.met and "resistance of layer 1" in str(board)
    assert "+/-" in str(board.study) and "5 ohms" in str(board.study)
    (axes,) = board.study.plot().axes
    assert axes.lines[0].get_ydata().min() == pytest.approx(board.margins[0].margin, abs=0.1)
    assert_never_mixed(folder, "result.json", lambda: board.save(folder), monkeypatch)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "could not be made" not in page and "unofficial" in page


def test_overwriting_a_design_deletes_only_what_femqnm_wrote(stored):
    mine = ["fab/board-quote.pdf", "fab/board-L7.gbr", "spectrum.s2p", "notes.txt"]
    for name in mine:
        (stored / name).write_text("mine")
    Checkpoint(stored, "another job").claim(overwrite=True)
    assert set(in_sight(stored)) == {*mine, "checkpoint/job.json"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--plies", "copper, RO3003 10 mil, copper"], "but the design has copper, copper, copper"),
        (["--plies", "copper, Rohacell 51 HF 1 mm, copper, air 1 mm, copper"], "on foam"),
        (["--plies", "copper, air 1 mm, copper, air 1 mm, copper"], "not a free screen"),
        (["--theta", "95"], "theta takes"),
        (["--theta", "60:30"], "theta takes"),
        (["--overwrite", "-o", "{}"], "as it is"),
    ],
)
def test_bad_input_is_refused_before_any_solve(stored, words, message, capsys):
    assert main(["verify", str(stored), *(word.format(stored) for word in words)]) == 2
    assert message in capsys.readouterr().err


def test_what_has_no_mask_or_no_plies_or_other_plies_is_refused(stored, tmp_path):
    with pytest.raises(InputError, match=r"no \[mask\]"):
        femqnm.verify("chebyshev3")
    with pytest.raises(InputError, match=r"no \[cell\]"):
        femqnm.verify(written(read_tables("satcom-ka"), tmp_path))
    with pytest.raises(InputError, match="Only a board's copper"):
        femqnm.verify(written(ABSORBER, tmp_path), retune=True)
    text = (stored / "cell.toml").read_text()
    (stored / "cell.toml").write_text(text.replace("thickness = 0.5", "thickness = 0.6"))
    with pytest.raises(InputError, match="have been changed"):
        femqnm.verify(stored)

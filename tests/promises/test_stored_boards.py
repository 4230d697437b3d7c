"""The board requests, laminate files, boards and checkpoints that a release wrote open whole."""

import json
import tomllib

import pytest

import femqnm
from tests.promises.test_programs import RELEASES
from tests.promises.test_stored_files import copied, stored_history

WITH_BOARDS = [release for release in RELEASES if (release / "board").is_dir()]


@pytest.fixture(params=WITH_BOARDS, ids=lambda path: path.name)
def release(request, monkeypatch):
    monkeypatch.setenv("FEMQNM_LAMINATES", str(request.param / "laminates.toml"))
    return request.param


def stored_result(release):
    return json.loads((release / "board" / "result.json").read_text(encoding="utf-8"))


def test_a_laminate_file_keeps_its_figures(release):
    stored = tomllib.loads((release / "laminates.toml").read_text(encoding="utf-8"))
    figures = stored["core"]["House blend"]
    core = femqnm.catalogue()["House blend"]
    assert (core.permittivity, core.spread) == (figures["permittivity"], figures["spread"])
    assert [list(stock) for stock in core.thicknesses] == figures["thickness_mm"]
    assert core.bondply.name == "House film"


def test_a_finished_board_is_read_by_tolerance(release):
    stored = stored_result(release)
    study = femqnm.tolerance(release / "board", samples=400, checks=0, workers=1)
    margins = [margin["margin_db"] for margin in stored["margins"]]
    assert study.nominal_margin_db == pytest.approx(margins, abs=0.05)
    assert study.yield_fraction == pytest.approx(stored["yield"], abs=0.06)


def test_a_finished_board_keeps_its_copper_and_plies(release, tmp_path):
    folder, stored = copied(release, "board", tmp_path), stored_result(release)
    result = femqnm.design(release / "board-request.toml", output=folder, workers=1)
    assert result.met
    assert result.parameters == pytest.approx(stored["parameters"], abs=1e-3)
    materials = [ply.get("material") for ply in stored["board"]["plies"]]
    assert [ply.get("material") for ply in result.plies] == materials


def test_a_multilayer_board_goes_on_from_half_way_to_its_end(release, tmp_path):
    folder = copied(release, "board-half-way", tmp_path)
    history = stored_history(folder)
    result = femqnm.design(release / "board-request.toml", output=folder, workers=1)
    assert result.met and result.stack_up.sheets > 1
    assert result.to_json()["history"][: len(history)] == history
    assert (folder / "fab").is_dir()

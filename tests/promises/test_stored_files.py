"""Files that a release wrote open whole."""

import json
import shutil
import tomllib

import numpy as np
import pytest

import femqnm
from tests.promises.test_programs import each_release


def copied(release, name, tmp_path):
    return shutil.copytree(release / name, tmp_path / name)


def stored_history(folder):
    return json.loads((folder / "checkpoint" / "start-1.json").read_text())["state"]["history"]


@each_release
@pytest.mark.parametrize("name", ["stack.toml", "named.toml", "finished/cell.toml"])
def test_a_cell_keeps_every_value(release, name):
    tables = tomllib.loads((release / name).read_text(encoding="utf-8"))
    assert femqnm.load_cell(release / name).to_tables() == tables


@each_release
def test_a_stored_sweep_means_what_it_did(release):
    stored = json.loads((release / "sweep.json").read_text())
    again = femqnm.sweep("chebyshev3", stored["frequency_ghz"]).to_json()
    assert (again["ports"], again["version"]) == (stored["ports"], stored["version"])
    assert np.abs(np.subtract(again["s"], stored["s"])).max() < 0.02


@each_release
def test_a_finished_folder_is_read_by_tolerance(release):
    stored = json.loads((release / "finished" / "result.json").read_text())["margins"]
    study = femqnm.tolerance(release / "finished", etch="1 um", samples=10, checks=0)
    assert [band.limit_db for band in study.mask.bands] == [m["limit_db"] for m in stored]
    assert study.nominal_margin_db == pytest.approx([m["margin_db"] for m in stored], abs=0.1)


@each_release
def test_a_finished_design_is_verified_and_takes_no_step(release, tmp_path):
    folder = copied(release, "finished", tmp_path)
    cell, history = femqnm.load_cell(folder / "cell.toml"), stored_history(folder)
    result = femqnm.design(release / "request.toml", output=folder)
    assert result.met and result.cell == cell
    assert result.to_json()["history"] == history


@each_release
def test_a_checkpoint_goes_on_from_half_way(release, tmp_path):
    folder = copied(release, "half-way", tmp_path)
    history = stored_history(folder)
    assert history[-1]["stage"] == "poles"
    result = femqnm.design(release / "request.toml", output=folder)
    assert result.met and result.to_json()["history"][: len(history)] == history

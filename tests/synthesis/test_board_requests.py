"""Board requests that are contradictory, hopeless, mutated or saved in another way."""

import copy
import json
import random
import tomllib

import pytest
import tomli_w

from femqnm import InputError, design
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.search import CircuitSearch
from femqnm.cells.files.bundled import bundled_files
from femqnm.cells.files.loading import read_tables
from femqnm.cli.main import main
from femqnm.synthesis.specs.request import read_request

TEXT = bundled_files()["radome-x"].read_text("utf-8")


def changed(**tables):
    usual = tomllib.loads(TEXT)
    return usual | {name: usual.get(name, {}) | table for name, table in tables.items()}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"mask": {"stopband": [2, 9.7]}}, "stopband"),
        ({"mask": {"passband": [10.5, 9.5]}}, "passband"),
        ({"mask": {"theta": [0, 95]}}, "mask.theta"),
        ({"mask": {"insertion_loss": -1}}, "mask.insertion_loss"),
        ({"board": {"laminates": ["RO4004"]}}, "board.laminates"),
        ({"board": {"laminates": ["RO4450F"]}}, "board.laminates"),
        ({"board": {"min_feature": 9}}, "board.min_feature"),
        ({"board": {"max_thickness": 0.05}}, "board.max_thickness"),
        ({"board": {"etch": 25}}, "board.etch"),
        ({"board": {"copper": 18}}, "board.copper"),
        ({"board": {"yield": 90}}, "board.yield"),
        ({"board": {"panel": 3}}, "board.panel"),
        ({"incidence": {"theta": 20}}, "mask.theta"),
        ({"cell": {"kind": "cross-aperture"}, "board": {"max_layers": 1}}, "board.max_layers"),
    ],
)
def test_a_contradiction_names_its_key(tables, words, tmp_path, capsys):
    (tmp_path / "r.toml").write_text(tomli_w.dumps(changed(**tables)))
    assert main(["design", str(tmp_path / "r.toml"), "--workers", "1"]) == 2
    assert words in capsys.readouterr().err


def test_other_spellings_are_the_same_job(tmp_path):
    other = TEXT.replace("RO4003C", "ro4003c").replace("[9.5, 10.5]", '["9500 MHz", "10.5GHz"]')
    other = other.replace("[board]", '[Board]\ncopper = "0.5 oz"').replace("[0, 40]", "40")
    (tmp_path / "r.toml").write_text(other.replace("\n", "\r\n"), "utf-16")
    same, bundled = (read_request(read_tables(name)) for name in (tmp_path / "r.toml", "radome-x"))
    assert same.fingerprint == bundled.fingerprint
    assert read_request(changed(board={"etch": 0.03})).fingerprint != bundled.fingerprint


def test_a_band_may_have_its_own_limit():
    mask = read_request(changed(mask={"stopband": [[2, 7.5, "30 dB"], [13.5, 17]]})).mask
    assert sorted(band.limit_db for band in mask.bands) == [1.5, 18, 30]


def test_a_mutated_request_is_read_or_refused():
    chance, read = random.Random(5), 0
    odd = [0, -1, 1e300, float("nan"), "", "x", "5 %", True, [], [[]], [1], [[1, "a"]], {}, [{}], 2]
    keys = {"mask": "passband stopband insertion_loss attenuation ripple theta"}
    keys["board"] = "laminates copper roughness min_feature max_thickness max_layers etch yield"
    keys["board"] += " registration panel conductivity"
    for _ in range(600):
        table = chance.choice(list(keys))
        entry = {chance.choice(keys[table].split()): copy.deepcopy(chance.choice(odd))}
        try:
            read += bool(read_request(changed(**{table: entry})).fingerprint)
        except InputError:
            continue
    assert 20 < read < 300


def test_a_hopeless_mask_is_answered_from_circuits(tmp_path, capsys):
    text = bundled_files()["hopeless"].read_text("utf-8") + "max_layers = 2\n"
    (tmp_path / "r.toml").write_text(text)
    assert main(["design", str(tmp_path / "r.toml"), "-o", str(tmp_path / "out"), "--json"]) == 3
    result = json.loads(capsys.readouterr().out)
    assert (result["met"], result["yield"], result["verified_accuracy"]) == (False, 0, None)
    assert "mask.insertion_loss" in result["advice"][-1] and result["miss_db"] > 20
    assert not (tmp_path / "out" / "fab").exists()
    assert "could not be made" not in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("center", "laminate"), [(1, "FR-4"), (95, "RO3003")])
def test_circuits_start_a_board_at_any_frequency(center, laminate):
    mask = {"stopband": [0.97 * center, 1.03 * center], "passband": [0.1 * center, 0.3 * center]}
    mask |= {"attenuation": 10, "insertion_loss": 3, "theta": 20}
    board = {"laminates": [laminate], "min_feature": 0.075, "etch": 0.01}
    request = read_request({"mask": mask, "board": board})
    first = CircuitSearch(Purpose(request.mask, request.rules)).promising(1)[0]
    assert first.scores.worst < 0 and first.board.stack_up.sheets == 1
    assert 0.05 < first.board.period[0] * center / 300 < 0.7


def test_a_time_limit_is_a_time():
    with pytest.raises(InputError, match="time_limit"):
        design("radome-x", time_limit="soon")

"""Tunable cells: their states, limits in each, and the phase difference between two."""

import json
import tomllib

import numpy as np
import pytest

import femqnm
from femqnm import Cell, Incidence, InputError
from femqnm.cli.main import main
from femqnm.solve.panel import Panel

CELL = """
[parameters]
side = 6.0

[states]
low = { c = "0.4 pF" }
high = { c = "100 fF" }

[cell]
kind = "stack"
period = 10
back = "metal"

[[cell.layer]]
thickness = 0
shapes = [
  { rectangle = ["side", 6], material = "metal" },
  { rectangle = [0.6, 6], material = "air" },
  { rectangle = [0.6, 1], material = { resistance = 1, capacitance = "c", along = "x" } },
]

[[cell.layer]]
thickness = 1.5
material = 2.2
"""
MASK = """
[[mask.limit]]
band = [12.9, 13.0]
phi = 0
incident = "TM"
phase_difference = [160, 200]
reflection_loss = "2 dB"

[[mask.limit]]
band = [12.9, 13.0]
phi = 0
incident = "TM"
state = "high"
reflection_loss = "1 dB"

[design]
accuracy = "draft"
starts = 1
steps = 8
"""


def cell_of(text):
    return Cell.from_tables(tomllib.loads(text))


def test_states_are_saved_and_chosen(tmp_path, capsys):
    cell = cell_of(CELL)
    assert cell.states() == {"low": {"c": 0.4}, "high": {"c": 0.1}}
    path = cell.save(tmp_path / "cell.toml")
    assert femqnm.load_cell(path) == cell
    assert cell.in_state("high").stack() == cell.stack().in_state("high")
    band = ["--from", "8", "--to", "9", "--points", "2", "--accuracy", "draft", "--json"]
    assert main(["sweep", str(path), "--state", "high", *band]) == 0
    expected = femqnm.sweep(cell.with_parameters({"c": 0.1}), 8, 9, 2, accuracy="draft")
    assert json.loads(capsys.readouterr().out)["s"] == expected.to_json()["s"]
    assert main(["sweep", str(path), "--state", "off", *band]) == 2


@pytest.mark.parametrize("switched", ['"100 fF"', '"100 fF", side = 7'])
def test_a_panel_holds_each_state_and_its_slopes(switched):
    """The first pair of states shares one solve, and the second cannot."""
    text = CELL.replace('"100 fF"', switched).replace("= 1.5", '= "t"')
    cell, f, lights = (
        cell_of(text.replace("side = 6.0", "side = 6.0\nt = 1.5")),
        [8, 9],
        [Incidence()],
    )

    def build(x):
        return cell.with_parameters({"t": x[0]}).stack()

    both = Panel(cell.stack(), lights, 9, "draft", in_states=True)
    s, slopes = both.s(f), both.slopes(build, [1.5], f)
    for columns, name in ((slice(0, 2), "low"), (slice(2, 4), "high")):
        alone = Panel(cell.in_state(name).stack(), lights, 9, "draft")
        assert s[..., columns] == pytest.approx(alone.s(f), abs=3e-3)
        expected = alone.slopes(lambda x, name=name: build(x).in_state(name), [1.5], f)
        assert slopes[..., columns, :] == pytest.approx(expected, abs=0.03 * abs(expected).max())


def test_a_cell_is_tuned_to_a_phase_difference(tmp_path):
    (tmp_path / "ris.toml").write_text(CELL + MASK)
    assert main(["design", str(tmp_path / "ris.toml"), "-o", str(tmp_path / "out")]) == 0
    cell = femqnm.load_cell(tmp_path / "out" / "cell.toml")
    assert cell.parameters()["side"] != 6.0
    low, high = (femqnm.sweep(cell.in_state(n), 12.9, 13, 3).s[:, 0, 0] for n in cell.states())
    assert np.abs(np.degrees(np.angle(-low / high))).max() < 20
    margins = json.loads((tmp_path / "out" / "result.json").read_text())["margins"]
    assert [each["state"] for each in margins] == [["low", "high"], ["low"], ["high"], ["high"]]
    worst = margins[0]
    pair = [femqnm.sweep(cell.in_state(n), [worst["at_ghz"]]).s[0, 0, 0] for n in cell.states()]
    assert worst["level"] == pytest.approx(np.degrees(np.angle(pair[1] / pair[0])) % 360, abs=1)
    assert main(["verify", str(tmp_path / "out")]) == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('state = "high"', 'state = "off"', "state"),
        ('{ c = "100 fF" }', "{}", "no value for"),
        ('{ c = "100 fF" }', "{ c = -1 }", "states.high.*passive"),
        ('{ c = "100 fF" }', "3", "table of parameters"),
        ('reflection_loss = "2 dB"', 'state = "low"', "compares two states"),
        ('[states]\nlow = { c = "0.4 pF" }\nhigh = { c = "100 fF" }', "c = 1", r"needs .*\[states"),
    ],
)
def test_refusals(old, new, cause, tmp_path):
    (tmp_path / "ris.toml").write_text((CELL + MASK).replace(old, new))
    with pytest.raises(InputError, match=cause):
        femqnm.design(tmp_path / "ris.toml")

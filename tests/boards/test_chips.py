"""Boards with chip resistors: the start, its tolerances, and the files to mount its parts."""

import csv

import numpy as np
import pytest

import femqnm
from femqnm import InputError
from femqnm.boards.board_rules import read_rules
from femqnm.boards.chips import nearest_stocked
from femqnm.cells.files.loading import read_tables
from femqnm.cells.part_sites import part_sites
from femqnm.synthesis.specs.request import read_request
from femqnm.synthesis.starts.chip_loops import chip_blueprints


@pytest.fixture(scope="module")
def start():
    return next(chip_blueprints(read_request(read_tables("absorber-resistors")), lambda: False))


@pytest.fixture(scope="module")
def board(start):
    return start.stack(start.finished(start.values))


def test_values_and_sizes():
    assert [nearest_stocked(ohms) for ohms in (1.02, 66, 97, 4900)] == [1, 68, 100, 5100]
    assert read_rules({"laminates": ["FR-4"], "resistors": 402}).resistors == "0402"
    with pytest.raises(InputError, match="0603"):
        read_rules({"laminates": ["FR-4"], "resistors": "big"})


def test_the_circuits_start_already_absorbs(board):
    (ohms,) = {site.part.resistance for site in part_sites(board)}
    assert ohms == nearest_stocked(ohms)
    s = femqnm.sweep(board, 8, 11, 7, accuracy="draft").s
    assert (np.abs(s) ** 2).sum(axis=1).max() < 0.15
    assert s[:, 0, 0] == pytest.approx(s[:, 1, 1], abs=5e-3)


def test_the_chips_vary_by_one_per_cent_and_survive_the_etch(start, board):
    process = start.process(start.finished(start.values))
    assert {"etch", "resistance"} <= {variation.kind for variation in process.variations}
    for sign in (1, -1):
        varied = part_sites(process.build(np.full(len(process.variations), sign)))[0]
        drawn = part_sites(board)[0]
        assert varied.part.resistance == pytest.approx(drawn.part.resistance * (1 + sign / 100))
        assert varied.length == pytest.approx(drawn.length + sign * 0.025)


def test_the_placement_file_puts_each_part_in_its_gap(tmp_path):
    chip = femqnm.Rectangle((0.6, 0.8), femqnm.Part(capacitance=2, along="x"), (1, 2))
    sheet = femqnm.Layer(0.018, shapes=[femqnm.Rectangle((6, 0.8), center=(0, 2)), chip])
    cell = femqnm.Stack(8, [sheet, femqnm.Layer(0.8, 3.0)])
    names = {path.name for path in femqnm.export_gerber(cell, tmp_path / "fab", panel=(2, 1))}
    assert {"board-mask-top.gbr", "board-paste-top.gbr"} <= names

    def rows(name):
        return list(csv.reader((tmp_path / "fab" / name).read_text().splitlines()))[1:]

    # The cells' middles lie at -4 and 4, and from the front x runs the other way.
    assert {(float(r[3]), float(r[4])) for r in rows("board-placement.csv")} == {(3, 2), (-5, 2)}
    assert [row[:2] for row in rows("board-parts.csv")] == [["2", "2 pF"]]
    assert "PART_1" in femqnm.export_dxf(cell, tmp_path / "cell.dxf").read_text()
    assert "layer1_part" in femqnm.export_step(cell, tmp_path / "cell.step").read_text()

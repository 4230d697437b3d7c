"""Scans over a grid of parameters: their values, their files, resuming, and what is refused."""

import csv
import json

import numpy as np
import pytest

from femqnm import AccuracyWarning, Cell, InputError, scan, sweep
from femqnm.cli.main import main
from tests.exact import C, fresnel

BAND = 9, 11, 3


def cell_of(layers, **parameters):
    table = {"kind": "stack", "period": "p", "back": "metal", "layer": layers}
    return Cell.from_tables({"parameters": {"p": 15, **parameters}, "cell": table})


SLAB = cell_of(
    [{"thickness": "d", "material": {"permittivity": "e", "loss_tangent": 0.02}}], d=2, e=3
)
PATCH = cell_of(
    [
        {"thickness": 0, "shapes": [{"rectangle": ["side", "side"], "material": "metal"}]},
        {"thickness": 3, "material": 2.2},
    ],
    side=8,
)


def test_a_grid_of_slabs_has_the_exact_s_in_the_right_places():
    found = scan(SLAB, {"d": "1:3000 um:3", "e": [2, 4]}, *BAND)
    assert found.s.shape == (3, 2, 3, 2, 2)
    for (i, d), (j, e) in zip(enumerate([1, 2, 3]), [(0, 2), (1, 4), (0, 2)], strict=True):
        exact = fresnel([9, 10, 11], [(d, e * (1 + 0.02j))], 1, None, 0, "TM")[:, 0, 0]
        assert found.s[i, j, :, 0, 0] == pytest.approx(exact, abs=1e-9)
        assert found.loss_db[i, j] == pytest.approx(-20 * np.log10(abs(exact)))
    assert (found.worst_loss_db == found.loss_db[2, 1]).all()


def test_the_range_of_phase_counts_whole_turns():
    found = scan(cell_of([{"thickness": "d"}], d=1), {"d": "1:41:21"}, 10)
    assert found.phase_range_deg == pytest.approx([720 * 40 * 10 / C])


def test_a_patch_agrees_with_its_sweeps():
    found = scan(PATCH, {"side": "6:10:5"}, *BAND, accuracy="fine")
    for index in (0, 2, 4):
        cell = PATCH.with_parameters({"side": found.parameters["side"][index]})
        assert np.abs(found.s[index] - sweep(cell, *BAND, accuracy="fine").s).max() < 5e-3


def test_an_order_that_opens_in_some_cells_is_a_port_of_all():
    found = scan(PATCH, {"p": [15, 32]}, 10, accuracy="draft")
    power = (np.abs(found.s[:, 0]) ** 2).sum(axis=1)
    assert len(found.ports) == 10
    assert power[0] == pytest.approx([1 - any(port.order) for port in found.ports], abs=1e-3)
    assert power[1] == pytest.approx(1, abs=1e-3)


def test_a_killed_scan_resumes_and_a_changed_one_does_not(tmp_path):
    path, vary = tmp_path / "scan.checkpoint", {"d": "1:2:6"}

    def kill(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan(SLAB, vary, *BAND, checkpoint=path, progress=kill)
    path.write_bytes(path.read_bytes()[:-30])  # the last line was cut short
    resumed = scan(SLAB, vary, *BAND, checkpoint=path)
    assert resumed.resumed == 3
    assert (resumed.s == scan(SLAB, vary, *BAND).s).all()
    assert scan(SLAB, {"d": "1:2:11"}, *BAND, checkpoint=path).resumed == 6
    assert scan(SLAB.with_parameters({"e": 4}), vary, *BAND, checkpoint=path).resumed == 0
    assert scan(SLAB, vary, 9, 12, 3, checkpoint=path).resumed == 0


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(InputError, match="no checkpoint"):
        scan(SLAB, {"d": [1]}, 10, checkpoint=path)
    assert path.read_text() == "mine"


def test_workers_give_the_same():
    vary = {"d": "1:3:9", "e": [2, 3]}
    assert scan(SLAB, vary, *BAND, workers=2).s == pytest.approx(scan(SLAB, vary, *BAND).s)


def test_an_idle_parameter_and_a_coarse_step_are_reported():
    cell = cell_of([{"thickness": "d"}], d=1, idle=1)
    with pytest.warns(AccuracyWarning) as caught:
        scan(cell, {"d": [1, 8], "idle": [1, 2]}, 10)
    assert ["idle" in str(caught[0].message), "whole turns" in str(caught[1].message)] == [True] * 2


@pytest.mark.parametrize("vary", [["d=1:3:3"], ["d=1:3:3", "e=2,2.5,3"]])
def test_the_command_prints_a_summary_and_writes_files(vary, tmp_path, capsys):
    table, picture = tmp_path / "scan.csv", tmp_path / "scan.png"
    command = ["scan", str(SLAB.save(tmp_path / "cell.toml")), "--from", "9", "--to", "11"]
    command += [word for option in vary for word in ("--vary", option)] + ["--points", "3"]
    assert main([*command, "-o", str(table), "--plot", str(picture)]) == 0
    assert "phase range (deg)" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell.toml", "scan.csv", "scan.png"]
    *_, last = csv.DictReader(table.read_text().splitlines())
    exact = fresnel([11], [(3, 3 + 0.06j)], 1, None, 0, "TM")[0, 0, 0]
    assert (last["d"], last["frequency_ghz"]) == ("3.0", "11.0")
    assert complex(float(last["s11_re"]), float(last["s11_im"])) == pytest.approx(exact)
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["d"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary d", "NAME=VALUES"),
        ("--vary d=1:2", "first:last:count"),
        ("--vary d=1:2:0.1", "whole count"),
        ("--vary d=1,5", "one value or two"),
        ("--vary width=1:2:3", "width"),
        ("--vary d=1:2:3 --vary D=1:2:3", "twice"),
        ("--vary d=-1:2:3", "At d = -1"),
        ("--vary d=1:2:1e9", "10,000"),
        ("--vary d=1:2:200 --vary e=2:3:200", "40,000 cells"),
        ("--vary d=1:2:100 --to 11 --points 20000", "values of S"),
    ],
)
def test_bad_scans_are_refused(options, message, tmp_path, capsys):
    cell = str(SLAB.save(tmp_path / "cell.toml"))
    assert main(["scan", cell, "--from", "9", *options.split()]) == 2
    assert message in capsys.readouterr().err

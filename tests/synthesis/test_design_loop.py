"""Whole designs, each judged by a sweep that the design did not make."""

import json
import os
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from femqnm.cells.files.documents import write_tables
from femqnm.cells.files.loading import load_cell
from femqnm.cells.materials import Material
from femqnm.cells.stack import Incidence, Layer, Stack
from femqnm.cli.main import main
from femqnm.errors import AccuracyWarning, InputError
from femqnm.masks.mask import Band, Mask
from femqnm.qnmt import Filter, Model
from femqnm.solve.solver import sweep
from femqnm.synthesis.design import design
from femqnm.synthesis.response.counted_solver import CountedSolver, Counts
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.stages.matching import Matching
from femqnm.synthesis.stages.shaping import Shaping, sample_frequencies
from femqnm.synthesis.starts.kinds.start_list import starts_from_tables

SECOND_ORDER = """
[cell]
kind = "cross-aperture"
[filter]
family = "one-zero"
zero = "above"
order = 2
center = "5.8 GHz"
bandwidth = "5 %"
[design]
accuracy = "draft"
"""

SLOTS = {
    "parameters": {"length": 8.4, "width": 0.25, "spacer": 4.5, "core": 3.5},
    "cell": {
        "kind": "stack",
        "period": [8, 12],
        "layer": [
            sheet := {
                "thickness": 0,
                "material": "metal",
                "shapes": [{"rectangle": ["width", "length"], "material": 1.0}],
            },
            {"thickness": "spacer", "material": "core"},
            sheet,
        ],
    },
}


def assert_holds(result, accuracy):
    """The mask holds on a uniform grid, in a sweep of its own."""
    for band in result.mask.bands:
        s = sweep(result.spectrum.stack, band.start_ghz, band.stop_ghz, 151, accuracy=accuracy).s
        loss = -20 * np.log10(abs(s[:, 1, 0]))
        assert loss.max() <= band.limit_db if band.kind == "pass" else loss.min() >= band.limit_db


NORMAL = Incidence()


def mirrors(values, incidence=NORMAL):
    """A cavity between two thin dense plates. It needs no mesh to speak of."""
    plate = Layer(values["plate"], 400.0)
    return Stack(0.5, [plate, Layer(values["cavity"], 1.0), plate], incidence=incidence)


def test_the_bundled_elliptic_design(tmp_path, capsys):
    assert main(["design", "design-elliptic3", "-o", str(tmp_path), "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result["met"] and result["eigensolves"] <= 30 and result["verified_accuracy"] == "fine"
    assert "linewidths" in printed.err
    cell = load_cell(tmp_path / "cell.toml")
    assert cell.to_table() == result["cell"]
    assert {"report.html", "result.json", "spectrum.s2p"} <= set(os.listdir(tmp_path))
    spectrum = sweep(cell, 8.46, 10.34, 377, accuracy="fine")
    f, found = spectrum.frequency_ghz, abs(spectrum.s[:, 1, 0])
    assert abs(found - Filter("elliptic", 3, 9.4, 0.05).model().transmission(f)).max() < 0.04
    for band in result["margins"]:
        loss = -20 * np.log10(found[(f >= band["start_ghz"]) & (f <= band["stop_ghz"])])
        assert loss.max() <= 0.25 if band["kind"] == "pass" else loss.min() >= 25


@pytest.mark.parametrize("criteria", ["background", "zeros", "mask"])
def test_the_objectives_derivatives_agree_with_differences(criteria):
    tables = tomllib.loads(SECOND_ORDER)
    goal = goal_from_tables(tables)
    start = starts_from_tables(tables, goal)[0]
    space, probe = start.space(start.values), CountedSolver(goal.center, "draft", Counts())
    objective = Matching(goal, space, probe, criteria)
    if criteria == "mask":
        objective = Shaping(goal, space, probe, sample_frequencies(goal))
    point = objective.evaluate(space.point(start.values), None)
    step = 1e-5 * np.random.default_rng(0).normal(size=point.x.size)
    predicted = objective.differentiate(point) @ step
    ahead, behind = (objective.evaluate(point.x + d, point).values for d in (step, -step))
    assert abs((ahead - behind) / 2 - predicted).max() < 0.01 * abs(predicted).max()
    change = objective.excess(ahead)[0] - objective.excess(behind)[0]
    linear = (objective.excess(point.values)[1] @ (ahead - behind)).real
    assert abs(change - linear).max() < 0.01 * abs(change).max()


def test_fixed_values_bounds_and_min_feature_hold_exactly():
    tables = tomllib.loads(SECOND_ORDER)
    tables["cell"] |= {"permittivity": [4.4, 3.8, 4.4], "loss_tangent": 0.003}
    result = design(
        tables, fixed=["permittivity"], min_feature="0.15 mm", bounds={"period": [5, 16]}
    )
    cell = result.cell.to_table()
    assert result.met and cell["permittivity"] == [4.4, 3.8, 4.4] and cell["period"] <= 16
    assert min(cell["slot_width"]) >= 0.15 and cell["period"] - max(cell["slot_length"]) >= 0.15
    assert result.lossy_margins[1].loss_db > result.margins[1].loss_db + 0.1
    assert abs(abs(result.model) - abs(result.spectrum.s))[:, 1, 0].max() < 0.05
    assert_holds(result, "normal")


def test_a_cell_for_another_frequency_is_scaled_and_its_zeros_are_placed():
    wanted = Filter("one-zero", 2, 12.5, 0.06, zero="above")
    result = design(wanted, load_cell("zero-right"), objective="zeros", accuracy="draft", starts=1)
    assert result.met and result.eigensolves <= 8 and result.pole_error < 0.15
    f, through = result.spectrum.frequency_ghz, abs(result.spectrum.s[:, 1, 0])
    assert abs(f[through.argmin()] - wanted.model().zeros()[0].real) < 0.1 * (0.06 * 12.5)


def test_a_stack_is_designed_through_its_parameters():
    wanted = {"family": "chebyshev", "order": 2, "center": 10, "bandwidth": 0.04, "attenuation": 12}
    tables = {**SLOTS, "filter": wanted, "design": {"min_feature": 0.1, "accuracy": "draft"}}
    result = design(tables, workers=1)
    assert result.met and result.cell.parameters() == result.parameters
    assert result.parameters["width"] >= 0.1 and 1 <= result.parameters["core"] <= 11.2
    assert_holds(result, "normal")


def cavity_pole(values, tangential=0.0):
    """The exact pole of `mirrors` near 10 GHz for TE, where the transfer matrix has a zero."""
    from scipy.optimize import newton

    def denominator(f):
        k, matrix = 2 * np.pi * f / 299.792458, np.eye(2)
        for eps, d in ((400, values["plate"]), (1, values["cavity"]), (400, values["plate"])):
            q = np.sqrt(eps * k**2 - tangential**2)
            matrix = matrix @ [
                [np.cos(q * d), np.sin(q * d) / q],
                [-q * np.sin(q * d), np.cos(q * d)],
            ]
        q = np.sqrt(k**2 - tangential**2)
        return np.array([1j * q, -1]) @ matrix @ [1, -1j * q]

    return newton(denominator, 10 - 0.1j)


@pytest.mark.parametrize("bloch", [0.0, 0.006])
def test_a_function_is_designed_to_a_pole_at_a_fixed_wave_vector(bloch):
    incidence = Incidence(bloch=(bloch, 0), polarization="TE")
    target = Model([10 - 0.06j], [1], mirrored=False)
    result = design(
        target,
        lambda values: mirrors(values, incidence),
        parameters={"plate": 0.1, "cavity": 16.0},
        workers=1,
    )
    assert result.met and result.deviation <= 0.05
    exact = cavity_pole(result.parameters, 2 * np.pi * bloch / 0.5)
    assert exact == pytest.approx(10 - 0.06j, abs=0.006)
    assert result.cell.stack().layers == mirrors(result.parameters).layers


def test_an_impossible_request_names_its_miss_and_its_bounds(tmp_path):
    def run(**options):
        target = Model([10 - 0.02j], [1], mirrored=False)
        start = {"plate": 0.1, "cavity": 16.0}
        return design(target, mirrors, parameters=start, bounds={"plate": [0.05, 0.11]}, **options)

    with ThreadPoolExecutor(1) as executor:
        result = run(executor=executor, output=tmp_path)
    assert not result.met and result.starts == 3 and result.deviation > 0.05
    assert result.binding == ("plate at most 0.11",) and "misses" in result.verdict
    assert result.parameters["plate"] == pytest.approx(0.11, rel=1e-3)
    assert run(workers=2).parameters == pytest.approx(result.parameters, rel=1e-6)


def test_a_miss_ends_with_status_3_and_the_best_structure(tmp_path, capsys):
    plate = {"thickness": "plate", "material": 400}
    tables = {
        "parameters": {"plate": 0.1, "cavity": 16},
        "cell": {"kind": "stack", "period": 0.5, "layer": [plate, {"thickness": "cavity"}, plate]},
        "filter": {"family": "butterworth", "order": 1, "center": 10, "bandwidth": 0.003},
        "design": {"starts": 1, "bounds": {"plate": [0.05, 0.11]}},
    }
    path = write_tables(tables, tmp_path / "hard.toml")
    assert main(["design", str(path), "-o", str(tmp_path / "out"), "--json"]) == 3
    result = json.loads(capsys.readouterr().out)
    assert not result["met"] and result["miss_db"] > 3
    assert result["binding"] == ["plate at most 0.11"]
    assert load_cell(tmp_path / "out" / "cell.toml").parameters() == result["parameters"]


def test_every_eigensolve_is_counted(monkeypatch):
    from femqnm.solve.analysis import Analysis

    calls, modes = [], Analysis.modes
    monkeypatch.setattr(Analysis, "modes", lambda *a, **k: calls.append(1) or modes(*a, **k))
    target = Model([10 - 0.06j], [1], mirrored=False)
    result = design(target, mirrors, parameters={"plate": 0.1, "cavity": 16.0}, workers=1)
    assert result.eigensolves == len(calls) > 1


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_design_goes_on_and_another_job_is_refused(tmp_path):
    path, folder = tmp_path / "job.toml", tmp_path / "out"
    path.write_text(SECOND_ORDER)
    command = [sys.executable, "-m", "femqnm", "design", str(path), "-o", str(folder)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        shown = (line for line in process.stderr if line.startswith("start"))  # MPI may talk too
        next(shown), next(shown)
        process.send_signal(signal.SIGKILL)
    assert not (folder / "result.json").exists()
    before = json.loads((folder / "checkpoint" / "start-1.json").read_text())["state"]["history"]
    steps = []
    result = design(path, output=folder, progress=steps.append)
    assert result.met and len(before) >= 2
    assert len(result.history) == len(before) + len(steps)
    assert steps[0].stage != "poles" or steps[0].error < before[0]["error"]

    steps.clear()
    assert design(path, output=folder, progress=steps.append).parameters == result.parameters
    assert not steps
    saved = (folder / "cell.toml").read_bytes()
    path.write_text(SECOND_ORDER.replace("5.8", "5.9"))
    with pytest.raises(InputError, match="different design"):
        design(path, output=folder)
    assert (folder / "cell.toml").read_bytes() == saved


@pytest.mark.parametrize(("loss_tangent", "broken"), [(0, False), (1e-6, False), (0.02, True)])
def test_an_ideal_verdict_names_its_conditions_and_what_the_losses_do(loss_tangent, broken):
    def lossy(values):
        plate = Layer(values["plate"], Material(400.0, loss_tangent))
        return Stack(0.5, [plate, Layer(values["cavity"], 1.0), plate])

    mask = Mask((Band("pass", 9.99, 10.01, 0.3), Band("stop", 10.4, 10.5, 10)))
    target, start = Model([10 - 0.06j], [1]), {"plate": 0.1, "cavity": 15.0}
    result = design(target, lossy, parameters=start, mask=mask, workers=1)
    assert result.met and "without loss, at this incidence" in result.verdict
    assert ("With its own losses it misses the passband" in str(result)) == broken


def test_a_time_limit_ends_the_search_with_a_verdict():
    target, start = Model([10 - 0.02j], [1]), {"plate": 0.1, "cavity": 15.0}
    with pytest.warns(AccuracyWarning, match="time limit|Fewer than"):
        result = design(target, mirrors, parameters=start, time_limit=1e-6)
    assert "time limit" in result.warnings[-1]
    assert not result.met and result.starts == 1 and result.deviation > 0.05


def test_starts_that_stall_far_from_their_poles_are_dropped():
    bounds = {"plate": [0.02, 0.03], "cavity": [12, 12.5]}
    options = {"parameters": {"plate": 0.1, "cavity": 15.0}, "bounds": bounds, "starts": 3}
    with pytest.warns(AccuracyWarning, match="Fewer than"):
        result = design(Model([10 - 0.002j], [1]), mirrors, workers=1, **options)
    assert not result.met and result.starts == 2
    assert "mask" not in {step.stage for step in result.history}

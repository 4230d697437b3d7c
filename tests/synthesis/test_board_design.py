"""Whole boards, confirmed by plain sweeps, full solves and another library's Gerber reader."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

import femqnm
from femqnm import Band, Cross, Incidence, Layer, Mask, Rectangle, Stack, design, tolerance
from femqnm.cells.files.loading import read_tables
from femqnm.masks.exposure import Exposure
from femqnm.masks.samples import Samples
from femqnm.synthesis.jobs import surface
from femqnm.synthesis.jobs.blueprints import cell_blueprints
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.response.verdict import judge
from femqnm.synthesis.specs.request import read_request
from tests.boards.test_builds import assert_buildable
from tests.output.test_gerber import painted, profile

MASK = {"stopband": [9.5, 10.5], "attenuation": 12, "passband": [2, 3.5], "insertion_loss": 2.5}
REQUEST = {
    "title": "<script>alert(1)</script>",
    "mask": MASK | {"theta": [0, 12]},
    "board": {"laminates": ["RO4003C"], "yield": "90 %", "panel": 30, "min_feature": 0.4},
}


def margins(stack, mask, theta, phi, *also):
    """Each band's worst in dB, from a plain sweep."""
    f = np.concatenate([np.linspace(band.start_ghz, band.stop_ghz, 14) for band in mask.bands])
    f = np.union1d(f, also)
    spectrum = femqnm.sweep(replace(stack, incidence=Incidence(theta, phi)), f, accuracy="draft")
    front, back = ([p.side == side for p in spectrum.ports] for side in ("front", "back"))
    power = abs(spectrum.s[:, back][:, :, front]) ** 2
    passed, total = -10 * np.log10([np.diagonal(power, 0, 1, 2), power.sum(axis=1)])
    return [
        band.limit_db - passed[band.covers(f)].max()
        if band.kind == "pass"
        else total[band.covers(f)].min() - band.limit_db
        for band in mask.bands
    ]


def test_a_board_from_a_mask_alone(tmp_path):
    folder, steps = tmp_path / "out", []
    result = design(REQUEST, output=folder, workers=2, progress=steps.append)
    assert isinstance(result, femqnm.BoardResult) and result.met and result.yield_fraction >= 0.9
    assert "with its losses, from 0 to 12 degrees" in str(result)
    stages = [step.stage for step in steps]
    assert stages[:2] == ["search", "circuit"] and stages[-1] == "verify"
    stored = json.loads((folder / "result.json").read_text("utf-8"))
    assert (stored["met"], stored["yield"]) == (True, result.yield_fraction)
    assert_buildable(stored["board"]["plies"])

    stack = femqnm.load_cell(folder / "cell.toml").stack()
    assert stack == result.cell.stack() and stack.roughness == 0.001 and stack.conductivity
    claimed = np.array([margin.margin_db for margin in result.margins])
    assert (margins(stack, result.mask, 11.9, 27) > claimed - 0.1).all()
    for index, worst in enumerate(result.margins):
        swept = margins(stack, result.mask, worst.theta, worst.phi, worst.at_ghz)
        assert swept[index] == pytest.approx(claimed[index], abs=0.3)

    image, board = (
        painted(folder / "fab/board-L1.gbr")[0],
        profile(folder / "fab/board-outline.gbr"),
    )
    period, (gap, line) = stack.period[0], list(result.parameters.values())[1:]
    sides = np.array([shapely.bounds(part) for part in shapely.get_parts(image)]) @ [-1, 0, 1, 0]
    assert sides == pytest.approx([period - gap] * round(board.area / period**2), abs=5e-3)
    assert min(gap, line) >= 0.4 and result.narrowest == pytest.approx(min(gap, line))

    page = (folder / "report.html").read_text("utf-8")
    assert "<script>" not in page and "could not be made" not in page and page.count("<img") == 5

    study = tolerance(folder, checks=1, workers=1, accuracy="draft")
    assert study.yield_fraction == pytest.approx(result.yield_fraction, abs=0.03)
    names = [each.name for each in study.sensitivities]
    assert names == ["etch of sheet 1", "thickness of layer 2", "permittivity of layer 2"]
    assert "from 0 to 12 degrees" in str(study)


def test_a_time_limit_gives_the_best_so_far_and_the_same_call_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(
        surface, "LEAST_PROOF_SECONDS", 3600
    )  # so that the proof fits on any machine
    cell = {"kind": "stack", "period": 6}
    loop = [
        {"rectangle": ["side", "side"], "material": "metal"},
        {"rectangle": ["hole", "hole"], "material": "air"},
    ]
    cell["layer"] = [{"thickness": 0, "shapes": loop}, {"thickness": 0.6, "material": 3.2}]
    request = REQUEST | {"mask": MASK, "cell": cell, "parameters": {"side": 5, "hole": 4}}
    request["design"] = {"accuracy": "draft"}
    with pytest.warns(femqnm.AccuracyWarning, match="time limit"):
        early = design(request, output=tmp_path, workers=1, time_limit=1e-3)
    assert not early.met and "misses the stopband" in early.verdict
    assert "DO NOT ORDER" in (tmp_path / "fab/board-stackup.txt").read_text("utf-8")
    result = design(request, output=tmp_path, workers=1)
    assert result.met and list(result.parameters) == ["side", "hole"]
    assert result.history[: len(early.history) - 1] == early.history[:-1]
    assert_buildable(result.plies)
    assert min(margins(result.cell.stack(), result.mask, 0, 0)) > 0
    with pytest.raises(femqnm.InputError, match="different design"):
        design(REQUEST, output=tmp_path)


def test_the_yields_model_follows_full_solves_with_sheets_out_of_register():
    patch, core = Layer(0.018, 1, Rectangle((3.6, 3.6))), Layer(0.25, femqnm.Material(3.5, 0.003))
    grid = Layer(0.018, "metal", Rectangle((3.3, 3.3), "air"))
    stack = Stack(4, [patch, core, grid], conductivity=5.8e7)
    mask = Mask((Band("pass", 16, 18, 9), Band("stop", 2, 4, 6)))
    limits = {"etch": 0.02, "thickness": "5 %", "permittivity": 0.05, "registration": 0.1}
    study = tolerance(stack, mask=mask, checks=2, samples=50, accuracy="draft", workers=1, **limits)
    assert len(study.sensitivities) == 8 and "with losses" in study.conditions
    for check in study.checks:
        moved = abs(check.solved_margin_db - study.nominal_margin_db).max()
        assert abs(check.model_margin_db - check.solved_margin_db).max() < 0.25 * moved


def test_the_verdict_finds_a_resonance_that_no_sample_sees():
    # Off the normal a cross's dark mode couples weakly, and without loss it lets everything pass.
    stack = Stack(12, [Layer(0, 1, Cross(11, 0.8))])
    samples = Samples.of(Exposure(Mask((Band("stop", 15, 15.9, 1.5),), theta=2)))
    verdict = judge(stack, samples, "draft")
    (worst,) = verdict.margins
    assert verdict.unseen(samples)[0] > 1 and worst.theta > 0 and worst.loss_db < 0.1
    with pytest.warns(femqnm.AccuracyWarning):
        modes = femqnm.modes(replace(stack, incidence=Incidence(2)), 15.5, 1, accuracy="draft")
    assert -modes.poles[0].imag < 1e-3
    assert worst.at_ghz == pytest.approx(modes.poles[0].real, rel=2e-3)


@pytest.mark.parametrize(
    ("shape", "last"),
    [(Rectangle((3, 3)), 45), (Rectangle((3, 2)), 90), (Rectangle((3, 2), angle=20), 360)],
)
def test_only_a_cells_own_mirrors_spare_azimuths(shape, last):
    ports = tuple(femqnm.Port(side, (0, 0), "TM") for side in ("front", "back"))
    mask = Mask((Band("pass", 9, 11, 1),), theta=30)
    exposure = Exposure.of(Stack(5, [Layer(0, 1, shape)], ports=ports), mask)
    assert max(light.phi for light in exposure.grid(mask.requirements[0])) == min(last, 337.5)


def test_every_named_kind_can_be_pressed():
    rules = {"laminates": ["RO3010", "RO4003C"], "max_thickness": 12}
    for name in ("chebyshev3", "bandstop2", "converter3", "reflector2"):
        tables = read_tables(f"design-{name}") | {"board": rules, "design": {"steps": 0}}
        blueprint = next(cell_blueprints(read_request(tables), Deadline(0), None))
        values = blueprint.finished(blueprint.values)
        stack, plies = blueprint.stack(values), blueprint.stack_up(values).table()
        assert_buildable(plies)
        for layer, ply in zip(
            stack.layers, plies[: len(plies) - (stack.back is None)], strict=True
        ):
            resin = 2 * 0.018 * (ply["role"] == "bondply")  # the most that pressing can take
            assert -1e-9 <= ply["thickness"] - layer.thickness <= resin + 1e-9

"""Tolerance studies, against exact slabs, exact offsets and full solves."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import truncnorm

from femqnm import (
    AccuracyWarning,
    Arc,
    Band,
    Circle,
    Cross,
    InputError,
    Layer,
    Mask,
    Meander,
    Outline,
    Pixels,
    Polygon,
    Rectangle,
    Ring,
    SplitRing,
    SquareLoop,
    Stack,
    load_cell,
    tolerance,
)
from femqnm.cells.artwork import regions
from femqnm.cells.shapes import METAL
from femqnm.cli.main import main
from femqnm.constants import LIGHT_SPEED
from femqnm.solve.analysis import Analysis
from femqnm.synthesis.spread.pole_predictor import ResponseModel
from femqnm.synthesis.spread.process import plan_process

THICKNESS = LIGHT_SPEED / 10 / 2 / 6  # half a wave at 10 GHz
SLAB = Stack(1, Layer(THICKNESS, 36))
SLAB_MASK = Mask((Band("pass", 9.8, 10.2, 0.5),))


def slab_margin(change):
    phase = 2 * np.pi * np.array([9.8, 10.2]) * 6 * THICKNESS * (1 + change) / LIGHT_SPEED
    return 0.5 - 10 * np.log10(1 + (35 / 12 * np.sin(phase)) ** 2).max()


@pytest.mark.parametrize("distribution", ["uniform", "normal"])
def test_a_slab_has_its_exact_yield(distribution):
    options = {"mask": SLAB_MASK, "distribution": distribution, "checks": 0, "samples": 4000}
    result = tolerance(SLAB, thickness="4 %", **options)
    changes = 0.04 * result.deviations[:, 0]
    assert result.margin_db[:200, 0] == pytest.approx([*map(slab_margin, changes[:200])], abs=2e-3)
    ends = np.array([brentq(slab_margin, 0, end) for end in (-0.04, 0.04)]) / 0.04
    exact = np.diff(ends / 2 if distribution == "uniform" else truncnorm.cdf(3 * ends, -3, 3))[0]
    assert result.yield_fraction == pytest.approx(exact, abs=0.025)
    assert np.ptp(result.yield_interval) == pytest.approx(
        2 * 1.96 * np.sqrt(exact * (1 - exact) / 4000), rel=0.1
    )
    assert result.sensitivities[0].center_shift_ghz == pytest.approx(-0.4, rel=1e-3)
    assert result.tighter[0.25] == 1


def test_a_response_without_a_near_pole_still_has_its_shift():
    thin = Stack(1, Layer(THICKNESS / 4, 36))  # its first pole is at 40 GHz
    mask = Mask((Band("stop", 9, 11, 5),))
    result = tolerance(thin, thickness="2 %", mask=mask, samples=10, checks=0)
    assert not result.poles.size
    assert result.sensitivities[0].center_shift_ghz == pytest.approx(-0.2, rel=0.01)


def test_the_seed_alone_sets_the_samples():
    first, again, other = (
        tolerance(SLAB, permittivity=1, mask=SLAB_MASK, samples=20, checks=0, seed=seed).margin_db
        for seed in (5, 5, 6)
    )
    assert first == pytest.approx(again, abs=1e-9)
    assert abs(first - other).max() > 0.01


def coupled_resonators(frequency, enlarged):
    """S11, S21 and the poles of three resonators in a row, each enlarged by a fraction."""
    scale = 1 / np.sqrt(np.outer(1 + enlarged, 1 + enlarged))
    matrix = scale * (
        np.diag([10 - 0.2j, 10, 10 - 0.2j]) + 0.2 * (np.eye(3, k=1) + np.eye(3, k=-1))
    )
    response = 0.4j * scale * np.linalg.inv(frequency[:, None, None] * np.eye(3) - matrix)
    poles = np.sort_complex(np.linalg.eigvals(matrix))
    return np.column_stack([response[:, 0, 0] - 1, response[:, 2, 0]]), poles


def test_the_model_follows_shifts_of_several_linewidths():
    grid, f, step = np.linspace(8.5, 11.5, 301), np.linspace(9, 11, 201), 1e-7
    s, poles = coupled_resonators(grid, np.zeros(3))
    moved = [coupled_resonators(grid, step * unit) for unit in np.eye(3)]
    slopes = [np.stack([(m[i] - x) / step for m in moved], -1) for i, x in enumerate((s, poles))]
    model = ResponseModel(grid, s, slopes[0], poles, slopes[1])
    random = np.random.default_rng(0)
    sizes = random.uniform(-0.03, 0.03, (20, 1)) + random.uniform(-0.003, 0.003, (20, 3))
    exact = np.array([abs(coupled_resonators(f, size)[0][:, 1]) for size in sizes])
    assert model.transmission(f, sizes) == pytest.approx(exact, abs=0.01)


def test_margins_are_the_mask_s_own():
    mask = Mask((Band("stop", 8, 9, 20), Band("pass", 9.5, 10.5, 0.5)))
    f, transmission = np.linspace(8, 11, 31), np.random.default_rng(1).random((3, 31))
    each = [[margin.margin_db for margin in mask.margins(f, row)] for row in transmission]
    assert mask.least_margins(f, transmission) == pytest.approx(np.array(each))


def band_area(radius, width):
    """Of a disc, within a band through its centre."""
    half = width / 2
    return 2 * (half * np.sqrt(radius**2 - half**2) + radius**2 * np.arcsin(half / radius))


def split_ring_area(radius, width, gap):
    outer, inner = (np.pi * r**2 - band_area(r, gap) / 2 for r in (radius, radius - width))
    return outer - inner


E = 0.1
SHEETS = {  # the background, the shapes, and the area of copper after etching by E
    "slot": ("metal", [Cross(6, 1, 1.0)], 100 - 2 * (6 + E) * (1 + E) + (1 + E) ** 2),
    "ring": (1, [Circle(3), Circle(2, 1.0)], np.pi * ((3 - E / 2) ** 2 - (2 + E / 2) ** 2)),
    "endless strip": (1, [Rectangle((10, 2), center=(1, 4.5))], 10 * (2 - E)),
    "connected grid": (1, [Cross(10, 1)], 100 - (9 + E) ** 2),
    "end to end": (1, [Rectangle((2, 1), center=(x, 0)) for x in (-1, 1)], (4 - E) * (1 - E)),
    "tee": (1, [Rectangle((6, 1)), Rectangle((1, 3), center=(0, 2))], (9 - E) * (1 - E)),
    "triangle": (1, [Polygon([(0, 0), (0, 3), (2, 1.5), (4, 0)])], 6 * (1 - E / 2) ** 2),
    "square cross": (1, [Cross(3, 3)], (3 - E) ** 2),
    "named ring": (1, [Ring(3, 1)], np.pi * ((3 - E / 2) ** 2 - (2 + E / 2) ** 2)),
    "ring slot": ("metal", [Ring(3, 1, 1.0)], 100 - np.pi * ((3 + E / 2) ** 2 - (2 - E / 2) ** 2)),
    "split ring": (1, [SplitRing(3, 1, 0.4, angle=20)], split_ring_area(3 - E / 2, 1 - E, 0.4 + E)),
    "half disc": (1, [Arc(3, 3, 180)], np.pi * (3 - E / 2) ** 2 / 2 - band_area(3 - E / 2, E) / 2),
    "square loop": (1, [SquareLoop(8, 1, angle=10)], (8 - E) ** 2 - (6 + E) ** 2),
    "stadium with a hole": (
        1,
        [Outline([[(-2, -1), (2, -1, 1), (2, 1), (-2, 1, 1)], [(0.5, 0, 1), (-0.5, 0, 1)]])],
        4 * (2 - E) + np.pi * ((1 - E / 2) ** 2 - (0.5 + E / 2) ** 2),
    ),
    "endless meander": (1, [Meander(10, 4, 1)], 16 * (1 - E)),
    "pixels with a hole": (1, [Pixels(["111", "101", "111"], 6)], (6 - E) ** 2 - (2 + E) ** 2),
    "pixels that meet at a point": (1, [Pixels(["10", "01"], 4)], 2 * (2 - E) ** 2),
    "pixels across a wall": (
        1,
        [Pixels(["1100", *["0000"] * 2, "1000"], 10)],
        18.75 - 10 * E + E**2,
    ),
}


@pytest.mark.parametrize("name", SHEETS)
def test_etching_moves_every_copper_edge_and_no_other(name):
    background, shapes, area = SHEETS[name]
    process = plan_process(Stack(10, Layer(0.018, background, shapes)), "100 um", 0, 0)
    (layer,) = process.build(np.ones(1)).layers
    assert regions(layer, (10, 10))[METAL].area == pytest.approx(area, abs=1e-5)


def test_an_etched_element_is_the_same_element_with_true_arcs():
    process = plan_process(Stack(10, Layer(0, 1, [SplitRing(3, 1, 0.4, cuts=2)])), E, 0, 0)
    for sign in (1, -1):
        (made,) = process.build(np.array([sign])).layers[0].shapes
        exact = SplitRing(3 - sign * E / 2, 1 - sign * E, 0.4 + sign * E, cuts=2)
        assert np.array(made.contours()) == pytest.approx(np.array(exact.contours()), abs=1e-12)


def test_a_strip_along_a_skew_lattice_stays_endless():
    lattice = [(10, 0), (3, 8)]
    strip = Polygon([(-2.5, -4), (-0.5, -4), (2.5, 4), (0.5, 4)])
    process = plan_process(Stack(layers=Layer(0, 1, [strip]), lattice=lattice), E, 0, 0)
    (layer,) = process.build(np.ones(1)).layers
    assert regions(layer, lattice)[METAL].area == pytest.approx(16 - E * np.hypot(3, 8))


@pytest.mark.parametrize(
    "shape", [Ring(3, 0.08), SplitRing(3, 1, 0.08), Pixels(["10", "01"], 0.16)], ids=lambda s: s.key
)
def test_an_etch_that_removes_a_line_or_closes_a_gap_is_refused(shape):
    with pytest.raises(InputError, match="close a gap or remove a line"):
        plan_process(Stack(10, Layer(0, 1, [shape])), E, 0, 0)


def test_the_slope_of_an_etched_ring_agrees_with_differences():
    process = plan_process(Stack(10, Layer(0, 1, [Ring(4, 1)])), "20 um", 0, 0)
    drawn = Analysis(process.stack, 10, "draft")
    slope = drawn.derivatives(process.build, [0], frequencies=[10]).s[..., 0]
    over, under = (
        Analysis(process.build(np.array([x])), 10, "draft", drawn).spectrum([10]).s for x in (1, -1)
    )
    assert abs(slope - (over - under) / 2).max() < 0.01 * abs(slope).max()


def test_a_joint_that_etching_would_open_is_refused_until_it_overlaps():
    def stubbed(y):
        return Stack(10, Layer(0, 1, [Rectangle((10, 1)), Rectangle((1, 3), center=(0, y))]))

    with pytest.raises(InputError, match="overlap"):
        plan_process(stubbed(2), E, 0, 0)
    (layer,) = plan_process(stubbed(1.5), E, 0, 0).build(np.ones(1)).layers
    assert regions(layer, (10, 10))[METAL].area == pytest.approx(12.5 * (1 - E))


@pytest.mark.parametrize(
    "name", ["elliptic3", "elliptic2", "bandstop3", "converter3", "reflector2"]
)
def test_each_sheet_and_solid_layer_varies_once(name):
    cell = load_cell(name)
    table, process = cell.to_table(), plan_process(cell.stack(), 0.01, "2 %", 0.05)
    kinds = [variation.kind for variation in process.variations]
    assert kinds.count("thickness") == np.count_nonzero(table["thickness"])
    assert kinds.count("etch") == len(cell.stack().layers) - kinds.count("thickness")
    made = process.build(np.ones(len(kinds)))
    assert made.thickness - cell.stack().thickness == pytest.approx(0.02 * sum(table["thickness"]))
    if hole := table.get("hole"):  # drilled, so not etched
        assert {layer.shapes[-1].size for layer in made.layers} == {(hole, hole)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Nothing in this cell varies"),
        ({"etch": 20}, "20 um"),
        ({"etch": -0.01}, "etch must be"),
        ({"thickness": 5}, "3 %"),
        ({"permittivity": "-1 %"}, "permittivity"),
        ({"etch": 0.01, "samples": 10**9}, "samples"),
        ({"etch": 0.01, "distribution": "gaussian"}, "normal"),
        ({"etch": 0.01, "mask": None}, "needs a mask"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tolerance("elliptic3", **{"mask": SLAB_MASK} | options)


def test_a_folder_needs_a_result_that_this_version_reads(tmp_path):
    for text, message in (None, "no result"), ("[1", "not a design"), ('{"version": 9}', "Upgrade"):
        if text:
            (tmp_path / "result.json").write_text(text)
        with pytest.raises(InputError, match=message):
            tolerance(tmp_path, etch=0.01)


def test_a_cell_that_misses_as_drawn_is_flagged():
    with pytest.warns(AccuracyWarning, match="as drawn misses"):
        tolerance(SLAB, thickness=0.01, mask=Mask((Band("pass", 9, 11, 0.1),)), checks=0)


def test_the_command_agrees_with_full_solves_of_a_real_filter(tmp_path, capsys):
    path = load_cell("chebyshev3").save(tmp_path / "cell.toml")
    table = '[filter]\nfamily = "chebyshev"\norder = 3\ncenter = 10\nbandwidth = 0.03\nripple = 1'
    path.write_text(f"{path.read_text()}\n{table}\n")
    limits = ["--etch", "2um", "--thickness", "0.3%", "--permittivity", "0.5%"]
    files = ["-o", str(tmp_path / "samples.csv"), "--plot", str(tmp_path / "spread.png")]
    options = ["--samples", "200", "--checks", "3", "--accuracy", "draft", "--json"]
    assert main(["tolerance", str(path), *limits, *files, *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (len(result["checks"]), len(result["sensitivities"])) == (3, 7)
    assert 0 < result["model_error"] < 0.01
    rows = np.loadtxt(tmp_path / "samples.csv", delimiter=",", skiprows=1)
    assert np.mean(rows[:, 7:].min(axis=1) >= 0) == result["yield"]
    assert abs(rows[:, 0]).max() == pytest.approx(0.002, rel=0.05)

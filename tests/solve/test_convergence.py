"""Numeric accuracies and convergence studies, against exact solutions."""

import json
from dataclasses import replace

import numpy as np
import pytest

import femqnm
from femqnm import AccuracyWarning, Incidence, InputError, Layer, Material, Rectangle, Stack
from femqnm.cli.main import main
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.convergence.refinement import thin_sheet_allowance
from femqnm.solve.estimates import remaining_errors
from femqnm.solve.problems import SweepProblem
from tests.exact import C, block, fresnel, half_strips, slab_poles

pytestmark = pytest.mark.filterwarnings("error::femqnm.AccuracyWarning")

TM_PORTS = [femqnm.Port("front"), femqnm.Port("back")]
STRIPS = Stack((10, 2), [Layer(0, 1.0, [Rectangle((5, 2), "metal")])], ports=TM_PORTS)
RATIOS = np.array([0.2, 0.5, 0.9])
EXACT_STRIPS = np.array([half_strips(ratio) for ratio in RATIOS])
# The marker makes the slab a patterned layer, which is meshed.
MARKED = Layer(10, 4.0, [Rectangle((3, 6), Material(4 + 1e-13))])
MESHED_SLAB = Stack(6, MARKED, ports=TM_PORTS)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, "1e-5"])
def test_the_strips_reach_a_numeric_accuracy(tolerance):
    spectrum = femqnm.sweep(STRIPS, RATIOS * C / 10, accuracy=tolerance)
    true = abs(spectrum.s[:, 0, 0] - EXACT_STRIPS)
    assert max(true.max(), spectrum.error.max()) < float(tolerance)
    assert (true < 2 * spectrum.error).all()


@pytest.mark.parametrize(
    ("cell", "method"), [(MESHED_SLAB, "fast"), (Stack(7, Layer(10, 4.0), ports=TM_PORTS), "full")]
)
def test_the_slab_reaches_a_numeric_accuracy(cell, method):
    found = femqnm.modes(cell, 15, 1, accuracy=1e-4, method=method)
    for mode in found:
        true = abs(mode.frequency_ghz - slab_poles(4, 10, 2))
        assert true < 2 * mode.error_ghz < 2e-4 * 15.3
    spectrum = femqnm.sweep(cell, 10, 16, 3, accuracy=1e-4, method=method)
    exact = fresnel(spectrum.frequency_ghz, [(10, 4)], 1, 1, 0, "TM")
    assert abs(block(spectrum, "TM") - exact).max() < min(1e-4, 2 * spectrum.error.max())


def test_the_estimate_allows_for_the_slower_convergence_of_fine_tetrahedra():
    base = femqnm.sweep(Stack(3, Layer(10, 4.0)), [10])
    errors = [8.8e-3, 5.4e-3, 6.0e-4, 1.4e-4, 6.9e-5]  # of the strips by the full method
    levels = [replace(base, s=base.s + error) for error in errors]
    assert remaining_errors(levels, tetrahedra=True) > errors[-1]


def test_each_angle_reaches_a_numeric_accuracy():
    turned = femqnm.sweep_angles(MESHED_SLAB, [0, 50], 10, 12, 2, accuracy=1e-2)
    for theta, spectrum in zip(turned.theta, turned, strict=True):
        exact = fresnel([10, 12], [(10, 4)], 1, 1, theta, "TM")
        assert abs(spectrum.s - exact).max() < 2 * spectrum.error.max()
        assert spectrum.error.max() < 1e-2


def test_a_refinement_says_what_it_reached_and_what_stopped_it():
    patch = Stack(
        15, [Layer(0, shapes=[Rectangle((7, 7), "metal")]), Layer(1.5, 3.7)], back="metal"
    )
    with pytest.warns(AccuracyWarning, match=r"1e-06 was not reached.*about \d.*limit of 0.2 GB"):
        spectrum = femqnm.sweep(patch, [10], accuracy=1e-6, max_memory_gb=0.2)
    assert 1e-6 < spectrum.error[0] < 0.1
    with pytest.warns(AccuracyWarning, match="mesh no longer matters"):
        femqnm.modes(Stack(3, Layer(10, 4.0)), 15, 1, accuracy=1e-9)
    with pytest.raises(InputError, match="limit"):
        femqnm.sweep(patch, [10], accuracy=1e-3, max_memory_gb=1e-4)


@pytest.mark.parametrize("accuracy", [0, -1e-3, 3, float("nan"), True, "finest", None])
def test_a_bad_accuracy_is_refused(accuracy):
    with pytest.raises(InputError, match="1e-4"):
        femqnm.sweep(STRIPS, [10], accuracy=accuracy)


def test_draft_on_tetrahedra_warns_of_metal_edges():
    with pytest.warns(AccuracyWarning, match="sharp metal edges"):
        femqnm.sweep(STRIPS, [10], method="full", accuracy="draft")


@pytest.mark.parametrize("share", [0.1, 0.25, 0.5, 0.7, -0.3])
def test_the_estimate_bounds_a_geometric_series(share):
    base = femqnm.sweep(Stack(3, Layer(10, 4.0)), [10, 11])
    levels = [replace(base, s=base.s + 0.1 * share**number) for number in range(4)]
    assert (remaining_errors(levels) >= 0.999 * 0.1 * abs(share) ** 3).all()


@pytest.mark.parametrize("thickness", [0.1, 0.3])
def test_the_allowance_covers_what_one_element_across_a_sheet_leaves_out(thickness):
    sheet = Stack(10, [Layer(thickness, "metal", [Rectangle((8, 2), 1.0)])])
    tilted, band = replace(sheet, incidence=Incidence(1e-3)), np.array([12.0, 16, 18])
    level = replace(LEVELS["normal"], sweep=1e-7)
    exact, static = (femqnm.sweep(cell, band, accuracy=level).s for cell in (sheet, tilted))
    allowance = thin_sheet_allowance(SweepProblem(stack=tilted, full=False, frequencies=band))
    assert abs(static - exact).max() < 2 * allowance


def test_a_study_of_the_strips_converges_exponentially_by_both_methods():
    study = femqnm.converge(STRIPS, RATIOS[:2] * C / 10, compare=True)
    for one in (study, study.other):
        true = [abs(level.result.s[:, 0, 0] - EXACT_STRIPS[:2]).max() for level in one.levels]
        assert len(true) == 4 and one.rate > 2
        assert true[-1] < min(2 * one.error, true[1] / 8)
        assert abs(one.extrapolated[:, 0, 0] - EXACT_STRIPS[:2]).max() < 1.5 * true[-1]
    assert (study.method, study.other.method) == ("fast", "full")
    assert study.disagreement < study.error + study.other.error
    assert "full method" in str(study) and "<img" in study._repr_html_()


def test_the_command_gives_each_level(capsys, tmp_path):
    cell = tmp_path / "slab.toml"
    cell.write_text(
        '[cell]\nkind = "stack"\nperiod = 2\n[[cell.layer]]\nthickness = 10\nmaterial = 4'
    )
    assert main(f"converge {cell} --near 15 --count 1 --json -o {tmp_path}/a.csv".split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["levels"]) == 4 == len((tmp_path / "a.csv").read_text().splitlines()) - 1
    assert all(level["unknowns"] > 0 and level["seconds"] >= 0 for level in printed["levels"])
    pole = np.array(printed["levels"][-1]["poles"][0]) @ [1, 1j]
    assert abs(pole / slab_poles(4, 10, 2) - 1) < printed["error"] < 1e-6
    assert main(f"converge {cell} --from 9 --to 11 --points 3 --json".split()) == 0
    assert np.shape(json.loads(capsys.readouterr().out)["levels"][0]["s"]) == (3, 4, 4, 2)
    for words in ("", "--near 15 --from 9 --to 11", "--from 9", "--near 15 --levels 2"):
        assert main(f"converge {cell} {words}".split()) == 2
    assert main(f"converge {cell} --near 15 --accuracy fine".split()) == 2
    assert main(["converge", "cones", "--near", "205THz", "--compare"]) == 2
    assert main(f"sweep {cell} --from 9 --to 11 --accuracy 1e-4 --json".split()) == 0
    assert max(json.loads(capsys.readouterr().out)["error"]) < 1e-4

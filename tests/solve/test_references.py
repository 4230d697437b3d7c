"""The paper's cells against converged and published values."""

import json
from dataclasses import replace

import numpy as np
import pytest

from femqnm import load_cell, modes, sweep
from femqnm.cells.files.bundled import geometries_folder
from femqnm.errors import InputError, SolverError
from femqnm.mesh.accuracy import LEVELS, Grading
from femqnm.solve.eigen.backend import slepc_status

CELLS = json.loads((geometries_folder() / "reference.json").read_text())["cells"]
CONVERGED = [name for name, values in CELLS.items() if "converged_s21" in values]


def value(name, key):
    return np.array(CELLS[name][key]) @ [1, 1j]


def test_complex_slepc_is_present_and_is_the_default():
    usable, detail = slepc_status()
    assert usable, detail
    slepc, scipy = modes("zero-left", 10, 2), modes("zero-left", 10, 2, backend="scipy")
    assert (slepc.backend, scipy.backend) == ("slepc", "scipy")
    assert np.allclose(slepc.poles, scipy.poles, atol=1e-7)


@pytest.mark.parametrize("name", CONVERGED)
def test_normal_accuracy(name):
    poles = value(name, "converged_poles_ghz")
    found = modes(name, 10, len(poles))
    assert not found.warnings
    assert np.abs(found.poles - poles).max() < 0.005
    assert np.abs(found.sigma - value(name, "converged_sigma")).max() < 0.05
    assert max(mode.residual for mode in found) < 1e-6
    s = sweep(name, 9, 11, 201).s
    assert np.abs(s[::25, 1, 0] - value(name, "converged_s21")).max() < 0.03
    assert np.abs(s @ s.conj().transpose(0, 2, 1) - np.eye(2)).max() < 1e-6
    assert np.abs(s[:, 0, 1] - s[:, 1, 0]).max() < 1e-6


@pytest.mark.parametrize("name", ["chebyshev3", "zero-left"])
def test_fine_accuracy_and_the_error_estimate(name):
    poles = value(name, "converged_poles_ghz")
    fine = modes(name, 10, len(poles), accuracy="fine").poles
    assert np.abs(fine - poles).max() < 0.003
    draft = modes(name, 10, len(poles), accuracy="draft", estimate_error=True)
    estimates = np.array([mode.error_ghz for mode in draft])
    assert (np.abs(draft.poles - fine) < 2 * estimates).all()
    assert estimates.max() < 0.03


@pytest.mark.parametrize("name", ["elliptic2", "bandstop2", "converter3", "reflector2"])
def test_the_other_families_reach_the_published_poles(name):
    poles = value(name, "paper_poles_ghz")
    found = modes(name, 10, len(poles), accuracy="draft")
    assert np.abs(found.poles - poles).max() < 0.06
    assert np.allclose(found.sigma / found.sigma[0], (-1) ** np.arange(len(poles)), atol=0.02)


def test_the_fast_sweep_equals_single_solves():
    level = replace(LEVELS["draft"], sweep=LEVELS["fine"].sweep)
    fast = sweep("elliptic3-narrow", 8, 11, 601, accuracy=level)
    for index in (0, 377, 421):
        pair = sweep("elliptic3-narrow", [fast.frequency_ghz[index], 11], accuracy=level)
        assert np.abs(pair.s[0] - fast.s[index]).max() < 2e-6


def test_the_error_falls_in_proportion_to_the_first_element():
    """A knife edge's field goes as r^(-1/2), so its energy within h goes as h."""
    cell = load_cell("zero-left").with_parameters({"metal_thickness": 0})
    edges = [0.16, 0.04, 0.01, 0.0004]
    levels = [replace(LEVELS["draft"], sheet=Grading(2, edge, 3, 5, 5)) for edge in edges]
    poles = np.array([modes(cell, 10, 2, accuracy=level).poles[0] for level in levels])
    rate = np.polyfit(np.log(edges[:-1]), np.log(np.abs(poles[:-1] - poles[-1])), 1)[0]
    assert 0.75 < rate < 1.35


def test_scaling_a_cell_to_optics_scales_its_poles():
    cell = load_cell("zero-right")
    lengths = {k: v for k, v in cell.parameters().items() if "permittivity" not in k}
    tiny = {key: length / 2e4 for key, length in (lengths | {"metal_thickness": 0.018}).items()}
    optical = modes(cell.with_parameters(tiny), "200 THz", 2, accuracy="draft")
    assert np.allclose(optical.poles / 2e4, modes(cell, 10, 2, accuracy="draft").poles, atol=1e-5)


def test_too_few_modes_is_an_error_with_both_counts():
    from femqnm import Layer, Stack

    with pytest.raises(SolverError, match="2 modes were asked for, but only 0"):
        modes(Stack(2, [Layer(1, 1.0)]), 10, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep("chebyshev3", 9, 11, 10**9), "points must be at most"),
        (lambda: modes("chebyshev3", 25_000), "period = 12.02 mm is 1e.03 wavelengths"),
        (lambda: modes("chebyshev3", 0.01), "Check the units"),
        (lambda: modes("bandstop3", 10, max_memory_gb=0.2), "raise the limit"),
        (lambda: modes("chebyshev3", 10, 0), "count"),
        (lambda: modes("chebyshev3", float("nan")), "near"),
        (lambda: sweep("chebyshev3", 11, 9), "must rise"),
        (lambda: sweep("reflector2", 1, 2), "no port is open"),
        (lambda: modes("chebyshev3", 10, accuracy="best"), "draft, normal or fine"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()

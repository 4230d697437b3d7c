"""The two solvers share no discretisation, so each checks the other."""

import numpy as np
import pytest

import femqnm
from femqnm import Circle, Incidence, Layer, Material, Rectangle, Solid, SolidCell, Stack
from tests.solids import spectrum_with

COARSE_CUBIC = {"order": 3, "per_period": 2, "per_wavelength": 2.5, "edge": 0.3}


@pytest.mark.parametrize(("name", "count"), [("chebyshev3", 3), ("reflector2", 2)])
def test_the_poles_of_a_named_kind(name, count):
    fast = femqnm.modes(name, 10, count)
    full = femqnm.modes(name, 10, count, method="full", accuracy="draft")
    assert full.ports == fast.ports
    assert full.poles == pytest.approx(fast.poles, abs=0.05)
    assert full.sigma == pytest.approx(fast.sigma, abs=0.15)


def test_s_of_lossy_posts_off_the_centre_at_a_skew_angle():
    posts = Layer(2, 2, Rectangle((5, 4), Material(4, 0.02), center=(3, 1)))
    cell = Stack((12, 8), posts, back=1.5, incidence=Incidence(35, 200))
    fast, full = femqnm.sweep(cell, [16]), spectrum_with(cell, [16], **COARSE_CUBIC)
    assert full.ports == fast.ports and len(full.ports) > 4
    assert np.array_equal(full.impedance, fast.impedance)
    assert full.s == pytest.approx(fast.s, abs=5e-3)


def test_s_of_rings_on_a_hexagonal_lattice_with_orders_open():
    layers = Layer(0, 1, femqnm.Ring(3, 1.5, center=(1, 0))), Layer(1, Material([3, 3, 2]))
    cell = Stack(lattice=[[10, 0], [5, 8.66]], layers=layers, incidence=Incidence(50, 20))
    fast, full = femqnm.sweep(cell, [22]), spectrum_with(cell, [22], **COARSE_CUBIC)
    assert full.ports == fast.ports and len(full.ports) > 4
    assert full.s == pytest.approx(fast.s, abs=0.02)


def test_modes_at_a_skew_angle():
    cell = Stack(4, Layer(5, 9), incidence=Incidence(30, 20))
    with pytest.warns(femqnm.AccuracyWarning, match="fixed wave vector"):
        fast, full = (
            femqnm.modes(cell, 10, 2, method=m, accuracy="draft") for m in ("fast", "full")
        )
    assert full.poles == pytest.approx(fast.poles, rel=1e-3)


def test_a_via_with_a_pad_is_the_same_as_layers_or_as_solids():
    via = Solid(cylinder={"radius": 0.5, "height": 1.5}, center=[0, 0, 0.785], material="metal")
    pad = Solid(box=[6, 5, 0.035], center=[0, 0, 0.0175], material="metal")
    core = Solid(box=[8, 8, 1.5], center=[0, 0, 0.785], material=3)
    shared = {"back": "metal", "conductivity": 1e6}
    solids = spectrum_with(SolidCell(8, 1.535, [core, via, pad], **shared), [9, 12], **COARSE_CUBIC)
    layers = Layer(0.035, shapes=Rectangle((6, 5))), Layer(1.5, 3, Circle(0.5))
    assert solids.s == pytest.approx(
        femqnm.sweep(Stack(8, layers, **shared), [9, 12], accuracy="draft").s, abs=0.04
    )
    assert solids.is_passive() and not solids.is_lossless(1e-3)


@pytest.mark.parametrize("incidence", [Incidence(30), Incidence(bloch=(0.5, 0))])
def test_driven_fields_everywhere(incidence):
    layers = Layer(1, 2, Rectangle((5, 4), 3, center=(1, 2))), Layer(1.5, 2)
    cell = Stack((10, 7), layers, incidence=incidence)
    grid = np.linspace(-12.1, 9, 7), [-6.3, 0.9, 5.6], [-20, -1.3, 0.4, 1.8, 4, 30]
    fast = femqnm.driven_field(cell, 18, 2).sample(*grid)
    full = femqnm.driven_field(cell, 18, 2, method="full", accuracy="draft").sample(*grid)
    assert np.linalg.norm(full - fast) < 0.02 * np.linalg.norm(fast)


def test_a_modes_field_has_the_same_scale_and_is_0_in_metal():
    sheet = Layer(0.5, "metal", Rectangle((2, 8), 1))
    cell, grid = (
        Stack(10, [sheet, Layer(1, 3)]),
        ([0.1, 3.5, -14], [-1.3, 2], [-9, -2, 0.25, 1.2, 9]),
    )
    fast = femqnm.mode_field(cell, 15).sample(*grid)
    full = femqnm.mode_field(cell, 15, method="full").sample(*grid)
    assert np.linalg.norm(full - fast) < 0.04 * np.linalg.norm(fast)
    assert not full[1:, :, 2].any()

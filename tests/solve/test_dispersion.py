"""Dispersive materials in both methods, against exact slabs and a modal code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import newton

from femqnm import (
    AccuracyWarning,
    Circle,
    Incidence,
    Layer,
    Material,
    Port,
    Rectangle,
    Stack,
    modes,
    sweep,
)
from femqnm.solve.panel import Panel
from tests.exact import C, block, fresnel
from tests.gratings import fourier_modal

# Each material, and its permittivity written out afresh.
MATERIALS = {
    "drude": (
        Material(9, drude={"frequency": 8, "damping": 0.5}),
        lambda f: 9 - 64 / (f**2 + 0.5j * f),
    ),
    "lorentz": (
        Material(3, lorentz={"strength": 1.5, "frequency": 12, "damping": 2}),
        lambda f: 3 + 1.5 * 144 / (144 - f**2 - 2j * f),
    ),
    "debye": (
        Material(3, 0.01, debye=[{"strength": 4, "frequency": 9}, {"strength": 1, "frequency": 2}]),
        lambda f: 3 + 0.03j + 36 / (9 - 1j * f) + 2 / (2 - 1j * f),
    ),
}
LAMINATE = Material(4.04, 0.021, at="2 GHz")
GOLD = Material(drude={"frequency": "1.26e16 rad/s", "damping": "1.4112e14 rad/s"})
NM = 1e-6
DISC = Stack(
    300 * NM,
    Layer(30 * NM, shapes=[Circle(60 * NM, GOLD)]),
    back=2.25,
    ports=[Port("front"), Port("back")],
)
CASES = [*((name, "fast") for name in MATERIALS), ("drude", "full"), ("lorentz", "full")]


def slab_pole(epsilon, thickness, guess):
    def inverse_transmission(f):
        index = np.sqrt(epsilon(f))
        phase = 2 * np.pi * f / C * index * thickness
        return np.cos(phase) - 0.5j * (index + 1 / index) * np.sin(phase)

    return newton(inverse_transmission, guess * 1.002, tol=1e-11)


def patch(material, theta=0):
    layers = [Layer(0, shapes=[Rectangle((7, 7), "metal")]), Layer(1.524, material)]
    return Stack(15, layers, back="metal", incidence=Incidence(theta))


def frozen(material, frequency):
    epsilon = material.permittivity_at(frequency)
    return Material(epsilon.real, epsilon.imag / epsilon.real)


@pytest.mark.parametrize(("name", "method"), CASES)
def test_a_slab_has_its_exact_s(name, method):
    material, epsilon = MATERIALS[name]
    slab = Stack(6, Layer(5, material), incidence=Incidence(30 * (method == "fast")))
    found = sweep(slab, 4, 14, 11, method=method)
    for polarization in ("TM", "TE"):
        exact = [
            fresnel([f], [(5, epsilon(f))], 1, 1, slab.incidence.theta, polarization)[0]
            for f in found.frequency_ghz
        ]
        assert np.abs(block(found, polarization) - exact).max() < 1e-3


@pytest.mark.parametrize(("name", "method"), CASES)
def test_a_slab_has_the_poles_of_its_permittivity_at_their_own_frequencies(name, method):
    material, epsilon = MATERIALS[name]
    (pole,) = modes(Stack(8, Layer(12, material)), 6, 1, method=method, accuracy="draft").poles
    assert pole == pytest.approx(slab_pole(epsilon, 12, pole), rel=1e-3)
    frozen_pole = slab_pole(lambda f: epsilon(pole.real), 12, pole)
    assert abs(frozen_pole / pole - 1) > 0.01


@pytest.mark.filterwarnings("ignore:the search stopped short")
def test_the_poles_that_crowd_below_a_resonance_are_found_in_turn():
    material = Material(3, lorentz={"strength": 1.5, "frequency": 12, "damping": 0.3})
    slab = Stack(3, Layer(12, material), ports=[Port("front"), Port("back")])
    poles = modes(slab, 8, 3).poles
    # The phase through the slab counts them, so none can be missing.
    index = np.sqrt(material.permittivity_at(poles))
    phase = 2 * np.pi * poles / C * index * 12 + 1j * np.log((index + 1) / (index - 1))
    assert phase / np.pi == pytest.approx([1, 2, 3], abs=1e-4)


def test_a_plasma_without_damping_is_unitary_through_its_plasma_frequency():
    s = sweep(Stack(3, Layer(4, Material(drude={"frequency": 10}))), 5, 15, 11).s
    assert np.abs(s.conj().transpose(0, 2, 1) @ s - np.eye(4)).max() < 1e-6


def test_a_gold_grating_agrees_with_a_modal_code():
    period, width, thickness = 300 * NM, 200 * NM, 30 * NM
    bars = Layer(thickness, shapes=[Rectangle((width, period), GOLD)])
    found = sweep(Stack(period, bars, incidence=Incidence(20)), "250 THz", "600 THz", 15)
    for row in (0, 14):
        f = found.frequency_ghz[row]
        layers = [(thickness, width, 0, complex(GOLD.permittivity_at(f)))]
        r, t = fourier_modal(2 * np.pi * f / C, period, layers, theta=20, orders=50)
        for place, polarization in enumerate(("TM", "TE")):
            expected = [r[place, place], t[place, place]]
            assert block(found, polarization)[row, :, 0] == pytest.approx(expected, abs=5e-3)


@pytest.mark.filterwarnings("ignore:a negative permittivity")
def test_the_two_methods_agree_on_a_gold_disc():
    fast, full = (sweep(DISC, 400e3, 550e3, 4, method=method).s for method in ("fast", "full"))
    assert np.abs(fast - full).max() < 0.02


def test_a_high_order_may_be_closed_in_part_of_a_sweep():
    period = 600 * NM
    grooves = Layer(50 * NM, GOLD, [Rectangle((60 * NM, period), 1.0)])
    stack = Stack(period, [grooves, Layer(100 * NM, GOLD)], back="metal", incidence=Incidence(30))
    found = sweep(stack, [300e3, 320e3, 600e3], accuracy="draft")
    across = [number for number, port in enumerate(found.ports) if port.order[1]]
    assert not found.s[0, across].any() and found.s[2, across].any()


@pytest.mark.parametrize("theta", [0, 40])
def test_a_patch_on_a_causal_laminate_follows_it_over_the_band(theta):
    found = sweep(patch(LAMINATE, theta), 2, 12, 51, accuracy="draft")
    for row in (5, 37):
        f = found.frequency_ghz[row]
        alone = sweep(patch(frozen(LAMINATE, f), theta), [f, 12], accuracy="draft")
        assert np.abs(found.s[row] - alone.s[0]).max() < 2e-3
    constant = sweep(patch(frozen(LAMINATE, 2), theta), [f, 12], accuracy="draft")
    assert np.abs(found.s[row] - constant.s[0]).max() > 0.05


def test_a_sweep_does_not_interpolate_across_a_resonance_of_a_plain_layer():
    material = Material(3, lorentz={"strength": 0.02, "frequency": 7, "damping": 0.05})
    found = sweep(patch(material), 6.5, 7.5, 21, accuracy="draft")
    for row in (9, 10, 11):
        alone = sweep(patch(material), [found.frequency_ghz[row], 7.5], accuracy="draft")
        assert np.abs(found.s[row] - alone.s[0]).max() < 2e-3


@pytest.mark.parametrize("in_pattern", [False, True])
def test_a_panel_keeps_the_dispersion_in_s_and_in_its_slopes(in_pattern):
    def build(x):
        material = Material(3, debye={"strength": x[0], "frequency": x[1]})
        if in_pattern:
            return Stack(15, Layer(3, shapes=[Rectangle((7, 15), material)]))
        return patch(material)

    x, frequencies, lights = np.array([0.5, 6.0]), [8.0, 10.0], [Incidence()]
    panel = Panel(build(x), lights, 10, "draft")
    swept = sweep(replace(build(x), ports=panel.ports), frequencies, accuracy="draft")
    assert np.abs(panel.s(frequencies)[0] - swept.s).max() < 2e-3
    slopes = panel.slopes(build, x, frequencies)
    for index, step in enumerate(0.01 * np.diag(x)):
        above, below = (
            Panel(build(x + sign * step), lights, 10, "draft", like=panel).s(frequencies)
            for sign in (1, -1)
        )
        expected = (above - below) / (2 * step[index])
        assert np.abs(slopes[..., index] - expected).max() < 0.03 * np.abs(expected).max()


def test_a_resonance_too_sharp_to_mesh_is_reported():
    material = Material(lorentz={"strength": 0.5, "frequency": 5, "damping": 1e-3})
    with pytest.warns(AccuracyWarning, match="too sharp"):
        sweep(Stack(2, Layer(1, shapes=[Rectangle((1, 2), material)])), [6], accuracy="draft")

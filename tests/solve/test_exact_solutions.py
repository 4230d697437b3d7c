"""The solver against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import Incidence, Layer, Material, Polygon, Rectangle, Stack, modes, sweep
from femqnm.errors import AccuracyWarning
from femqnm.mesh.accuracy import LEVELS, Grading
from tests.exact import C, block, fresnel, half_strips, slab_poles

F = np.linspace(2, 12, 41)
# For tests that need a true phase velocity, but no detail at the edges.
LEVEL = replace(
    LEVELS["draft"],
    volume=Grading(3, 1, 8, 3, 1),
    slanted=Grading(3, 1, 8, 3, 1),
    dielectric=Grading(2, 1, 8, 3, 1, 9),
    sweep=1e-7,
)


@pytest.mark.parametrize("seed", range(8))
def test_layers_match_fresnel(seed):
    random = np.random.default_rng(seed)
    theta, phi = (0, 70, *random.uniform(0, 70, 6))[seed], random.choice([0, 90, 33.3, -140])
    tangent = random.choice([0, 0.05])
    layers = [(random.uniform(0.5, 6), random.uniform(1, 10)) for _ in range(1 + seed % 3)]
    front, back = random.uniform(1, 1.5), None if seed == 5 else random.uniform(1.6, 4)
    stack = Stack(
        (10, 4),
        [Layer(d, Material(epsilon, tangent)) for d, epsilon in layers],
        front,
        back,
        incidence=Incidence(theta, phi),
    )
    spectrum = sweep(stack, F)
    lossy = [(d, epsilon * (1 + 1j * tangent)) for d, epsilon in layers]
    for polarization in ("TM", "TE"):
        expected = fresnel(F, lossy, front, back, theta, polarization)
        assert np.abs(block(spectrum, polarization) - expected).max() < 1e-6


def test_signs_of_an_empty_cell_and_a_metal_wall():
    empty = block(sweep(Stack(5, [Layer(3, 1.0)]), F), "TM")
    assert np.allclose(empty[:, 1, 0], np.exp(2j * np.pi * F * 3 / C), atol=1e-7)
    wall = block(sweep(Stack(5, [Layer(0.1, "metal")]), F), "TE")
    assert np.allclose(wall, -np.eye(2))


def test_a_slab_at_its_exact_resonance():
    f = [C / 4 / 5, C / 2 / 5]
    s = block(sweep(Stack(3, [Layer(5, 4.0)]), f), "TM")
    assert np.allclose(s[:, 1, 0], [-1, 1], atol=1e-7)


@pytest.mark.parametrize("backend", ["slepc", "scipy"])
def test_slab_poles_down_to_the_imaginary_axis(backend):
    found = modes(Stack(2, [Layer(10, 4.0)]), C / 40, 8, backend=backend)
    exact = slab_poles(4.0, 10, np.repeat(np.arange(4), 2))
    assert np.allclose(exact[2] * 10 / C, 0.25 - 0.0874248j)
    assert found.backend == backend
    assert np.allclose(found.poles, exact, atol=1e-6)
    assert np.allclose(found.sigma, np.repeat([1, -1, 1, -1], 2), atol=1e-5)


def test_degenerate_modes_of_an_unmirrored_cell_are_found_in_full():
    """A pinwheel has a fourfold axis and no mirror, so one problem holds both polarizations."""
    arms = [
        Rectangle(size, 9.0, center)
        for size, center in (
            ((3, 1), (1, 2)), ((1, 3), (-2, 1)), ((3, 1), (-1, -2)), ((1, 3), (2, -1))
        )
    ]  # fmt: skip
    found = modes(Stack(6, [Layer(7, 6.0, arms)]), 8, 2, accuracy=LEVEL)
    assert abs(found.poles[0] - found.poles[1]) < 1e-3
    assert np.linalg.svd([mode.couplings for mode in found])[1][1] > 0.2


def strips(shape):
    return Stack(10, [Layer(0, 1.0, [shape])])


@pytest.mark.parametrize("center", [0, 3.1, 5])
def test_half_period_strips(center):
    assert abs(half_strips(0.5)) == pytest.approx(0.35979962, abs=1e-8)
    ratios = np.array([0.1, 0.5, 0.9])
    spectrum = sweep(strips(Rectangle((5, 10), "metal", (center, 0))), ratios * C / 10)
    r = np.array([half_strips(ratio) for ratio in ratios])
    assert np.abs(block(spectrum, "TM")[:, 0, 0] - r).max() < 2e-3
    assert np.abs(block(spectrum, "TE")[:, 1, 0] + r).max() < 2e-3  # Babinet


def test_diagonal_strips_on_the_unstructured_mesh():
    a = 10 * np.sqrt(2)
    band = Polygon([(0, -a / 4), (a, 3 * a / 4), (a, 5 * a / 4), (0, a / 4)], "metal")
    stack = Stack(a, [Layer(0, 1.0, [band])], incidence=Incidence(phi=-45))
    assert abs(block(sweep(stack, [C / 20]), "TM")[0, 0, 0] - half_strips(0.5)) < 2e-3


@pytest.mark.parametrize("layers", [[], [Layer(0.5, "metal")]])
def test_a_copper_wall_reflects_as_its_surface_impedance(layers):
    stack = Stack(4, [Layer(2, 1.0), *layers], back="metal", conductivity=5.8e7)
    impedance = (1 - 1j) * np.sqrt(np.pi * F * 1e9 * 4e-7 * np.pi / 5.8e7) / 376.730313668
    expected = (impedance - 1) / (impedance + 1) * np.exp(4j * np.pi * F * 2 / C)
    assert np.abs(block(sweep(stack, F), "TM")[:, 0, 0] - expected).max() < 1e-6


@pytest.mark.parametrize("slanted", [False, True])
def test_copper_plates_attenuate_as_a_parallel_plate_line(slanted):
    """The side walls' loss: alpha = Rs / (Z0 gap), seen in the difference of two lengths."""
    plate = Rectangle((0.2, 2), "metal")
    marker = [Polygon([(0.5, 0), (0.8, 0), (0.5, 0.3)], 1.000001)] * slanted

    def through(length, conductivity):
        stack = Stack(2, [Layer(length, 1.0, [plate, *marker])], conductivity=conductivity)
        return block(sweep(stack, [10], accuracy=LEVEL), "TM")[0, 1, 0]

    short, long = (through(length, 1e6) / through(length, None) for length in (C / 20, C / 10))
    rate = np.sqrt(np.pi * 1e10 * 4e-7 * np.pi / 1e6) / 376.730313668 / 1.8
    assert np.log(long / short) == pytest.approx((-1 + 1j) * rate * C / 20, rel=0.02)


def test_lossy_slab_poles():
    epsilon = 4 * (1 + 0.03j)
    found = modes(Stack(2, [Layer(10, Material(4, 0.03))]), 15, 2)
    assert np.allclose(found.poles, slab_poles(epsilon, 10, 2), atol=1e-6)


def test_modes_at_a_fixed_angle_say_what_they_solve():
    stack = Stack(2, [Layer(10, 9.0)], incidence=Incidence(theta=20))
    with pytest.warns(AccuracyWarning, match="fixed wave vector"):
        found = modes(stack, 10, 2)
    along = 2 * np.pi * 10 / C * np.sin(np.radians(20))
    misses = []
    for k in 2 * np.pi * found.poles / C:
        outside, inside = np.sqrt(k**2 - along**2), np.sqrt(9 * k**2 - along**2)
        r = [(inside - w * outside) / (inside + w * outside) for w in (1, 9)]
        misses.append(np.abs(np.square(r) * np.exp(20j * inside) - 1))
    assert np.min(misses, axis=0).max() < 1e-6  # one is TE and the other TM


def test_a_low_q_pole_is_found_between_branch_cuts():
    with pytest.warns(AccuracyWarning, match="grazes"):
        found = modes(Stack(10, [Layer(3, 2.0)]), 25, 2)
    assert np.allclose(found.poles, slab_poles(2.0, 3, 1), atol=1e-5)

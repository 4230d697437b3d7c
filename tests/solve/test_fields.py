"""Sampled fields against exact ones, and against what Maxwell's equations demand of any."""

import numpy as np
import pytest

from femqnm import (
    AccuracyWarning,
    Circle,
    Cross,
    Incidence,
    InputError,
    Layer,
    Port,
    Rectangle,
    Stack,
    sweep,
)
from femqnm.constants import LIGHT_SPEED, WAVENUMBER_PER_GHZ
from femqnm.solve.electric_fields import driven_field, mode_field


def exact_field(media, theta, phi, polarization, frequency, x, y, z):
    """A plane wave of |E| = 1 on layers; `media` are (thickness, eps), half-spaces included."""
    k = frequency * WAVENUMBER_PER_GHZ
    epsilon, theta, phi = np.array([e for _, e in media], complex), *np.radians([theta, phi])
    along = k * np.sqrt(epsilon[0].real) * np.sin(theta)
    normal = np.sqrt(k**2 * epsilon - along**2)
    admittance = normal if polarization == "TE" else epsilon / normal
    waves = [np.array([1, 0], complex)]  # forward and backward, at each medium's front
    for index in range(len(media) - 2, -1, -1):
        total, flux = (
            waves[0].sum(),
            (waves[0] @ [1, -1]) * admittance[index + 1] / admittance[index],
        )
        turn = np.exp(1j * normal[index] * media[index][0])
        waves.insert(0, np.array([(total + flux) / turn, (total - flux) * turn]) / 2)
    waves = np.array(waves) / waves[0][0] * (1 if polarization == "TE" else np.cos(theta))
    fronts = np.cumsum([0] + [thickness for thickness, _ in media[:-1]])
    index = np.searchsorted(fronts[1:], z, "right")
    turn = np.exp(1j * normal[index] * (z - fronts[index]))
    forward, backward = waves[index, 0] * turn, waves[index, 1] / turn
    direction = np.array([np.cos(phi), np.sin(phi), 0])
    if polarization == "TE":
        field = np.outer(forward + backward, np.cross([0, 0, 1], direction))
    else:
        field = np.outer(forward + backward, direction)
        field[:, 2] = -along / normal[index] * (forward - backward)
    phase = np.exp(1j * along * (direction[0] * x[:, None] + direction[1] * y))
    return phase[:, :, None, None] * field


X, Y = np.array([-13.0, -2.1, 0.4, 4.9]), np.array([-1.7, 0.3, 6.0])


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (0, 25), (35, 0), (50, 120)])
def test_a_slab_has_its_exact_field(theta, phi, polarization):
    layers = [Layer(3, {"permittivity": 4, "loss_tangent": 0.05}), Layer(2, 9)]
    stack = Stack((5, 4), layers, 1.5, 2, incidence=Incidence(theta, phi))
    z = np.array([-20, -1, 0, 1.1, 3, 4.2, 5, 9])
    field = driven_field(stack, "9 GHz", Port("front", (0, 0), polarization))
    media = [(0, 1.5), (3, 4 + 0.2j), (2, 9), (0, 2)]
    exact = exact_field(media, theta, phi, polarization, 9, X, Y, z)
    assert field.sample(X, Y, z) == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("shape", [Rectangle((2, 1.5), 4.0001), Circle(1, 4.0001, (0.3, 0))])
def test_meshed_layers_have_the_exact_field_too(shape):
    stack = Stack((5, 4), Layer(3, 4, shape), incidence=Incidence(30, 40))
    z = np.array([-0.5, 0, 0.7, 2.2, 3.5])
    exact = exact_field([(0, 1), (3, 4), (0, 1)], 30, 40, "TM", 6, X, Y, z)
    assert driven_field(stack, 6, accuracy="draft").sample(X, Y, z) == pytest.approx(
        exact, abs=0.02
    )


def test_a_slab_mode_is_a_cosine_that_grows_outside():
    thickness = 7.5
    field = mode_field(Stack(2, Layer(thickness, 4)), 20)
    assert field.frequency_ghz * thickness / LIGHT_SPEED == pytest.approx(
        0.5 - 0.0874248j, abs=1e-5
    )
    k, z = field.frequency_ghz * WAVENUMBER_PER_GHZ, np.linspace(-5, thickness, 11)
    inside = np.cos(2 * k * (z - thickness / 2)) / np.cos(k * thickness)
    values = field.sample(0.3, 0.1, z)[0, 0]
    assert values[:, :2].sum(axis=1) == pytest.approx(
        np.where(z < 0, np.exp(-1j * k * z), inside), abs=1e-4
    )


def test_solid_metal_makes_a_standing_wave():
    z = np.array([-9, -2, 0.05, 3])
    values = driven_field(Stack(5, Layer(0.1, "metal")), 10).sample(1, 1, z)[0, 0, :, 0]
    assert values == pytest.approx(2j * np.sin(10 * WAVENUMBER_PER_GHZ * z) * (z < 0), abs=1e-6)


SLOTS = {
    "mirrored": (Cross(6, 1.6, 1.0), Incidence()),
    "off centre": (Cross(6, 1.6, 1.0, (1, -0.5)), Incidence(20, 30)),
    "zone edge": (Cross(6, 1.6, 1.0), Incidence(bloch=(0.5, 0))),
    "slanted": (Rectangle((6, 2), 1.0, (0, 0), 60), Incidence()),
    "diagonal": (Rectangle((6, 2), 1.0, (0, 0), 45), Incidence()),
}


@pytest.fixture(scope="module", params=SLOTS)
def slotted(request):
    shape, incidence = SLOTS[request.param]
    layers = [Layer(1, 2), Layer(0.3, "metal", shape), Layer(0.8, 4), Layer(0.7, 3)]
    stack = Stack(9, layers, incidence=incidence)
    return (
        stack,
        shape.center,
        driven_field(stack, 18, accuracy="fine" if shape.angle else "normal"),
    )


def test_tangential_e_vanishes_on_metal(slotted):
    _, (x, y), field = slotted
    on_metal = field.sample(x + np.array([-4, 4, 13]), y + np.array([-3.5, 4]), [1, 1.15, 1.3])
    assert not on_metal[..., :2].any()
    assert not on_metal[:, :, 1].any()
    beside = field.sample(x + 4, y - 3.5, [0.999, 1.301])[..., :2]
    assert abs(beside).max() < 0.01 * abs(field.sample(x, y, 1)).max()


def test_tangential_e_and_normal_d_are_continuous(slotted):
    _, (x, y), field = slotted
    x, y = x + np.array([-0.3, 0.2]), y + np.array([-0.25, 0.35])  # in the opening
    faces = [
        (0, 1, 2, 1e-3),
        (1, 2, 1, 0.1),
        (1.3, 1, 4, 0.1),
        (2.1, 4, 3, 1e-3),
        (2.8, 3, 1, 1e-3),
    ]
    for z, before, after, tolerance in faces:
        ahead, behind = np.moveaxis(field.sample(x, y, [z - 1e-6, z + 1e-6]), 2, 0)
        size = abs(behind).max()
        assert ahead[..., :2] == pytest.approx(behind[..., :2], abs=tolerance * size / 3)
        assert before * ahead[..., 2] == pytest.approx(
            after * behind[..., 2], abs=3 * tolerance * size
        )


def test_the_field_obeys_the_wave_equation_without_divergence(slotted):
    _, _, field = slotted
    step = 0.01 * np.array([-1, 0, 1])
    for z, epsilon in (-0.7, 1), (0.4, 2), (1.9, 4), (3.5, 1):
        e = field.sample(-1.2 + step, 0.9 + step, z + step)
        lines = e[:, 1, 1], e[1, :, 1], e[1, 1, :]
        slopes = [(line[2, axis] - line[0, axis]) / 0.02 for axis, line in enumerate(lines)]
        curvatures = np.array([(line[0] - 2 * line[1] + line[2]) / 0.01**2 for line in lines])
        assert abs(sum(slopes)) < 5e-3 * abs(np.array(slopes)).max()
        residual = curvatures.sum(axis=0) + epsilon * (18 * WAVENUMBER_PER_GHZ) ** 2 * e[1, 1, 1]
        assert abs(residual).max() < 0.02 * abs(curvatures).max()


def test_the_far_field_is_the_sweep_s_transmission():
    stack = Stack(9, [Layer(0.018, "metal", Cross(7, 0.5, 1.0)), Layer(1, 3)])
    spectrum = sweep(stack, [11.0])
    s21 = spectrum.s[0, spectrum.ports.index(Port("back")), 0]
    far = driven_field(stack, 11).sample(1, 2, stack.thickness + 30)[0, 0, 0]
    expected = s21 * np.exp(30j * 11 * WAVENUMBER_PER_GHZ)
    assert far == pytest.approx([expected, 0, 0], abs=2e-3)


def test_bad_requests_are_refused():
    stack = Stack(5, Layer(3, 4))
    with pytest.raises(InputError, match="from 0 to 3"):
        driven_field(stack, 10, 4)
    with pytest.raises(InputError, match="open port"):
        driven_field(stack, 10, Port("front", (1, 0)))
    field, many = driven_field(stack, 10), np.zeros(1000)
    with pytest.raises(InputError, match="limit"):
        field.sample(many, many, many)
    for bad in [np.nan], [[0, 1]], [], "a":
        with pytest.raises(InputError, match="y must be"):
            field.sample(0, bad, 0)


@pytest.mark.parametrize("solve", [driven_field, mode_field])
def test_a_field_warns_of_edges_that_were_joined(solve):
    halves = [Rectangle((4, 1), center=(x, 0)) for x in (-2.0001, 2.0001)]
    with pytest.warns(AccuracyWarning, match="were joined"):
        solve(Stack(10, [Layer(0, 1.0, halves)]), 18, accuracy="draft")

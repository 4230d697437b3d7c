"""Vias that are summed over Floquet waves, against meshed ones and against theory."""

from dataclasses import replace

import numpy as np
import pytest

import femqnm
from femqnm import Circle, Incidence, Layer, Rectangle, Stack
from femqnm.mesh import vias
from femqnm.solve import discretisation, problems
from femqnm.solve.panel import Panel

F = np.linspace(6, 13, 8)


def mushroom(center=(1.2, 0), radius=0.25, **options):
    layers = [Layer(0, shapes=Rectangle((5, 5))), Layer(1, 2.2, Circle(radius, center=center))]
    return Stack(6, layers, back="metal", **options)


def between_two_sheets():
    post = Layer(1.5, 3.0, [Circle(0.2, center=(x, 0)) for x in (-1.2, 1.2)])
    front, back = (Layer(0, shapes=Rectangle(size)) for size in ((5, 3), (4.4, 4)))
    return Stack(6, [front, post, back])


@pytest.mark.parametrize(
    "stack",
    [mushroom(), mushroom((0, 0), incidence=Incidence(50, 0)), between_two_sheets()],
    ids=["off the centre", "oblique", "two sheets"],
)
def test_they_agree_with_meshed_ones(stack, monkeypatch):
    """A draft mesh puts a via's resonance about 0.3 % high, which shows where S is steep."""
    summed = femqnm.sweep(stack, F, accuracy="draft")
    shifted = femqnm.sweep(stack, 1.005 * F, accuracy="draft")
    monkeypatch.setattr(discretisation, "via_layer", lambda *arguments: None)
    meshed = femqnm.sweep(stack, F, accuracy="draft")
    assert summed.unknowns < meshed.unknowns / 5
    assert (abs(summed.s - meshed.s) < 0.01 + abs(shifted.s - summed.s)).all()
    power = (np.abs(summed.s) ** 2).sum(axis=1)
    assert power == pytest.approx(1, abs=1e-6)


def test_the_split_of_the_sums_changes_nothing(monkeypatch):
    stack = mushroom((1.2, 0.5), incidence=Incidence(30, 20))
    usual = femqnm.sweep(stack, F, accuracy="draft").s
    monkeypatch.setattr(vias, "_SMOOTHING", 1 / 7)
    assert femqnm.sweep(stack, F, accuracy="draft").s == pytest.approx(usual, abs=2e-3)


def test_a_centred_via_acts_at_normal_incidence_only_by_its_area():
    thin, thick = (mushroom((0, 0), radius) for radius in (0.05, 0.1))
    plain = femqnm.sweep(replace(thin, layers=(thin.layers[0], Layer(1, 2.2))), F).s
    small, large = (femqnm.sweep(stack, F).s[-1, 0, 0] - plain[-1, 0, 0] for stack in (thin, thick))
    assert large == pytest.approx(4 * small, rel=0.05)


def test_modes_are_those_of_a_meshed_via(monkeypatch):
    summed = femqnm.modes(mushroom(), 9, 1, accuracy="draft")
    monkeypatch.setattr(problems, "via_layer", lambda *arguments: None)
    meshed = femqnm.modes(mushroom(), 9, 1, accuracy="draft")
    assert summed.unknowns < meshed.unknowns / 5
    assert summed.poles == pytest.approx(meshed.poles, rel=3e-3)


def test_a_dispersive_substrate_is_the_constant_one_at_each_frequency():
    def on(material):
        stack = mushroom()
        return replace(stack, layers=(stack.layers[0], Layer(1, material, stack.layers[1].shapes)))

    relaxing = on({"permittivity": 2, "debye": [{"strength": 0.3, "frequency": 3}]})
    epsilon = 2 + 0.3 / (1 - 1j * F[3] / 3)
    constant = on({"permittivity": epsilon.real, "loss_tangent": epsilon.imag / epsilon.real})
    swept, expected = (femqnm.sweep(each, F, accuracy="draft") for each in (relaxing, constant))
    assert swept.unknowns < 1000
    assert swept.s[3] == pytest.approx(expected.s[3], abs=3e-3)


def test_slopes_by_the_place_and_the_radius_are_differences():
    def build(x):
        return mushroom((x[0], 0), x[1], conductivity=5.8e7)

    x, lights = np.array([1.2, 0.25]), [Incidence()]
    panel = Panel(build(x), lights, 13, "normal")
    panel.s(F)
    slopes = panel.slopes(build, x, F)
    for index, step in enumerate(np.diag(0.004 * x)):
        up, down = (Panel(build(x + h), lights, 13, "normal", like=panel) for h in (step, -step))
        difference = (up.s(F) - down.s(F)) / (2 * step[index])
        assert slopes[..., index] == pytest.approx(difference, abs=0.02 * abs(difference).max())


@pytest.mark.parametrize("center", [(2.2, 0), (2.8, 0)], ids=["near the edge", "off the patch"])
def test_one_without_metal_round_its_end_is_left_to_the_mesh(center):
    assert vias.via_layer(mushroom(center), 1, 0.2) is None
    assert vias.via_layer(mushroom(), 1, 0.2).clear == pytest.approx(2.5 - 1.2 - 0.25)

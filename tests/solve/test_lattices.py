"""Skew lattices, and tilts on top of mirrored meshes, against cells solved in another way."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import (
    Circle,
    Cross,
    Incidence,
    Layer,
    Material,
    Port,
    Rectangle,
    Stack,
    driven_field,
    modes,
    sweep,
)
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.analysis import Analysis
from tests.exact import C

HEXAGONAL = [[10, 0], [5, 8.66]]


def twins(shape, thickness=0.0, fill=1.0, **options):
    """A hexagonal cell, and the rectangle that holds two of it."""
    pair = [shape, replace(shape, center=(5, 8.66))]
    board = Layer(0.8, 2.2)
    return (
        Stack(layers=[Layer(thickness, fill, [shape]), board], lattice=HEXAGONAL, **options),
        Stack((10, 17.32), [Layer(thickness, fill, pair), board], **options),
    )


def zero_order(spectrum):
    specular = [index for index, port in enumerate(spectrum.ports) if port.order == (0, 0)]
    return spectrum.s[:, specular][:, :, specular]


@pytest.mark.parametrize(
    ("shape", "thickness"),
    [(Circle(3.5), 0), (Cross(7, 1), 0), (Circle(3, Material(4.0)), 2)],
    ids=["discs", "crosses", "posts"],
)
def test_a_hexagonal_cell_agrees_with_its_rectangular_twin(shape, thickness):
    primitive, doubled = (
        sweep(s, [7, 11, 17]) for s in twins(shape, thickness, incidence=Incidence(35, 20))
    )
    assert np.abs(zero_order(primitive) - zero_order(doubled)).max() < 5e-3
    assert (
        {port.order for port in primitive.ports}
        == {(0, 0)}
        != {port.order for port in doubled.ports}
    )
    assert primitive.is_lossless(1e-5)


def test_orders_count_in_the_given_vectors():
    """The first orders of a hexagonal lattice open at c over the distance between its rows."""
    stack, f = twins(Circle(3))[0], C / 8.66 * np.array([0.99, 1.01])
    spectrum = sweep(stack, f, accuracy="draft")
    assert {p.order for p in spectrum.ports} == {
        (0, 0),
        (1, 0),
        (-1, 0),
        (0, 1),
        (0, -1),
        (1, 1),
        (-1, -1),
    }
    assert (spectrum.impedance[0] > 0).sum() == 4
    assert spectrum.is_lossless(1e-5)
    sheared = sweep(Stack(layers=stack.layers, lattice=[[10, 0], [15, 8.66]]), f, accuracy="draft")
    ours, theirs = (
        s.s[1, s.ports.index(Port("back", order, "TE")), 0]
        for s, order in ((spectrum, (1, 0)), (sheared, (1, 1)))
    )
    assert abs(ours) > 0.01 and theirs == pytest.approx(ours, abs=2e-3)


def test_a_turned_lattice_is_the_same_lattice():
    turn, slot = np.exp(1j * np.radians(25)), Rectangle((7, 1), 1.0)
    vectors = [[v.real, v.imag] for v in (10 * turn, 8j * turn)]
    upright = Stack((10, 8), [Layer(0, "metal", [slot])], incidence=Incidence(30, 10))
    turned = Stack(
        layers=[Layer(0, "metal", [replace(slot, angle=25)])],
        lattice=vectors,
        incidence=Incidence(30, 35),
    )
    assert np.abs(sweep(upright, [9, 15]).s - sweep(turned, [9, 15]).s).max() < 4e-3


@pytest.mark.parametrize(
    ("angle", "incidence"),
    [(0, Incidence()), (0, Incidence(bloch=(0.05, 0.08))), (10, Incidence())],
)
def test_modes_and_fields_of_a_hexagonal_cell(angle, incidence):
    primitive, doubled = twins(
        Rectangle((8, 1), 1.0, angle=angle), fill="metal", incidence=incidence
    )
    if incidence.bloch:  # the same wave vector, in the other cell's reciprocal vectors
        doubled = replace(doubled, incidence=Incidence(bloch=(0.05, 0.11)))
    poles = [Analysis(stack, 15, "draft").modes(1).poles[0] for stack in (primitive, doubled)]
    assert poles[0] == pytest.approx(poles[1], abs=0.03)
    assert modes(primitive, 15, 1, accuracy="draft").poles[0] == pytest.approx(poles[0], abs=5e-3)
    places = [-7.0, 1.0, 6.0], [0.1, 3.0, 8.7], [-1.5, 0.5, 3]
    ours, theirs = (
        driven_field(s, 10, 1, accuracy="draft").sample(*places)[..., :2]
        for s in (primitive, doubled)
    )
    assert np.abs(ours - theirs).max() < 0.02 * np.abs(theirs).max()


@pytest.mark.parametrize(
    "layers",
    [
        [
            Layer(0.02, "metal", [Rectangle((7, 0.2), 1.0)]),
            Layer(0.5, 3.0),
            Layer(0, 1.0, [Rectangle((6, 5))]),
        ],
        [Layer(0, 1.0, [Circle(3.6), Circle(3, 1.0)]), Layer(0.5, 3.0)],
        [Layer(3, 6.0, [Rectangle((4, 3), 1.0)])],
    ],
    ids=["sheets", "ring", "holes"],
)
def test_a_tilt_gives_what_bloch_walls_give(layers):
    """The sweep keeps the mirrors and tilts the field; `driven_field` has true Bloch walls."""
    stack, f = Stack(8, layers, incidence=Incidence(50, 30)), 13.0
    s = sweep(stack, [f]).s[0, :, 1]
    e = driven_field(stack, f, 1).sample(0, 0, stack.thickness + 40)[0, 0, 0]
    e = e * np.exp(-2j * np.pi * f / C * 40 * np.cos(np.radians(50)))
    along, across = np.array([[np.sqrt(3), 1], [-1, np.sqrt(3)]]) / 2 @ e[:2]
    assert [along / np.cos(np.radians(50)), across] == pytest.approx(s[2:], abs=1e-3)


def test_derivatives_on_a_hexagonal_lattice():
    def build(x):
        ring = Layer(0, "metal", [Circle(x[0], 1.0), Circle(3.5)])
        return Stack(
            layers=[ring], lattice=np.multiply(HEXAGONAL, x[1]), incidence=Incidence(20, 10)
        )

    x, f = np.array([4.5, 1.0]), [9.0, 12.0]
    level = replace(LEVELS["draft"], sweep=1e-6)
    base = Analysis(build(x), 10, level)
    ours = base.derivatives(build, x, frequencies=f).s
    for index, step in enumerate(np.diag(2e-3 * x)):
        ahead, behind = (
            Analysis(build(x + s), 10, level, base).spectrum(f).s for s in (step, -step)
        )
        assert (
            np.abs(ours[..., index] * step[index] - (ahead - behind) / 2).max()
            < 0.02 * np.abs(ahead - behind).max()
        )

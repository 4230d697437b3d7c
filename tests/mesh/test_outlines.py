"""A mesh changes neither what touches what nor the width of a gap, and says where it joins."""

import warnings

import numpy as np
import pytest

from femqnm import (
    AccuracyWarning,
    Circle,
    Cross,
    Incidence,
    Layer,
    Rectangle,
    Stack,
    modes,
    sweep,
)
from femqnm.cells.artwork import regions
from femqnm.cells.materials import METAL
from femqnm.fem.polynomials import gauss
from femqnm.mesh.accuracy import LEVELS
from femqnm.mesh.curve_sets import wedge
from femqnm.mesh.interpolation import element_map
from femqnm.solve.discretisation import Discretisation

pytestmark = pytest.mark.filterwarnings("error::femqnm.AccuracyWarning")


def sheet(*shapes, fill=1.0, **options):
    return Stack(10, [Layer(0, fill, shapes)], **options)


def split_ring(length):
    cut = Rectangle((length, 0.2), 1.0, (length / 2, 0))
    return sheet(Circle(4), Circle(3.5, 1.0), cut)


def test_a_cut_that_ends_at_the_rim_parts_the_ring():
    exact, longer = (sweep(split_ring(length), [6.1]).s[0] for length in (4, 4.5))
    assert np.abs(exact - longer).max() < 1e-6
    assert abs(exact[3, 1]) < 0.03
    assert modes(split_ring(4), 6.1, 1, accuracy="draft").poles[0] == pytest.approx(
        6.12 - 0.39j, abs=0.04
    )


@pytest.mark.parametrize("accuracy", ["draft", "normal", "fine"])
def test_discs_40_um_apart_do_not_touch(accuracy):
    s11 = sweep(sheet(Circle(4.98)), [10], accuracy=accuracy).s[0, 0, 0]
    assert s11 == pytest.approx(-0.67 + 0.47j, abs=0.012)


def test_the_gap_between_discs_adds_the_capacitance_that_it_should():
    """Facing coplanar edges have a log capacitance; halving a small gap adds little, but some."""
    s = [sweep(sheet(Circle(5 - gap / 2)), [1]).s[0, 0, 0] for gap in (0.032, 0.008, 0.002)]
    steps = np.diff([(2j * value / (1 + value)).real for value in s])
    assert steps[1] / steps[0] == pytest.approx(0.5, abs=0.06)  # the passage is as long as its root


def test_a_tripole_typed_to_a_micrometre_is_joined():
    places = ((0, 2.25), 90), ((-1.949, -1.125), 210), ((1.949, -1.125), 330)
    arms = [Rectangle((4.5, 0.8), "metal", center, angle) for center, angle in places]
    with pytest.warns(AccuracyWarning, match=r"layer\[0\].* joined at \(0, -0.000"):
        s = sweep(sheet(*arms), [14]).s[0]
    assert [s[0, 0], s[1, 1]] == pytest.approx([-0.344 + 0.475j, -0.256 + 0.436j], abs=4e-3)


@pytest.mark.parametrize("angle", [0, 30])
@pytest.mark.parametrize(("gap", "joined"), [(4e-4, True), (4e-3, False)])
def test_a_hairline_is_joined_and_a_gap_is_kept(angle, gap, joined):
    def dipole(apart):
        step = (2 + apart / 2) * np.exp(1j * np.radians(angle))
        halves = [Rectangle((4, 1), "metal", (c.real, c.imag), angle) for c in (step, -step)]
        return sweep(sheet(*halves), [12], accuracy="draft")

    with warnings.catch_warnings(action="ignore"):
        parted = dipole(gap)
    assert any("joined at" in text for text in parted.warnings) == joined
    difference = np.abs(parted.s - dipole(0).s).max()
    assert difference < 5e-3 if joined else difference > 0.05


@pytest.mark.parametrize(
    "shapes",
    [
        [Circle(5)],
        [Circle(1, "metal", (x, 0.5)) for x in (-0.3, 1.7)],
        [Rectangle((5, 5), "metal", (c, c)) for c in (-2.5, 2.5)],
        [Rectangle((5, 2), "metal", (0, 1)), Circle(1, "metal", (0.4, -1))],
    ],
)
def test_metal_that_touches_at_a_point_is_reported(shapes):
    with pytest.warns(AccuracyWarning, match="touches at a single point"):
        s = sweep(sheet(*shapes), [10], accuracy="draft").s[0]
    assert np.allclose(s.conj().T @ s, np.eye(4), atol=1e-6)


def random_shapes(seed, drawn="metal", rest=1.0):
    """Sizes are rounded, so that edges often meet, touch or just miss."""
    random, grid = np.random.default_rng(seed), (0.5, 0.1, 1e-3)[seed % 3]

    def size(low, high, count=None):
        return np.ceil(random.uniform(low, high, count) / grid) * grid

    shapes = [Circle(size(1.5, 4.5), drawn)]
    for _ in range(random.integers(1, 3)):
        center, material = size(-4, 4, 2) * random.integers(2, size=2), random.choice([0, 1])
        material, angle = (drawn, rest)[material], random.choice([0, 45, random.uniform(0, 180)])
        options = (
            Circle(size(0.5, 3), material, center),
            Rectangle(size(0.3, 7, 2), material, center, angle),
            Cross(size(4, 9), size(0.3, 2), material, center),
        )
        shapes.append(options[random.integers(3)])
    return shapes


LATTICES = [[[10, 0], [0, 10]], [[10, 0], [5, 8.66]], [[10, 0], [0, 8]], [[9, 2], [-1, 8]]]


@pytest.mark.parametrize("seed", range(24))
def test_curved_elements_hold_the_exact_area_of_the_metal(seed):
    stack = Stack(layers=[Layer(0, 1.0, random_shapes(seed))], lattice=LATTICES[seed % 4])
    cell = Discretisation(stack, 0.2, LEVELS["draft"])
    ((_, run),) = cell.meshes((False, False)).items()
    x, weights = gauss(5)
    areas = (
        wedge(*element_map(run.faces[0].mesh.nodes, x, x)[1:]) @ np.outer(weights, weights).ravel()
    )
    copies = 2 ** sum(span.mirrored for span in cell.layout.spans)
    metal = cell.layout.patterns[0].metal[run.faces[0].labels[0]]
    assert areas.min() > 0
    assert copies * areas[metal].sum() == pytest.approx(
        regions(stack.layers[0], stack.vectors)[METAL].area, abs=0.01
    )


@pytest.mark.parametrize("seed", range(100, 104))
def test_random_cells_obey_babinet_at_any_incidence(seed):
    random = np.random.default_rng(seed)
    options = {"lattice": LATTICES[seed % 4], "incidence": Incidence(*random.uniform(0, 55, 2))}
    patch, slot = (
        sweep(
            Stack(layers=[Layer(0, rest, random_shapes(seed, drawn, rest))], **options),
            [5, 9],
            accuracy="draft",
        ).s[:, 2:, :2]
        for drawn, rest in (("metal", 1.0), (1.0, "metal"))
    )
    turn = np.array([[0, -1], [1, 0]])
    assert np.abs(patch + turn @ slot @ turn.T - np.eye(2)).max() < 0.03


@pytest.mark.parametrize("seed", [200, 202])
def test_random_lossy_cells_agree_across_accuracies(seed):
    random = np.random.default_rng(seed)
    ring = [Circle(random.uniform(3, 4.8)), Circle(random.uniform(1, 2.7), 1.0)]
    board = Layer(
        random.uniform(0.3, 2), {"permittivity": random.uniform(2, 6), "loss_tangent": 0.01}
    )
    stack = Stack(
        10,
        [Layer(0.035, 1.0, ring), board],
        conductivity=5.8e7,
        incidence=Incidence(*random.uniform(10, 60, 2)),
    )
    draft, normal, fine = (sweep(stack, [5, 8], accuracy=level).s for level in LEVELS)
    assert np.abs(normal - fine).max() < min(5e-3, np.abs(draft - fine).max())
    assert np.linalg.svd(fine)[1].max() < 1


@pytest.mark.parametrize("angle", [0, 30, 45])
def test_a_seam_through_the_middle_of_a_shape_is_not_seen(angle):
    step = 2 * np.exp(1j * np.radians(angle))
    halves = [Rectangle((4, 1), "metal", (c.real, c.imag), angle) for c in (step, -step)]
    two, one = (
        sweep(sheet(*shapes), [12], accuracy="draft").s
        for shapes in (halves, [Rectangle((8, 1), angle=angle)])
    )
    assert np.abs(two - one).max() < 5e-3 < 0.1 < np.abs(one[0, 0, 0])


@pytest.mark.parametrize(
    "shapes",
    [
        [
            Circle(4.4, "metal", (2, 4.5)),
            Circle(4, 1.0, (1.5, -0.9)),
            Circle(4.7, 1.0, (-2.9, 0.6)),
        ],
        [Rectangle((9, 2)), Rectangle((4.6, 3), 1.0, (-2.3, 0)), Rectangle((4, 3), 1.0, (2.7, 0))],
    ],
)
def test_a_small_remnant_is_neither_lost_nor_mirrored(shapes):
    stack = Stack((10, 8), [Layer(0, 1.0, shapes)])
    layout = Discretisation(stack, 0.2, LEVELS["draft"]).layout
    assert layout.patterns[0].has_metal and not layout.spans[0].mirrored

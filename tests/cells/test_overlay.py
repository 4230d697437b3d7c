"""Merged outlines keep their arcs and what touches what, on any lattice and in any panel."""

import math

import numpy as np
import pytest
import shapely

from femqnm import Arc, Circle, Ellipse, InputError, Layer, Outline, Rectangle, Ring, SplitRing
from femqnm.cells import artwork
from femqnm.cells.contours import area_and_length
from femqnm.cells.overlay.tiling import tiled
from femqnm.cells.shapes import METAL
from femqnm.synthesis.starts.narrow_places import narrow_places
from tests import drawn

SQUARE, HEXAGONAL = ((10, 0), (0, 10)), ((10, 0), (5, 5 * math.sqrt(3)))
LATTICES = [SQUARE, HEXAGONAL, ((0, 8), (10, 2)), ((8, 6), (-6, 8))]


def copper(*shapes, vectors=SQUARE, counts=(1, 1), material="air"):
    cell = artwork.outlines(Layer(0, material, shapes), vectors).get(METAL, [])
    return [contour for each in tiled(cell, vectors, counts) for contour in each]


def area(contours):
    return sum(area_and_length(contour)[0] for contour in contours)


def random_layer(random, on_grid):
    """On a grid of whole numbers, shapes often touch, share sides and are tangent."""

    def size(low, high, count=None):
        values = random.uniform(low, high, count)
        return np.ceil(values) if on_grid else values

    shapes = []
    for _ in range(random.integers(2, 6)):
        options = random.choice(["metal", "metal", "air"]), size(-6, 6, 2)
        angle = 90 * random.integers(4) if on_grid else random.uniform(0, 360)
        shapes.append(
            [
                Circle(size(0.2, 5), *options),
                Rectangle(2 * size(0.2, 5, 2), *options, angle),
                Ring(size(2, 5), size(0.1, 1), *options),
                Arc(size(2, 5), size(0.1, 2), 90 * size(0.2, 3), *options, angle),
                Ellipse(size(0.5, 4, 2), *options, angle),
            ][random.integers(5)]
        )
    return Layer(0, random.choice(["metal", "air"]), shapes)


def check_against_polygons(seed):
    random = np.random.default_rng(seed)
    layer, vectors = random_layer(random, seed % 2), LATTICES[seed // 2 % 4]
    found = artwork.outlines(layer, vectors)
    whole = abs(np.linalg.det(vectors))
    assert sum(map(area, found.values())) == pytest.approx(whole, abs=1e-5)
    window = shapely.Polygon(artwork.cell_outline(vectors)[:, :2])
    copper = found.get(METAL, [])
    assert drawn.same(drawn.filled(copper), drawn.metal(layer, vectors, window))
    assert artwork.as_region(copper).area == pytest.approx(area(copper), abs=5e-3)
    panel = [contour for each in tiled(copper, vectors, (3, 3)) for contour in each]
    direct = artwork.outlines(layer, vectors, np.multiply(vectors, 3)).get(METAL, [])
    assert area(panel) == pytest.approx(9 * area(copper), abs=1e-4)
    measures = [sorted(np.round(area_and_length(c)[1], 4) for c in way) for way in (panel, direct)]
    assert sum(measures[0]) == pytest.approx(sum(measures[1]), abs=0.01)  # a seam would add to it
    if copper:
        Outline(copper)  # they are simple, and do not cross


@pytest.mark.parametrize("seed", range(16))
def test_random_layers_agree_with_an_overlay_of_fine_polygons(seed):
    check_against_polygons(seed)


def test_a_cut_that_ends_at_the_outer_radius_parts_the_ring():
    shapes = Circle(4), Circle(3.5, "air"), Rectangle((4, 0.2), "air", (2, 0))
    (loop,) = copper(*shapes)
    assert (len(loop), np.count_nonzero(loop[:, 2])) == (6, 4)
    assert area([loop]) == pytest.approx(abs(area(SplitRing(4, 0.5, 0.2).contours())), rel=1e-12)


@pytest.mark.parametrize("vectors", [SQUARE, HEXAGONAL])
@pytest.mark.parametrize("gap", [0.04, 1e-5, -1e-5])
def test_discs_are_apart_exactly_when_they_were_drawn_apart(vectors, gap):
    disc = Circle(5 - gap / 2, center=(0.3, 0.2))
    loops = copper(disc, vectors=vectors, counts=(4, 4))
    whole = [circle for loop in loops if (circle := artwork.as_circle(loop))]
    if gap > 0:
        assert len(whole) >= 4 and np.allclose([r for _, _, r in whole], disc.radius, atol=1e-9)
    else:
        assert not whole and max(area([loop]) for loop in loops) > 12 * 78


def test_a_disc_in_a_hole_that_is_barely_larger_stays_an_island():
    shapes = Circle(3, "air"), Circle(2, center=(0.6, 0.79999))
    loops = copper(*shapes, material="metal")
    assert [area([loop]) for loop in loops] == pytest.approx([100, -9 * math.pi, 4 * math.pi])


def test_very_many_copies_are_refused_before_they_are_merged():
    with pytest.raises(InputError, match="sides|intricate"):
        artwork.outlines(Layer(0, shapes=[Ellipse((90, 70), angle=n) for n in range(200)]), SQUARE)


@pytest.mark.parametrize(
    ("shapes", "vectors", "widths"),
    [
        ([Circle(4.98)], SQUARE, [0.04, 200**0.5 - 9.96, 9.96]),
        ([Circle(4.9)], HEXAGONAL, [0.2, 300**0.5 - 9.8]),
        ([Circle(4.9)], ((10, 0), (35, 5 * math.sqrt(3))), [0.2, 300**0.5 - 9.8]),
        ([Ring(4, 0.5, center=(4, 3))], HEXAGONAL, [0.5, 2, 3, 7]),
        ([SplitRing(4, 0.5, 0.2, angle=33)], SQUARE, [0.2, 0.5]),
        ([Circle(3), Circle(2, "air", (0.3, 0.4))], SQUARE, [0.5, 1.5]),
        ([Circle(1), Rectangle((1, 4), center=(1.2, 1.6), angle=53.130102354)], SQUARE, [0.5, 1]),
        ([Ellipse((4.8, 0.3), angle=90)], SQUARE, [0.4, 0.6]),
        ([Circle(2), Outline([(2.25, 0), (4, -3), (4, 3)])], SQUARE, [0.25]),
        ([Rectangle((10, 0.3))], HEXAGONAL, [0.3, 75**0.5 - 0.3]),
    ],
)
def test_narrow_places_between_arcs_and_on_skew_lattices(shapes, vectors, widths):
    found = narrow_places(Layer(0, shapes=shapes), vectors)
    assert found[: len(widths)] == pytest.approx(widths, abs=1e-7)

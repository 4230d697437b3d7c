"""Seeded drawings of blocks, clips, hatches, ellipses and splines, against shapely's regions."""

import math

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.xclip import XClip
from scipy.interpolate import CubicSpline
from shapely import affinity

from femqnm import Outline
from tests import drawn

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def star(random, size):
    """Corners round the origin, between 0.8 and 1 times `size` from it."""
    count = random.integers(5, 9)
    angles = (np.arange(count) + random.uniform(0, 0.4, count)) * math.tau / count
    return size * random.uniform(0.8, 1, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]


# Each figure adds itself to a block as lines, or to a hatch as a boundary, and returns its region.


def bulged(random, size, block, hatch):
    corners = star(random, size)
    rows = np.c_[corners, random.choice([0, 0.1, -0.1], len(corners))]
    if hatch:
        hatch.paths.add_polyline_path(rows.tolist())
    else:
        line = block.add_lwpolyline(rows.tolist(), "xyb", close=True)
        if random.random() < 0.5:
            line.explode()
    return drawn.polygon(rows)


def ellipse(random, size, block, hatch):
    ratio, angle = random.uniform(0.6, 0.95), random.uniform(0, math.tau)
    major = size * math.cos(angle), size * math.sin(angle)
    if hatch:
        first = random.choice([0, -180, 90, 37.5])
        hatch.paths.add_edge_path().add_ellipse((0, 0), major, ratio, first, first + 360)
        hatch.paths[-1].edges[0].ccw = random.random() < 0.5
    else:
        ends = random.choice([(0, math.tau), (0, 6.28319), (-3.1416, 3.1416), (0, 0), (1, 7.2832)])
        block.add_ellipse((0, 0), major, ratio, *ends)
    oval = affinity.scale(drawn.disc(size), 1, ratio)
    return affinity.rotate(oval, angle, (0, 0), use_radians=True)


def beziers(random, size, block, hatch):
    """A chain of cubics, some straight and some that halt at an end, as drawing programs save."""
    corners, t = star(random, size), np.linspace(0, 1, 300)[:-1, None]
    controls, points = [corners[0]], []
    for a, d in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        near, far = (2 * a + d) / 3, (a + 2 * d) / 3
        b, c = [(a, d), (near, far), (a, 1.15 * far), (1.1 * near, 0.95 * far)][random.integers(4)]
        controls += [b, c, d]
        points.append((1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d)
    knots = [0, *np.repeat(np.arange(len(corners) + 1), 3).tolist(), len(corners)]
    controls = np.array(controls).tolist()
    if hatch:
        hatch.paths.add_edge_path().add_spline(control_points=controls, knot_values=knots)
    else:
        block.add_open_spline(controls, 3, knots)
    return shapely.Polygon(np.vstack(points))


def fit_spline(random, size, block, hatch):
    corners = star(random, size)
    loop = np.vstack([corners, corners[:1]])
    block.add_spline((loop if random.random() < 0.5 else corners).tolist()).closed = True
    lengths = np.r_[0, np.hypot(*np.diff(loop, axis=0).T).cumsum()]
    cubic = CubicSpline(lengths, loop, bc_type="periodic")
    return shapely.Polygon(cubic(np.linspace(0, lengths[-1], 3000)))


def inserted(random, block, region, space, place):
    """Insert a block, turned, stretched, mirrored and perhaps clipped, and move its region too."""
    angle, scales = random.uniform(0, 360), random.uniform(0.7, 1, 2)
    scales = (scales if random.random() < 0.5 else scales[[0, 0]]) * random.choice([-1, 1], 2)
    options = {"rotation": angle, "xscale": scales[0], "yscale": scales[1]}
    insert = space.add_blockref(block.name, place, options)
    if random.random() < 0.3:
        window = star(random, 1.2) + random.uniform(-0.6, 0.6, 2)
        XClip(insert).set_block_clipping_path(window.tolist())
        # An outline that is wholly hidden is not there, so these windows must cut or hold it.
        if all(ring.intersects(shapely.Polygon(window)) for ring in shapely.get_rings(region)):
            region = region & shapely.Polygon(window)
        else:
            XClip(insert).disable_clipping()
    region = affinity.translate(region, *(-np.array(block.base_point.vec2)))
    region = affinity.rotate(affinity.scale(region, *scales, origin=(0, 0)), angle, (0, 0))
    return affinity.translate(region, *place)


def random_drawing(seed, path):
    """Three figures with holes, each in a block within a block, and one in a frozen block."""
    random, document = np.random.default_rng(seed), ezdxf.new(units=4)
    figures = [bulged, ellipse, beziers] + ([] if seed % 2 else [fit_spline])
    regions, page = [], random.choice([0, 200]) * random.random(2)
    for number in range(3):
        inner = document.blocks.new(f"inner{number}", random.uniform(-0.1, 0.1, 2).tolist())
        outer = document.blocks.new(f"outer{number}")
        hatch = inner.add_hatch() if seed % 2 else None
        outline, hole = (random.choice(figures)(random, size, inner, hatch) for size in (1, 0.4))
        region = inserted(random, inner, outline - hole, outer, (0, 0))
        place = (page + [3 * number, 0]).tolist()
        regions.append(inserted(random, outer, region, document.modelspace(), place))
    document.layers.add("old").freeze()
    document.blocks.new("decoy").add_circle((0, 0), 2, {"layer": "0"})
    document.modelspace().add_blockref("decoy", page.tolist(), {"layer": "old"})
    document.saveas(path)
    return shapely.union_all(regions)


@pytest.mark.parametrize("seed", range(24))
def test_a_random_drawing_keeps_its_region(seed, tmp_path):
    wanted = random_drawing(seed, tmp_path / "a.dxf")
    found = drawn.filled(Outline.from_dxf(tmp_path / "a.dxf").contours())
    assert found.area == pytest.approx(wanted.area, rel=5e-4)
    assert drawn.same(found, wanted, 6e-4)

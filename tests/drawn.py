"""Shapes as fine polygons, by other arithmetic than the package's, overlaid by shapely."""

import itertools

import numpy as np
import shapely
from ezdxf.math import bulge_to_arc
from shapely.affinity import translate


def arc(center, radius, first, last, count=1500):
    """Points from one angle to another, in radians."""
    points = center + radius * np.exp(1j * np.linspace(first, last, count))
    return np.column_stack([points.real, points.imag])


def disc(radius, x=0.0, y=0.0):
    return shapely.Point(x, y).buffer(radius, quad_segs=1000)


def polygon(contour):
    parts = []
    for (x, y, bulge), (u, v, _) in zip(contour, np.roll(contour, -1, axis=0), strict=True):
        if abs(bulge) < 1e-9:
            parts.append([(x, y)])
        else:
            center, first, _, radius = bulge_to_arc((x, y), (u, v), bulge)
            turn = 4 * np.arctan(abs(bulge))
            points = arc(complex(*center), radius, first, first + turn, 3 + int(300 * turn))
            parts.append([(x, y), *points[:: 1 if bulge > 0 else -1][1:-1]])
    return shapely.make_valid(shapely.Polygon(np.concatenate(parts)))


def filled(contours):
    """By the even-odd rule."""
    region = shapely.Polygon()
    for contour in contours:
        region = region ^ polygon(contour)
    return region


def metal(layer, vectors, window, shift=(0, 0), reach=3):
    """The layer's copper within a polygon, with a cell's centre at `shift`."""
    region = window if layer.material.metal else shapely.Polygon()
    for shape in layer.shapes:
        drawn_shape = filled(shape.contours())
        for step in itertools.product(range(-reach, reach + 1), repeat=2):
            x, y = np.dot(step, vectors) + shift
            if shapely.intersects(translate(drawn_shape.envelope, x, y), window):
                copy = translate(drawn_shape, x, y)
                region = region | copy if shape.material.metal else region - copy
    return region & window


def same(one, other, within=1e-4):
    """Whether two regions differ by no strip wider than `within` mm, nor much in area."""
    difference = (one ^ other).buffer(-within / 2, quad_segs=1)
    return difference.is_empty and abs(one.area - other.area) <= within * other.length / 2

"""Which conductors need elements inside them, because a surface impedance would be wrong.

A surface impedance, or the two-sided one of a film, takes the field inside as changing with depth
alone. It reaches in by the skin depth or the thickness, whichever is less. So the model holds while
that reach is small against every length along the surface: the conductor's width, the period and
the wavelength. benchmarks/conductors.py measures the error against the estimate made here.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from femqnm.cells.materials import METAL
from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.curve_sets import Floats
from femqnm.mesh.frame import Frame
from femqnm.mesh.pattern import Pattern

# The error in S that a surface impedance may make. A volume is dear only in three dimensions.
TOLERANCE = 5e-3
STRICT_TOLERANCE = 1e-3
USUAL_BAND = 0.7  # of a mesh's wave number: where its band starts, unless that is stated
_SHARE = 0.5  # the most that S is off, over reach / width. It takes a resonance to reach that.
_RESONANCE = 10.0  # by how much a resonance may raise the share of power that metal absorbs
_LARGEST_REACH = 0.25  # of the width. Beyond it the loss is wrong, however little it shows in S.
_PLAIN_DETAIL = 1 / 20  # of the period: the detail of the field that falls on a plain layer
_WIDTHS = 2.0 ** np.arange(-17, 0.1, 0.5)  # in periods, from below the narrowest shape

Band = tuple[float, float]  # the lowest and the highest wave number


def surface_error(conductor: Conductor, k: float, width: Floats, period: float) -> Floats:
    """An estimate of the error in S, if bars of these widths are given surface impedances.

    The bars' own impedance is wrong by about reach / width. S feels all of that error if the metal
    absorbs much, and otherwise only a share as large as the absorbed power.
    """
    reach = min(conductor.thickness, conductor.skin_depth(k))
    role = "even" if math.isfinite(conductor.thickness) else "surface"
    impedance = k / abs(conductor.admittance(role, k))  # over that of vacuum
    absorbed = np.minimum(_RESONANCE * impedance * period / width, 1.0)
    return np.asarray(_SHARE * absorbed * reach * np.maximum(1 / width, k))


def _surface_fails(
    conductor: Conductor, band: Band, width: Floats, period: float, tolerance: float
) -> Floats:
    """Whether bars of these widths must be volumes anywhere in the band."""
    errors = [surface_error(conductor, k, width, period) for k in np.geomspace(*band, 5).tolist()]
    reach = min(conductor.thickness, conductor.skin_depth(band[1]))
    return np.asarray((np.max(errors, axis=0) > tolerance) | (reach > _LARGEST_REACH * width))


def plain_surface_fails(conductor: Conductor, band: Band, period: float) -> bool:
    """The same for a conductor that fills the plane."""
    detail = np.array(_PLAIN_DETAIL * period)
    return bool(_surface_fails(conductor, band, detail, period, STRICT_TOLERANCE))


def check_opaque_sheet(pattern: Pattern, band: Band, name: str) -> None:
    """Refuse a poor conductor without thickness. It has no volume, and is far from opaque."""
    for label in pattern.present:
        conductor = pattern.conductors[label]
        if not conductor or math.isfinite(conductor.thickness):
            continue
        depth = conductor.skin_depth(band[1])
        if depth > _PLAIN_DETAIL * min(pattern.period.max(), 1 / band[1]):
            raise InputError(
                f"{name} has thickness 0, which makes its metal opaque. But with conductivity = "
                f"{conductor.conductivity:g} the field reaches {depth:.3g} mm into it at "
                f"{band[1] / WAVENUMBER_PER_GHZ:.4g} GHz. Give the real thickness, or for a film "
                "a sheet_resistance."
            )


def needs_volumes(stack: Stack, low: float, high: float) -> bool:
    """Whether surface impedances fail for a patterned layer or the back, from `low` to `high`."""
    frame, band = Frame.of(stack), (low, high)
    for index, layer in enumerate(stack.layers):
        if layer.thickness and layer.shapes:
            pattern = Pattern(layer, stack, frame, high)
            if volume_labels(pattern, height_of(stack, index), band, TOLERANCE):
                return True
    back = None if stack.back else Conductor.of(METAL, math.inf, stack)
    return back is not None and plain_surface_fails(back, band, max(frame.period))


def height_of(stack: Stack, index: int) -> float:
    """The thickness of a layer with those of its neighbours that go on with one of its metals."""
    layer = stack.layers[index]
    metals = {material for material in layer.materials if material.metal}
    height = layer.thickness
    for beside in (stack.layers[:index][::-1], stack.layers[index + 1 :]):
        touching = itertools.takewhile(lambda other: metals & set(other.materials), beside)
        height += sum(other.thickness for other in touching)
    return height


def volume_labels(pattern: Pattern, height: float, band: Band, tolerance: float) -> list[int]:
    """The conductors of a layer that must be volumes.

    `height` is how far they go on along z, through this layer and its neighbours.
    """
    period, found = float(pattern.period.max()), []
    for label in pattern.present:
        if not (conductor := pattern.conductors[label]):
            continue
        conductor = replace(conductor, thickness=height)
        if pattern.uniform:
            fails = plain_surface_fails(conductor, band, period)
        else:
            widths = _WIDTHS * period
            too_narrow = widths[_surface_fails(conductor, band, widths, period, tolerance)]
            fails = len(too_narrow) == len(widths) or _is_as_narrow(pattern, label, too_narrow)
        if fails:
            found.append(label)
    return found


def _is_as_narrow(pattern: Pattern, label: int, widths: Floats) -> bool:
    """Whether the conductor of `label` is anywhere narrower than the last of the rising `widths`.

    Rays go in from the middle of each side, and stop where they leave the metal. Every pointed
    corner is narrow at its very tip, so the narrow sides must add up to more than their width.
    """
    if not len(widths):
        return False
    side, start, share = pattern.pieces
    curves, middle = pattern.curves[side], start + share / 2
    lengths = curves.length * share
    inward = 1j * curves.tangent(middle) * np.array([[1], [-1]])  # on either hand
    steps = np.append(1e-3 * widths[0], widths)
    points = curves.at(middle) + steps[:, None, None] * inward  # (step, hand, side)
    labels = pattern.labels(points.ravel()).reshape(points.shape)
    metal = pattern.metal[labels]
    on_outline = (labels[0] == label) & ~metal[0, ::-1]
    has_left = np.logical_or.accumulate(~metal[1:], axis=0) & on_outline
    return bool(((has_left * lengths).sum(axis=(1, 2)) > widths).any())

"""Sheets that are out of register, and what that does to the response.

By symmetry the effect is of second order in the offset between neighbouring sheets. It is solved
for each pair at the largest offset, at the mask's least angle, and carried over to the others.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from femqnm.cells.artwork import sheets
from femqnm.cells.shapes import Polygon, Shape
from femqnm.cells.stack import Incidence, Stack
from femqnm.constants import LIGHT_SPEED
from femqnm.masks.exposure import SQUARE
from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.response.survey import Survey
from femqnm.synthesis.spread.process import drilled_shapes

_OUT_OF_REACH = 1.0  # periods, over which the first harmonic falls to a hundredth


def movable(stack: Stack) -> list[int]:
    """The layers of the patterned sheets, if there are several."""
    patterned = [sheet for sheet in sheets(stack) if sheet.layer.shapes]
    found = [sheet.index for sheet in patterned if sheet.index is not None]
    return found if len(found) > 1 else []


def displaced(stack: Stack, offsets: Real) -> Stack:
    """With each movable sheet moved by its x and y in mm. Holes stay where they are drilled."""
    layers = list(stack.layers)
    for index, offset in zip(movable(stack), offsets.reshape(-1, 2), strict=True):
        drilled = drilled_shapes(stack, index)
        shapes = [s if s in drilled else _moved(s, offset) for s in layers[index].shapes]
        layers[index] = replace(layers[index], shapes=tuple(shapes))
    return replace(stack, layers=tuple(layers))


def _moved(shape: Shape, offset: Real) -> Shape:
    if isinstance(shape, Polygon):
        return Polygon((shape.outline() + offset).tolist(), shape.material)
    other = shape.made_of(shape.material)
    vars(other)["center"] = tuple((vars(shape)["center"] + offset).tolist())
    return other


def offset_weights(deviations: Real) -> Real:
    """What multiplies each of the `offset_terms`, from deviations[sample, sheet and axis]."""
    return np.asarray((deviations[:, 2:] - deviations[:, :-2]) ** 2 / 4)


def offset_terms(
    stack: Stack, samples: Samples, limit: float, accuracy: str, like: Survey | None = None
) -> Complex:
    """The change of the parts with two neighbours 2 `limit` apart, as [3, row, pair and axis]."""
    layers = movable(stack)
    stand_ins = samples.relit(partial(_stand_in, samples))
    # On a square cell, an offset along y does to a wave what one along x does to it turned.
    turned = stand_ins.relit(lambda light: replace(light, phi=light.phi + 90))
    by_turning = samples.exposure.last_phi == SQUARE
    both = replace(stand_ins, lights=stand_ins.lights + turned.lights) if by_turning else stand_ins
    drawn = Survey(stack, both, accuracy, like)

    def change(offsets: Real) -> list[Complex]:
        moved = Survey(displaced(stack, offsets), both, accuracy, like=drawn)
        if not by_turning:
            return [moved.parts - drawn.parts]
        second_half = np.arange(len(turned.lights)) + len(stand_ins.lights), slice(None)
        after, before = (turned.parts(s.scattering.at(*second_half)) for s in (moved, drawn))
        return [moved.parts - drawn.parts, after - before]

    terms: list[Complex] = []
    for pair, (front, back) in enumerate(itertools.pairwise(layers)):
        distance = sum(layer.thickness for layer in stack.layers[front + 1 : back])
        if distance > _OUT_OF_REACH * max(stack.period) and _is_subwavelength(stack, samples):
            terms += [np.zeros_like(drawn.parts)] * 2
            continue
        behind = np.arange(len(layers)) > pair
        for axis in np.eye(2)[: 1 if by_turning else 2]:
            terms += change(np.outer(behind, 2 * limit * axis))
    return np.stack(terms, axis=-1)


def _stand_in(samples: Samples, light: Incidence) -> Incidence:
    """A light that costs less, and under which an offset does much the same."""
    exposure = samples.exposure
    if exposure.ports:
        return samples.lights[0]
    return Incidence(exposure.theta[0], light.phi)


def _is_subwavelength(stack: Stack, samples: Samples) -> bool:
    """Whether even the first harmonic decays about as fast as a static field."""
    densest = max(layer.material.densest for layer in stack.layers if not layer.material.metal)
    index = math.sqrt(densest) + math.sin(math.radians(samples.exposure.theta[1]))
    return bool(max(stack.period) * index * samples.frequencies.max() < 0.7 * LIGHT_SPEED)

"""Sheets that are out of register, and what that does to the response.

By symmetry the effect is of second order in the offset between neighbouring sheets. It is solved
for each pair at the largest offset, under one light, and carried over to the others.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.cells.artwork import sheets
from femqnm.cells.shapes import Polygon, Shape
from femqnm.cells.stack import Incidence, Stack
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.panels.survey import Survey
from femqnm.synthesis.tolerance.process import drilled_shapes


def movable(stack: Stack) -> list[int]:
    """The layers of the patterned sheets, if there are several."""
    found = [own.index for own in sheets(stack) if own.index is not None and own.layer.shapes]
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


def offset_terms(stack: Stack, samples: Samples, limit: float, accuracy: str) -> Complex:
    """The change of the parts when two neighbours are 2 `limit` apart, by pair and axis last."""
    exposure, count = samples.exposure, len(movable(stack))
    one = replace(samples, lights=samples.lights[:1] if exposure.ports else (Incidence(),))
    drawn, square = Survey(stack, one, accuracy).parts, exposure.last_phi == 45
    terms: list[Complex] = []
    for pair in range(count - 1):
        for axis in np.eye(2):
            offsets = np.outer(np.arange(count) > pair, 2 * limit * axis)
            if square and axis[1]:
                terms.append(terms[-1][:, :, ::-1])
            else:
                terms.append(Survey(displaced(stack, offsets), one, accuracy).parts - drawn)
    found = np.stack(terms, axis=-1)
    if exposure.ports:
        return found.repeat(len(samples.lights), axis=1)
    along_x = np.cos(np.radians([[light.phi, light.phi + 90] for light in samples.lights])) ** 2
    along_x = along_x[:, :, None, None]
    return np.asarray(along_x * found[:, :, :1] + (1 - along_x) * found[:, :, 1:])

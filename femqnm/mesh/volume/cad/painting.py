"""From bodies that cover one another to the region of each material."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from femqnm.cells.contours import straight
from femqnm.cells.materials import AIR
from femqnm.cells.solids.tensor_material import Filling
from femqnm.errors import InputError
from femqnm.mesh.volume.bodies import Body, Entities, Prism
from femqnm.mesh.volume.domain import Domain

MOST_COPIES = 2000
Span = tuple[float, float]


class Painter:
    """Adds bodies to a gmsh model, repeated to cover the domain and magnified by `scale`."""

    def __init__(self, gmsh: Any, domain: Domain, scale: float) -> None:
        self.gmsh, self.occ, self.domain, self.scale = gmsh, gmsh.model.occ, domain, scale

    def whole(self, low: float, high: float) -> Entities:
        """The domain between two heights, or its section if they are equal."""
        prism = Prism("", AIR, (straight(self.domain.corners),), low, high)
        return prism.add_to(self.gmsh, self.scale, low, high)

    def paint(
        self, bodies: Sequence[Body], span: Callable[[Body], Span], limits: Span, filling: Filling
    ) -> dict[Filling, Entities]:
        """What each material but `filling` is left with, merged. Equal `limits` give faces."""
        regions: dict[Filling, Entities] = {}
        for material, run in itertools.groupby(bodies, lambda body: body.material):
            if material == filling and not regions:
                continue
            tool = self._fused([e for body in run for e in self._wrapped(body, span(body), limits)])
            if not tool:
                continue
            for other, region in regions.items():
                if region and other != material:
                    regions[other] = self.occ.cut(region, self.occ.copy(tool))[0]
            if material == filling:
                self.occ.remove(tool, recursive=True)
            else:
                earlier = regions.get(material, [])
                regions[material] = self._fused(earlier + tool) if earlier else tool
        return regions

    def _fused(self, entities: Entities) -> Entities:
        return self.occ.fuse(entities[:1], entities[1:])[0] if len(entities) > 1 else entities

    def _wrapped(self, body: Body, span: Span, limits: Span) -> Entities:
        """The body's periodic copies that reach into the domain. They may stick out of it."""
        if not np.isfinite(body.bounds).all():
            return self.whole(max(span[0], limits[0]), min(span[1], limits[1]))
        domain, parts = self.domain, []
        inverse, far = np.linalg.inv(domain.lattice), np.where(domain.mirrored, 0.5, 1.0)
        extents = np.array([body.extent(across) for across in inverse.T])
        extents -= (domain.origin @ inverse)[:, None]
        counts = [
            range(math.floor(1e-6 - high) + 1, math.ceil(end - 1e-6 - low))
            for (low, high), end in zip(extents, far, strict=True)
        ]
        if (copies := math.prod(map(len, counts))) > MOST_COPIES:
            raise InputError(
                f"{body.name} overlaps {copies:,} cells, above the limit of {MOST_COPIES:,}. "
                "Check its size against the period."
            )
        original = self._between(body, span, limits)
        for count in itertools.product(*counts):
            copy = self.occ.copy(original)
            if any(count):
                self.occ.translate(copy, *(self.scale * (count @ domain.lattice)), 0)
            parts += copy
        self.occ.remove(original, recursive=True)
        return parts

    def _between(self, body: Body, span: Span, limits: Span) -> Entities:
        """What lies of a body between two heights, or its section at one."""
        entities, slack = body.add_to(self.gmsh, self.scale, *span), 1e-6 / self.scale
        below, above = span[0] < limits[0] - slack, span[1] > limits[1] + slack
        if not (below or above):
            return entities
        # An end that cuts nothing keeps away, since one that touched a sphere would split it.
        room = self.domain.buffer * (limits[0] < limits[1])
        ends = limits[0] - room * (not below), limits[1] + room * (not above)
        (left, front), (right, back) = body.bounds[:, :2] + [[-1 / self.scale], [1 / self.scale]]
        outline = straight([(left, front), (right, front), (right, back), (left, back)])
        knife = Prism("", AIR, (outline,), *ends)
        cuts = (
            self.occ.intersect([one], knife.add_to(self.gmsh, self.scale, *ends))[0]
            for one in entities
        )
        return [part for cut in cuts for part in cut if part[0] == (3 if room else 2)]

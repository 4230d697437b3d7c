"""The openings of a thin sheet, through the modes of the short waveguide that they form.

Between perfect metal and without a tilt, the modes give the openings' exact admittance. Otherwise
the sheet is one slab that is linear along z, and the modes add the static field that it leaves out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femqnm.fem.arrays import Array, real_if_exact
from femqnm.fem.layered.planes.amplitudes import CurlWaves
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.planes.waveguide import GuidedModes, Waveguide
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed, Weights
from femqnm.fem.layered.uniform.uniform_run import MeshedFace
from femqnm.mesh.layout import Layout
from femqnm.mesh.pattern import LOSSY_SHEET, Pattern

_EXACT_PHASE = 0.5  # k d, up to which the modes are condensed
_TM_MARGIN = 1.7  # provided that no TM mode, whose admittance has a pole, is nearer its cutoff
_STATIC_PHASE = 0.25  # and up to which the static field is good to about 5e-4


@dataclass(frozen=True, eq=False)
class ThinSheet:
    """`metal` marks the plane's cells. If it is `exact`, the sheet needs no slab."""

    plane: Plane
    metal: Array
    medium: Medium
    exact: bool
    layout: Layout

    @classmethod
    def of(
        cls, layout: Layout, layer: int, plane: Plane, labels: Array, top: float, tilted: bool
    ) -> ThinSheet | None:
        """The sheet, or None if it needs elements along z."""
        pattern = layout.patterns[layer]
        sheet = cls(plane, pattern.metal[labels], medium_of(pattern), False, layout)
        k = top * math.sqrt(sheet.medium.densest)

        def method() -> str:
            """Either "exact", or "static" beside one linear slab, or else "slabs" alone."""
            size = plane.free(sheet.metal)[0].sum()
            if size >= layout.accuracy.largest_guide and not sheet._negligible:
                return "slabs"
            simple = not (tilted or pattern.lossy_metal) and sheet.medium.ratio == 1
            short = k * pattern.thickness < _EXACT_PHASE
            if simple and size and short and sheet._guide.all_tm_above((_TM_MARGIN * k) ** 2):
                return "exact"
            return "static" if k * pattern.thickness < _STATIC_PHASE else "slabs"

        walls = tuple(axis.electric for axis in plane.walls)
        chosen = layout.plan.keep(("guide", layer, walls), method)
        return None if chosen == "slabs" else replace(sheet, exact=chosen == "exact")

    @property
    def _negligible(self) -> bool:
        return self.medium.thickness < 2 * LOSSY_SHEET * self.layout.size

    @property
    def _guide(self) -> Waveguide:
        make = partial(Waveguide, self.plane, self.metal, self.layout.size)
        return self.plane.remembered(("openings", self.metal.tobytes()), make)

    @property
    def _modes(self) -> GuidedModes:
        def solve() -> GuidedModes:
            # Sheets that are alike, or one that a parameter leaves alone, share their modes.
            return self.layout.plan.heavy.get(self._guide.fingerprint, self._guide.modes)

        return self.plane.remembered(("modes", self.metal.tobytes()), solve)

    def terms(self, faces: list[MeshedFace]) -> list[Condensed]:
        """What the modes add between the two faces."""
        if self.exact:
            return [self._exact_term(faces)]
        if self._negligible or not self.plane.free(self.metal)[0].any():
            return []
        return [self._static_term(faces)]

    def _exact_term(self, faces: list[MeshedFace]) -> Condensed:
        """Each mode is a line through the sheet."""
        key = "guide", self.metal.tobytes()
        waves = self.plane.remembered(key, lambda: self._guide.amplitudes(self._modes))
        weights = partial(admittance.guide, medium=self.medium, cutoffs=waves.cutoffs)
        return Condensed([(face.unknowns, waves) for face in faces], weights, self.medium)

    def _static_term(self, faces: list[MeshedFace]) -> Condensed:
        """A mode sags between the faces as a cosh, and so holds less energy than the slab gives.

        That of a TM mode is electric, and goes as -k^2 eps. That of a TE mode is magnetic.
        """
        medium, metal, guide, modes = self.medium, self.metal.tobytes(), self._guide, self._modes
        unknowns = self.plane.ordered(faces[0].free)
        waves = self.plane.remembered(
            ("sources", metal, unknowns.tobytes()), partial(guide.sources, modes, unknowns)
        )
        cutoffs = waves.cutoffs * [[medium.ratio], [1]]
        on_face, across = admittance.thin_sheet(medium.thickness, cutoffs)

        def weights(eigenvalue: complex) -> Weights:
            scale = np.array([[-eigenvalue * medium.epsilon], [1]])
            same = scale * on_face
            return same, scale * across, same

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            curls = self.plane.remembered(("curls", metal), partial(guide.curl_waves, modes))
            same, other = admittance.thin_sheet(medium.thickness, curls.cutoffs)
            return [curls, curls], (same, other, same)

        return Condensed([(face.unknowns, waves) for face in faces], weights, medium, magnetic)


def medium_of(pattern: Pattern) -> Medium:
    """What fills a uniform layer, or the openings of a sheet."""
    if pattern.volumes:
        label = pattern.present[0]
        constant = real_if_exact(pattern.epsilon[label, 0].item())
        return Medium(pattern.thickness, constant, 1.0, pattern.volumes[label], inside=True)
    if not len(pattern.dielectrics):
        label = pattern.present[0]
        return Medium(
            pattern.thickness, 1.0, 1.0, pattern.conductors[label], bool(pattern.hard[label])
        )
    across, _, along = pattern.dielectrics[0].tolist()
    epsilon = real_if_exact(across)
    return Medium(pattern.thickness, epsilon, 1.0 if across == along else abs(across / along))

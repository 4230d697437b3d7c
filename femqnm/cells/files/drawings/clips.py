"""What shows of a block that is clipped to a polygon."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from femqnm.cells.contours import Contour
from femqnm.cells.files.drawings.curve_arcs import Stroke
from femqnm.cells.files.drawings.stroke_regions import closed_figures, connected, size_of
from femqnm.cells.overlay.overpaint import CONTACT, NOTHING, painted
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.overlay.side_cuts import cut_sides


@dataclass(frozen=True, eq=False)
class Clip:
    """Only what lies within the `boundary` shows, or outside it if the clip is `inverted`."""

    boundary: Contour
    inverted: bool

    def scaled(self, factor: float) -> Clip:
        """The same clip in another unit."""
        return replace(self, boundary=factor * self.boundary)

    def area(self, strokes: Sequence[Stroke], name: str) -> list[Stroke]:
        """The boundary of what shows of the region within some strokes. `name` is the file's."""
        if not (size := size_of(strokes)):
            return []
        if (shows := self._shows_whole(strokes)) is not None:
            return list(strokes) if shows else []
        sides = closed_figures(strokes, size, name).owned_by(0)
        if self.inverted:
            sides = SideArray.joined([sides, SideArray.of([self.boundary], [1])])
            regions = painted(sides, [0, NOTHING], CONTACT * size)
        else:
            regions = painted(sides, [0], CONTACT * size, self.boundary)
        return [np.vstack([contour, contour[:1]]) for contour in regions.get(0, [])]

    def lines(self, strokes: Sequence[Stroke], name: str) -> list[Stroke]:
        """The outlines that show. One that the clip cuts is closed along the clip.

        An outline that is wholly hidden counts for nothing, even if it goes round the clip.
        """
        kept: list[Stroke] = []
        for figure in connected(strokes):
            some_shows, some_is_hidden = self._sides_of_boundary(figure)
            if some_shows:
                kept += self.area(figure, name) if some_is_hidden else figure
        return kept

    @cached_property
    def _polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.boundary[:, :2])

    def _shows_whole(self, strokes: Sequence[Stroke]) -> bool | None:
        """A quick answer from the box round some strokes, or None if the boundary meets that."""
        rows = np.concatenate(strokes)
        chords = np.hypot(*np.diff(rows[:, :2], axis=0).T)
        sag = (chords * abs(rows[:-1, 2])).max(initial=0) / 2
        box = shapely.box(*(rows[:, :2].min(axis=0) - sag), *(rows[:, :2].max(axis=0) + sag))
        if self._polygon.exterior.intersects(box):
            return None
        return self._polygon.contains(box) != self.inverted

    def _sides_of_boundary(self, strokes: Sequence[Stroke]) -> tuple[bool, bool]:
        """Whether any part of these lines shows, and whether any is hidden."""
        if (shows := self._shows_whole(strokes)) is not None:
            return shows, not shows
        sides = SideArray.of_strokes(strokes).owned_by(0)
        tolerance = CONTACT * size_of([*strokes, self.boundary])
        both = SideArray.joined([sides, SideArray.of([self.boundary], [1])])
        pieces = cut_sides(both, tolerance).pieces
        middles = pieces[pieces.owner == 0].at(0.5)
        points = shapely.points(middles.real, middles.imag)
        on_boundary = shapely.dwithin(self._polygon.exterior, points, 4 * tolerance)
        hidden = (shapely.contains(self._polygon, points) == self.inverted) & ~on_boundary
        return not hidden.all(), bool(hidden.any())

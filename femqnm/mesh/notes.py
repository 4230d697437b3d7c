"""What the user must be told about the geometry that was meshed."""

from __future__ import annotations

from femqnm.cells.contours import Points

_LISTED = 3


def _places(points: Points) -> str:
    names = list(
        dict.fromkeys(
            f"({round(p.real, 9):z.5g}, {round(p.imag, 9):z.5g})" for p in points.tolist()
        )
    )
    more = f" and {len(names) - _LISTED} more places" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def joined_note(layer: str, points: Points, distance: float) -> list[str]:
    """That edges were moved to meet, if any were."""
    text = (
        f"in {layer}, edges that miss each other by up to {distance:.2g} mm were joined at "
        f"{_places(points)}. If a gap is meant there, make it wider than 1e-4 periods"
    )
    return [text] * bool(len(points))


def contact_note(layer: str, points: Points) -> list[str]:
    """That metal touches at single points, if it does."""
    text = (
        f"in {layer}, metal touches at a single point at {_places(points)}. The result depends on "
        "the mesh there, as a real board's does on the etching; overlap the shapes or part them"
    )
    return [text] * bool(len(points))

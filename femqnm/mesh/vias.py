"""Which plated vias need no mesh, because their currents can be summed over Floquet waves.

Such a via is a round post through one plain substrate, with solid metal round both of its ends.
Any other is left in its layer, which then gets three-dimensional elements.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femqnm.cells.materials import METAL, Material
from femqnm.cells.shapes import Circle
from femqnm.cells.stack import Layer, Stack
from femqnm.mesh.conductors import Conductor

MOST_VIAS = 32  # in one layer
# The sums are smoothed over a length that must not reach from a via to an opening or another via.
_SMOOTHING = 1 / 5  # of that distance
_WAVE_REACH = 3.0  # over that length, where the smoothing has fallen to exp(-9)
_MOST_WAVES = 6000
_MOST_WAVES_ON_CURVES = 2000  # an unstructured mesh holds a dense table of them
_MOST_STANDING_WAVES = 12  # along a via
_FATTEST = 0.4  # the radius times the wave number in the substrate
_SKIN_DEPTHS = 10.0  # in the radius, at least


@dataclass(frozen=True)
class ViaLayer:
    """The `posts` of one substrate. `clear` is how far each rim is from any opening or rim."""

    posts: tuple[Circle, ...]
    conductors: tuple[Conductor | None, ...]
    clear: float
    thickness: float

    @property
    def smoothing(self) -> float:
        """In mm. A wave of cutoff kappa is weighted by exp(-(kappa smoothing)^2)."""
        return _SMOOTHING * self.clear

    @property
    def reach(self) -> float:
        """The largest cutoff that the sums need."""
        return _WAVE_REACH / self.smoothing

    @property
    def standing_waves(self) -> int:
        """How many cosines along z the current needs. The n-th reaches thickness / (n pi)."""
        return 1 + math.ceil(1.5 * self.thickness / self.clear)


def via_layer(stack: Stack, index: int, k: float) -> ViaLayer | None:
    """The vias of a layer, if it has nothing else and they need no mesh at wave numbers near k."""
    layer = stack.layers[index]
    posts = tuple(s for s in layer.shapes if isinstance(s, Circle) and _is_copper(s.material))
    if not (0 < len(posts) == len(layer.shapes) <= MOST_VIAS and layer.thickness):
        return None
    if layer.material.metal or len(set(layer.material.principal)) > 1:
        return None
    ends = _ends(stack, index)
    if not any(end.shapes for end in ends) or len(ends) < 2:
        return None
    radius = max(post.radius for post in posts)
    conductors = tuple(Conductor.of(post.material, math.inf, stack) for post in posts)
    for post, conductor in zip(posts, conductors, strict=True):
        if conductor and post.radius < _SKIN_DEPTHS * conductor.skin_depth(k):
            return None
    clear = min(_spacing(posts, stack), *(_metal_round(posts, end, stack) for end in ends))
    if clear < radius or radius * k * math.sqrt(layer.material.densest) > _FATTEST:
        return None
    found = ViaLayer(posts, conductors, clear, layer.thickness)
    is_curved = stack.lattice or any(
        shape.key != "rectangle" and _is_slanted(shape.outline())
        for end in ends
        for shape in end.shapes
    )
    waves = found.reach**2 * math.prod(stack.period) / (4 * math.pi)
    if waves > (_MOST_WAVES_ON_CURVES if is_curved else _MOST_WAVES):
        return None
    return found if found.standing_waves <= _MOST_STANDING_WAVES else None


def _is_copper(material: Material) -> bool:
    return material.metal and not material.sheet_resistance


def _is_slanted(outline: np.ndarray) -> bool:
    return bool((np.abs(np.diff(outline, axis=0)).min(axis=1) > 1e-9).any())


def _ends(stack: Stack, index: int) -> list[Layer]:
    """The layers before and behind, where there are any. A metal back counts as one."""
    layers = [*stack.layers, Layer(0, METAL)] if stack.back is None else stack.layers
    return [layers[place] for place in (index - 1, index + 1) if 0 <= place < len(layers)]


def _spacing(posts: tuple[Circle, ...], stack: Stack) -> float:
    """The least distance between two rims, periodic copies included."""
    lattice = np.array(stack.vectors)
    centers = np.array([post.center for post in posts]) @ np.linalg.inv(lattice)
    radii = np.array([post.radius for post in posts])
    apart = centers[:, None] - centers  # [post, post, axis]
    shifts = np.mgrid[-2:3, -2:3].reshape(2, -1).T[:, None, None]
    distances = np.linalg.norm((apart - np.round(apart) + shifts) @ lattice, axis=-1)
    is_itself = ~shifts.any(axis=-1) & np.eye(len(posts), dtype=bool)
    return float((distances - radii - radii[:, None])[~is_itself].min())


def _metal_round(posts: tuple[Circle, ...], sheet: Layer, stack: Stack) -> float:
    """How far the sheet's copper reaches past every rim. It is negative if one is not covered."""
    if not sheet.shapes:
        return math.inf if _is_copper(sheet.material) else -1.0
    import shapely

    from femqnm.cells.artwork import regions  # only a cell with vias pays for these imports

    lattice = np.array(stack.vectors)
    copper = regions(sheet, stack.vectors, (3 * lattice).tolist()).get(METAL)
    reaches = []
    for post in posts:
        turns = np.array(post.center) @ np.linalg.inv(lattice)
        center = shapely.Point((turns - np.round(turns)) @ lattice)
        if copper is None or not copper.contains(center):
            return -1.0
        reaches.append(copper.boundary.distance(center) - post.radius)
    return float(min(reaches))

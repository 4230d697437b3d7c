"""The directions from which a surface is lit to judge its mask."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import shapely

from femqnm.cells import artwork
from femqnm.cells.materials import Material
from femqnm.cells.part_sites import check_models_cover, part_sites
from femqnm.cells.polarizations import HANDS
from femqnm.cells.solids.solid import Solid
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.errors import InputError
from femqnm.masks.contradictions import refuse_transmission
from femqnm.masks.limit import LINEAR_PAIR, Range, Requirement
from femqnm.masks.mask import Mask
from femqnm.measures.measure import PhaseWindow

SQUARE, RECTANGULAR, NO_MIRRORS = 45.0, 90.0, 360.0  # the azimuth past which all repeats
_THETA_STEP = 12.0
_PHI_STEP = 45.0
_OPAQUE_SIEMENS = 100.0  # a sheet that conducts so well transmits under -85 dB
_MIRRORS = {RECTANGULAR: ([[-1, 0], [0, 1]], [[1, 0], [0, -1]]), SQUARE: ([[0, 1], [1, 0]],)}


@dataclass(frozen=True)
class Exposure:
    """A mask as it applies to one surface, whose mirrors make the azimuths end at `last_phi`.

    A requirement that names no angle holds at the surface's `incidence`. A cell that works between
    two `ports` of its own, such as a converter, is lit only in that plane and from that port.
    """

    mask: Mask
    last_phi: float = SQUARE
    ports: tuple[Port, ...] | None = None
    incidence: Incidence = Incidence()

    @classmethod
    def of(cls, stack: Stack, mask: Mask) -> Exposure:
        """That of a given cell. Raises InputError if the mask cannot apply to it."""
        light, ports = stack.incidence, stack.ports or ()
        mask = mask.in_states(stack.state_names)
        check_models_cover(stack, mask.edges.min(), mask.edges.max())
        if light.bloch is not None and any(each.theta or each.phi for each in mask.requirements):
            raise InputError(
                "theta and phi cannot be given: this cell has a fixed wave vector, bloch."
            )
        through = [Port(side, (0, 0), light.polarization) for side in ("front", "back")]
        if len(ports) == 2:
            through = [replace(port, polarization=ports[0].polarization) for port in through]
        has_its_own = len(ports) == 2 and list(ports) != through
        if has_metal_back(stack) and not has_its_own:
            refuse_transmission(mask.requirements)
        names_waves = mask.limits or mask.phi or mask.incident
        if (has_its_own or light.bloch is not None) and not names_waves:
            return cls(mask, 0.0, ports if has_its_own else tuple(through), light)
        if has_metal_back(stack):
            refuse_transmission(mask.requirements)
        return cls(mask, max(map(last_azimuth, stack.each_state())), None, light)

    @cached_property
    def theta(self) -> Range:
        """The least and the largest polar angle of any requirement."""
        ranges = [self.theta_of(requirement) for requirement in self.mask.requirements]
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    @property
    def polarizations(self) -> tuple[str, ...]:
        """The linear ones that are solved for."""
        return (self.ports[0].polarization,) if self.ports else LINEAR_PAIR

    def theta_of(self, requirement: Requirement) -> Range:
        """The polar angles over which a requirement holds."""
        return requirement.theta or (abs(self.incidence.theta),) * 2

    def incidents_of(self, requirement: Requirement) -> tuple[str, ...]:
        """The polarizations in which a requirement holds."""
        return self.polarizations if self.ports else requirement.incidents

    def extremes(self, requirement: Requirement) -> tuple[Incidence, ...]:
        """The incidences at which a requirement is usually worst."""
        low, high = self.theta_of(requirement)
        lights = self._ring(requirement, low, 2 * _PHI_STEP) if low < high else []
        return tuple(dict.fromkeys(lights + self._ring(requirement, high, _PHI_STEP)))

    def grid(self, requirement: Requirement) -> tuple[Incidence, ...]:
        """The extremes, and enough incidences between them to judge the whole range."""
        low, high = self.theta_of(requirement)
        lights = list(self.extremes(requirement))
        for theta in np.linspace(low, high, 1 + math.ceil((high - low) / _THETA_STEP)).tolist():
            step = _PHI_STEP / 2 if theta == high else _PHI_STEP
            lights += self._ring(requirement, theta, step)
        return tuple(dict.fromkeys(lights))

    def includes(self, requirement: Requirement, light: Incidence) -> bool:
        """Whether a requirement must hold under this incidence."""
        low, high = self.theta_of(requirement)
        first, last = requirement.phi or (-math.inf, math.inf)
        return low <= abs(light.theta) <= high and first <= light.phi <= last

    def at(self, theta: float, phi: float) -> Incidence:
        """The incidence at these angles."""
        if self.incidence.bloch is not None:
            return self.incidence
        if self.ports:
            return replace(self.incidence, theta=math.copysign(theta, self.incidence.theta))
        return Incidence(theta, phi)

    def _ring(self, requirement: Requirement, theta: float, step: float) -> list[Incidence]:
        """The incidences at one polar angle, with azimuths at most `step` apart."""
        if requirement.phi is not None:
            first, last = requirement.phi
            azimuths = np.linspace(first, last, 1 + math.ceil((last - first) / step))
        elif theta == 0:
            azimuths = self._azimuths_at_the_normal(requirement, min(step, _PHI_STEP))
        else:
            # A mirror changes a wave's hand, so only the turns of the cell spare its azimuths.
            last = 2 * self.last_phi if requirement.has_a_hand else self.last_phi
            azimuths = np.arange(0, min(last, 360 - step) + 1, step)
        return [self.at(theta, phi) for phi in azimuths.tolist()]

    def _azimuths_at_the_normal(self, requirement: Requirement, step: float) -> np.ndarray:
        """There the azimuth only turns the polarization, and TE is TM turned by 90 degrees."""
        is_round = requirement.incident in HANDS and requirement.outgoing not in LINEAR_PAIR
        only_a_phase_turns = is_round and not isinstance(requirement.measure, PhaseWindow)
        if self.last_phi <= SQUARE or only_a_phase_turns:
            return np.zeros(1)
        repeats_after = 180 if requirement.incident or requirement.outgoing in LINEAR_PAIR else 90
        return np.arange(0, repeats_after, step)

    def __str__(self) -> str:
        """The conditions of a verdict, such as "at normal incidence, in both polarizations"."""
        conditions: dict[str, list[str]] = {}
        for requirement in self.mask.requirements:
            conditions.setdefault(self._conditions(requirement), []).append(requirement.band_text)
        if len(conditions) == 1:
            return next(iter(conditions))
        return "; ".join(
            f"{text} ({', '.join(dict.fromkeys(bands))})" for text, bands in conditions.items()
        )

    def _conditions(self, requirement: Requirement) -> str:
        low, high = self.theta_of(requirement)
        angles = _span(low, high) if high else "at normal incidence"
        if self.incidence.bloch is not None:
            angles = "at its wave vector"
        if self.ports:
            return f"between the cell's own two ports, {angles}"
        wave = "in both polarizations"
        if requirement.incident:
            wave = f"for incident {requirement.incident}"
        if requirement.phi is not None:
            return f"{angles}, {wave} and with phi {_span(*requirement.phi)}"
        return f"{angles}, {wave} and at every azimuth" if high else f"{angles}, {wave}"


def _span(low: float, high: float) -> str:
    return f"from {low:g} to {high:g} degrees" if low < high else f"at {high:g} degrees"


def has_metal_back(stack: Stack) -> bool:
    """Whether nothing can pass: the back is metal, or an unpatterned layer is opaque metal."""
    if stack.back is None or isinstance(stack, SolidCell):
        return stack.back is None
    for layer in stack.layers:
        metal = layer.material
        if metal.metal and not (layer.shapes or metal.sheet_resistance):
            conductivity = metal.conductivity or stack.conductivity or math.inf
            if not layer.thickness or conductivity * layer.thickness * 1e-3 > _OPAQUE_SIEMENS:
                return True
    return False


def last_azimuth(stack: Stack) -> float:
    """The azimuth past which a cell's mirrors make its response repeat."""
    if stack.lattice:
        return NO_MIRRORS
    if isinstance(stack, SolidCell):
        return _last_azimuth_of_solids(stack)
    sites = part_sites(stack)  # an outline does not show which way a part's current runs
    if any(site.angle % 90 for site in sites):
        return NO_MIRRORS
    patterned = [layer for layer in stack.layers if layer.shapes]
    regions = [r for layer in patterned for r in artwork.regions(layer, stack.period).values()]
    materials = [material for layer in stack.layers for material in layer.materials]
    isotropic = all(m.metal or m.principal[0] == m.principal[1] for m in materials)
    may_be_square = isotropic and (stack.period[0] == stack.period[1] or not patterned)
    may_be_square = may_be_square and not sites
    speck = 1e-6 * math.prod(stack.period)
    last = NO_MIRRORS
    for phi, mirrors in _MIRRORS.items():
        if phi == SQUARE and not may_be_square:
            break
        for region in regions:
            images = [shapely.transform(region, partial(np.dot, b=mirror)) for mirror in mirrors]
            if any(region.symmetric_difference(image).area > speck for image in images):
                return last
        last = phi
    return last


def _last_azimuth_of_solids(cell: SolidCell) -> float:
    """Only plain solids on one upright axis are known to have mirrors."""
    on_one_axis = len({solid.center[:2] for solid in cell.solids}) <= 1
    unturned = all(solid.form != "file" and solid.angle % 90 == 0 for solid in cell.solids)
    lying_cone = any(solid.form == "cone" and solid.axis != "z" for solid in cell.solids)
    plain = [material for material in cell.materials if type(material) is Material]
    if not (on_one_axis and unturned and len(plain) == len(cell.materials)) or lying_cone:
        return NO_MIRRORS
    isotropic = all(material.principal[0] == material.principal[1] for material in plain)
    is_square = cell.period[0] == cell.period[1] and all(map(_is_square_in_plan, cell.solids))
    return SQUARE if isotropic and is_square else RECTANGULAR


def _is_square_in_plan(solid: Solid) -> bool:
    return solid.sizes[0] == solid.sizes[1] if solid.form == "box" else solid.axis == "z"

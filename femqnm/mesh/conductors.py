"""Metal of finite conductivity, and the admittances that stand for it. Wave numbers are in 1/mm."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqnm.cells.materials import Material
from femqnm.cells.part_sites import PartSite
from femqnm.cells.stack import Stack
from femqnm.constants import VACUUM_IMPEDANCE

_OPAQUE = 60.0  # skin depths at the mesh's frequency, and so still 11 at a thirtieth of it
_HARD = 5e-4  # the field's depth, over the period, below which metal is nearly perfect


@dataclass(frozen=True)
class Conductor:
    """`conductivity` is in S/m. `thickness` is infinite where nothing gets through."""

    conductivity: float
    roughness: float = 0.0
    thickness: float = math.inf

    @classmethod
    def of(cls, material: Material, thickness: float, stack: Stack) -> Conductor | None:
        """The conductor of a material in a layer; None for a dielectric or perfect metal."""
        if material.sheet_resistance:
            return cls(1e3 / (material.sheet_resistance * thickness), 0.0, thickness)
        conductivity = material.conductivity or stack.conductivity
        if not material.metal or not conductivity:
            return None
        roughness = stack.roughness if material.roughness is None else material.roughness
        return cls(conductivity, roughness or 0.0, thickness)

    def opaque(self) -> Conductor:
        """The same metal, infinitely thick."""
        return replace(self, thickness=math.inf)

    def load(self, k: Any) -> Any:
        """k^2 eps inside the metal, which is 2i over the squared skin depth."""
        return 1j * k * self.conductivity * 1e-3 * VACUUM_IMPEDANCE

    def decay(self, k: Any) -> Any:
        """The rate g at which a field falls off inside, displacement current included."""
        return np.sqrt(-self.load(k) - k * k)

    def contrast(self, k: float) -> float:
        """The size of the relative permittivity."""
        return float(abs(self.decay(k) / k) ** 2)

    def skin_depth(self, k: float) -> float:
        """In mm. In a poor conductor it is the length over which the field turns or decays."""
        return math.sqrt(2) / float(abs(self.decay(k)))

    def skin_depths(self, k: float) -> float:
        """The thickness over the skin depth."""
        return float(self.thickness * math.sqrt(abs(self.load(k)) / 2))

    def transmits(self, k: float) -> bool:
        """Whether a mesh made for k must let a wave through."""
        return self.skin_depths(k) < _OPAQUE

    def is_hard(self, k: float, period: float) -> bool:
        """Whether perfect metal in its place is a good first guess."""
        even = self.admittance("even" if self.transmits(k) else "surface", k)
        return bool(abs(even) * _HARD * period > 1)

    def roughening(self, k: Any) -> Any:
        """Hammerstad and Jensen's factor on the surface impedance."""
        return 1 + 2 / np.pi * np.arctan(-0.7j * self.roughness**2 * self.load(k))

    def admittance(self, role: str, k: Any) -> Any:
        """The weight y with which the integral of |E|^2 enters the weak form.

        The `role` says where that is taken: over one "surface" of opaque metal; over the "even"
        or the "odd" field on the two faces of a thin layer; along its "side" walls; over a
        "film" that lies in one face; or through the "volume" of a conductor with elements inside.
        """
        if role == "film":
            return -self.load(k) * self.thickness  # -i k Z0 over the sheet resistance
        roughening = self.roughening(k)
        if role == "volume":
            return -self.load(k) / roughening**2  # which gives the same surface impedance
        decay = self.decay(k)
        y = decay / roughening
        if role == "side":
            # A wall thinner than the skin depth carries no current beyond that of the faces.
            return y * np.tanh(self.thickness * np.sqrt(-self.load(k)) * (1 + 1j) / 4) ** 2
        if role == "surface":
            return y
        half = np.tanh(decay * self.thickness / 2)
        return y * half if role == "even" else y / half


Surface = tuple[Conductor | PartSite, str]  # a conductor or a part, and its admittance's role

"""What a plating on the outer copper costs, as the conductivity of an equally lossy metal."""

from __future__ import annotations

import cmath
import math

from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ

# Each finish's coats from the copper outward, as thickness in mm and conductivity in S/m. They are
# typical values, and so guesses. The nickel is taken as not magnetic, which holds above a few GHz.
COATS: dict[str, tuple[tuple[float, float], ...]] = {
    "none": (),
    "OSP": (),  # an insulator, under 1 um thick
    "immersion silver": ((0.0002, 6.3e7),),
    "ENIG": ((0.004, 1.4e6), (0.00005, 4.1e7)),
}


def skin_depth(conductivity: float, ghz: float) -> float:
    """In mm."""
    return math.sqrt(2e3 / (WAVENUMBER_PER_GHZ * ghz * VACUUM_IMPEDANCE * conductivity))


def roughness_factor(conductivity: float, roughness: float, ghz: float) -> float:
    """Hammerstad and Jensen's factor on the surface resistance, which never passes 2."""
    return 1 + 2 / math.pi * math.atan(1.4 * (roughness / skin_depth(conductivity, ghz)) ** 2)


def plated_conductivity(
    finish: str, conductivity: float, roughness: float, ghz: float, plated_faces: int
) -> float | None:
    """The conductivity of smooth metal that loses as much as the plated sheet, at this frequency.

    The sheet's two faces are taken to carry equal currents. A plated face has the surface
    impedance of its coats, as lengths of transmission line that end on the copper. The result is
    None where the plating loses no more than the rough copper would.
    """

    def wave_impedance(metal: float) -> complex:
        return (1 + 1j) * 1e3 / (metal * skin_depth(metal, ghz))

    surface = smooth = wave_impedance(conductivity)
    for thickness, metal in COATS[finish]:
        line = wave_impedance(metal)
        tangent = cmath.tanh((1 + 1j) * thickness / skin_depth(metal, ghz))
        surface = line * (surface + line * tangent) / (line + surface * tangent)
    bare = smooth.real * roughness_factor(conductivity, roughness, ghz)
    if surface.real <= bare:
        return None
    mean = (plated_faces * surface.real + (2 - plated_faces) * bare) / 2
    return float(f"{conductivity * (smooth.real / mean) ** 2:.4g}")

"""The names that plots, tables and files give to ports, entries of S and materials."""

from __future__ import annotations

import cmath

from femqnm.cells.dispersion import TERM_KEYS
from femqnm.cells.parts import Part
from femqnm.cells.shapes import AIR, Material
from femqnm.cells.stack import Incidence, Port


def port_name(port: Port) -> str:
    """Such as "front TM", or "front (-1, 0) TE" for a diffracted order."""
    return f"{wave_name(port.side, port.order)} {port.polarization}"


def wave_name(side: str, order: tuple[int, int]) -> str:
    """The same without the polarization."""
    return f"{side} ({order[0]}, {order[1]})" if any(order) else side


def entry_name(out: int, into: int, ports: int) -> str:
    """Such as "S21" for indices (1, 0), or "S12_1" where there are ten ports or more."""
    return f"S{out + 1}{'_' if ports > 9 else ''}{into + 1}"


def material_name(material: Material) -> str:
    """Such as "metal", "air" or "ε 3.55, tan δ 0.0027"."""
    if isinstance(material, Part):
        return str(material)
    if material.sheet_resistance:
        return f"film of {material.sheet_resistance:.4g} Ω/sq"
    if material.metal:
        conductivity = f", {material.conductivity / 1e6:.4g} MS/m" if material.conductivity else ""
        roughness = f", {material.roughness * 1e3:.3g} µm rough" if material.roughness else ""
        return f"metal{conductivity}{roughness}"
    if material == AIR:
        return "air"
    loss = f", tan δ {material.loss_tangent:.3g}" if material.loss_tangent else ""
    if isinstance(material.permittivity, tuple):
        return f"ε ({', '.join(f'{value:.4g}' for value in material.principal)}){loss}"
    models = [key.capitalize() for key in TERM_KEYS if getattr(material, key)]
    at = f" at {material.at:.4g} GHz" if material.at else ""
    return " + ".join([f"ε {material.permittivity:.4g}{loss}{at}", *models])


def incidence_name(incidence: Incidence) -> str:
    """In ASCII, for file headers too."""
    if incidence.bloch is not None:
        return f"wave vector ({incidence.bloch[0]:g}, {incidence.bloch[1]:g}) x 2 pi / period"
    if incidence.theta == incidence.phi == 0:
        return "normal incidence"
    return f"theta {incidence.theta:g} deg, phi {incidence.phi:g} deg"


def complex_text(value: complex, decimals: int = 4) -> str:
    """Such as "9.8000 − 0.0800i"."""
    if not cmath.isfinite(value):
        return "∞" if cmath.isinf(value) else "undefined"
    real, imag = (round(part, decimals) + 0.0 for part in (value.real, value.imag))
    sign = "-" if imag < 0 else "+"
    return f"{real:.{decimals}f} {sign} {abs(imag):.{decimals}f}i".replace("-", "−")


def aligned_text(rows: list[list[str]]) -> str:
    """Rows as columns: names on the left, then numbers aligned to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in rows)
    return "\n".join("  ".join(line) for line in lines)

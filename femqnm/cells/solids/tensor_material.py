"""Materials that only a solid may have: anisotropic, magnetic, or of negative permittivity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.keys import check_keys, inside, shown
from femqnm.cells.materials import (
    DISPERSION_KEYS,
    MATERIAL_KEYS,
    METAL_KEYS,
    PERMITTIVITY_RANGE,
    Material,
    as_material,
    laminate_values,
    read_loss_tangent,
)
from femqnm.cells.quantities import entries, is_list, number
from femqnm.errors import InputError

Rows = tuple[tuple[float, ...], ...]
SOLID_MATERIAL_KEYS = (*MATERIAL_KEYS, "permeability", "magnetic_loss_tangent")
_IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class TensorMaterial:
    """Real symmetric tensors. Loss adds i |t| tan delta to a tensor t, whatever its sign."""

    permittivity: Rows
    permeability: Rows = _IDENTITY
    loss_tangent: float = 0.0
    magnetic_loss_tangent: float = 0.0

    @property
    def metal(self) -> bool:
        """Never: a metal is a `Material`."""
        return False

    def lossless(self) -> TensorMaterial:
        """The same without loss tangents."""
        return replace(self, loss_tangent=0.0, magnetic_loss_tangent=0.0)

    def entry(self) -> dict[str, Any]:
        """The material as a cell file spells it."""
        return {
            key: [list(row) for row in value] if isinstance(value, tuple) else value
            for key, value in vars(self).items()
        }


Filling = Material | TensorMaterial


def as_filling(value: object, key: str = "material") -> Filling:
    """A solid's material. It is a plain `Material` whenever one can describe it."""
    if isinstance(value, TensorMaterial):
        return value
    if not isinstance(value, Mapping):
        if not isinstance(value, int | float) or value >= 0:
            return as_material(value, key)
        value = {"permittivity": value}
    table = check_keys(value, SOLID_MATERIAL_KEYS, key)
    if not table or set(table) & {*METAL_KEYS, *DISPERSION_KEYS}:
        return as_material(table, key)
    if laminate := laminate_values(table.get("permittivity"), f"{key}.permittivity"):
        table = {**laminate, **table, "permittivity": laminate["permittivity"]}
    with inside(f"{key}."):
        epsilon, mu = (
            _read_tensor(table.get(name, 1), name) for name in ("permittivity", "permeability")
        )
        loss, magnetic = (
            read_loss_tangent(table.get(name, 0), name)
            for name in ("loss_tangent", "magnetic_loss_tangent")
        )
    principal = np.diag(epsilon)
    if mu == _IDENTITY and not magnetic and (np.diag(abs(principal)) == epsilon).all():
        return Material(principal.tolist(), loss)
    return TensorMaterial(epsilon, mu, loss, magnetic)


def _read_tensor(value: object, key: str) -> Rows:
    rows = entries(value, key, 9) if is_list(value) else [value] * 3
    table = [entries(row, key, 9) for row in rows if is_list(row)]
    if len(rows) != 3 or [len(row) for row in table] not in ([], [3, 3, 3]):
        raise InputError(
            f"{key} must be one number, three along x, y and z, or three rows of three; "
            f"got {shown(value)}."
        )
    if any(isinstance(entry, complex) for entry in rows):
        raise InputError(f"{key} must be real, not {shown(value)}. Give loss as a loss tangent.")
    if table:
        tensor = np.array([[number(entry, key) for entry in row] for row in table])
    else:
        tensor = np.diag([number(entry, key) for entry in rows])
    if abs(tensor - tensor.T).max() > 1e-9 * abs(tensor).max():
        raise InputError(
            f"{key} must be a symmetric tensor, not {shown(value)}. Gyrotropic materials are not "
            "supported."
        )
    sizes, (low, high) = abs(np.linalg.eigvalsh(tensor)), PERMITTIVITY_RANGE
    if sizes.min() < low or sizes.max() > high:
        raise InputError(
            f"{key} must have principal values from {low:g} to {high:g} in size, of either sign; "
            f"got {shown(value)}."
        )
    return tuple(map(tuple, ((tensor + tensor.T) / 2).tolist()))


def tensors_of(material: Filling) -> tuple[NDArray[Any], NDArray[Any]]:
    """The relative permittivity and permeability, each (3, 3), and real if without loss."""
    if isinstance(material, Material):
        return _lossy(np.diag(material.principal), material.loss_tangent), np.eye(3)
    return (
        _lossy(np.array(material.permittivity), material.loss_tangent),
        _lossy(np.array(material.permeability), material.magnetic_loss_tangent),
    )


def _lossy(tensor: NDArray[np.float64], tangent: float) -> NDArray[Any]:
    if not tangent:
        return tensor
    values, axes = np.linalg.eigh(tensor)
    return np.asarray(tensor + 1j * tangent * (axes * abs(values)) @ axes.T)


def refractive_index(material: Filling) -> float:
    """A bound on the size of any wave's refractive index; 0 in metal, which has no field."""
    if material.metal:
        return 0.0
    return float(np.sqrt(np.prod([np.linalg.norm(t, 2) for t in tensors_of(material)])))


def is_negative(material: Filling) -> bool:
    """Whether a principal permittivity or permeability is below 0."""
    return any(np.linalg.eigvalsh(tensor.real)[0] < 0 for tensor in tensors_of(material))

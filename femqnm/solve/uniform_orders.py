"""Sweeping a two-dimensional cell one Floquet order along its uniform axis at a time.

A grating that is given a long period along its lines has open orders in that direction. None of
them feeds another, so solving them together would only cube the cost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Port
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.results import Spectrum

Solve = Callable[[Discretisation, tuple[Port, ...]], Spectrum]


def separable_axis(mesh: Discretisation, ports: list[tuple[Port, ...]]) -> int | None:
    """A uniform axis along which some ports have an order other than 0, if there is one."""
    if not mesh.layout.groups or mesh.stack.lattice is not None:
        return None
    for axis, span in enumerate(mesh.layout.spans):
        higher = any(port.order[axis] for listed in ports for port in listed)
        if span.uniform and higher and not mesh.turns[axis]:
            return axis
    return None


def order_by_order(
    mesh: Discretisation, light: int, ports: tuple[Port, ...], axis: int, solve: Solve
) -> Spectrum:
    """S under one of the mesh's lights. Orders n and -n go together, since a mirror pairs them."""
    orders = np.array([abs(port.order[axis]) for port in ports])
    parts = []
    for order in np.unique(orders).tolist():
        chosen = np.flatnonzero(orders == order)
        alone = mesh.of_one_order(light, axis, order)
        parts.append((chosen, solve(alone, tuple(ports[index] for index in chosen))))

    first = parts[0][1]
    s = np.zeros((len(first.s), len(ports), len(ports)), complex)
    impedance = np.zeros(s.shape[:2])
    for chosen, part in parts:
        s[:, chosen[:, None], chosen] = part.s
        impedance[:, chosen] = part.impedance
    return replace(
        first,
        s=s,
        ports=ports,
        impedance=impedance,
        unknowns=max(part.unknowns for _, part in parts),
        sweep_error=max(part.sweep_error for _, part in parts),
        warnings=tuple(dict.fromkeys(note for _, part in parts for note in part.warnings)),
    )

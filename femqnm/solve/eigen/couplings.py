"""A mode's overlap integrals with the ports, and their ratio sigma."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.arrays import Array
from femqnm.solve.eigen.polish import Root
from femqnm.solve.ports import channel_shares, port_impedances
from femqnm.solve.results import Mode

# Radiation below this fraction of the frequency is rounding, or an unsymmetric mesh's noise.
_DARK_ALIGNED = 1e-11
_DARK_SLANTED = 3e-7


def overlaps(root: Root, ports: tuple[Port, ...]) -> Array:
    """D_p: the outgoing power wave in each port, on the outer faces; 0 in a closed port."""
    model, k = root.model, max(root.k.real, 1e-6 * abs(root.k))
    waves = np.sqrt(model.channel_admittances(root.k))
    waves = waves * model.channel_amplitudes(root.vector[:, None])[:, 0]
    is_open = port_impedances(model.layout.stack, ports, np.array([k]))[0] > 0
    return np.asarray(channel_shares(model, ports, k).conj().T @ waves * is_open)


def radiates(root: Root, ports: tuple[Port, ...]) -> bool:
    """Whether the mode couples to any of the ports."""
    layout = root.model.layout
    exact = all(map(layout.aligned, layout.runs))
    floor = _DARK_ALIGNED if exact else _DARK_SLANTED
    return bool(np.linalg.norm(overlaps(root, ports)) ** 2 > floor * root.energy * abs(root.k))


def ratio_ports(couplings: Array, ports: tuple[Port, ...]) -> tuple[int, int]:
    """Ports 1 and 2 of sigma. Among many: the strongest wave, at the front and at the back."""
    if len(ports) > 2:
        strength = np.round(np.abs(couplings) / np.abs(couplings).max(), 6)
        for index in np.argsort(-strength, kind="stable"):
            front, back = (replace(ports[index], side=side) for side in ("front", "back"))
            if front in ports and back in ports:
                return ports.index(front), ports.index(back)
    return 0, min(1, len(ports) - 1)


def as_mode(root: Root, ports: tuple[Port, ...]) -> Mode:
    """The public form of a root."""
    return coupled_mode(root.k, overlaps(root, ports), ports, root.residual)


def coupled_mode(k: complex, couplings: Array, ports: tuple[Port, ...], residual: float) -> Mode:
    """The public form of a pole with couplings on any scale."""
    first, second = ratio_ports(couplings, ports)
    largest = np.flatnonzero(np.abs(couplings) >= (1 - 1e-6) * np.abs(couplings).max())[0]
    couplings = couplings / couplings[largest]
    sigma = couplings[second] / couplings[first] if couplings[first] else complex("inf")
    frequency = complex(k) / WAVENUMBER_PER_GHZ
    return Mode(frequency, complex(sigma), tuple(couplings.tolist()), residual)

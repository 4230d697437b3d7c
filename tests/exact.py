"""Exact solutions that the solver is tested and benchmarked against."""

import numpy as np

C = 299.792458


def fresnel(frequency, layers, front, back, theta, polarization):
    """S of uniform (thickness, epsilon) layers, by transmission lines. `back` may be None."""
    k = 2 * np.pi * np.asarray(frequency, dtype=float) / C
    along = front * np.sin(np.radians(theta)) ** 2

    def line(epsilon):
        index = np.sqrt(epsilon - along + 0j)
        return index, index if polarization == "TE" else epsilon / index

    chain = np.broadcast_to(np.eye(2, dtype=complex), (len(k), 2, 2))
    for thickness, epsilon in layers:
        index, y = line(epsilon)
        cos, sin = np.cos(k * index * thickness), np.sin(k * index * thickness)
        chain = chain @ np.array([[cos, -1j * sin / y], [-1j * sin * y, cos]]).transpose(2, 0, 1)
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    y1 = line(front)[1]
    if back is None:
        return ((y1 * b - d) / (y1 * b + d))[:, None, None]
    y2 = line(back)[1]
    total = a * y1 + b * y1 * y2 + c + d * y2
    through = 2 * np.sqrt(y1 * y2) / total
    s11 = (a * y1 + b * y1 * y2 - c - d * y2) / total
    s22 = (-a * y1 + b * y1 * y2 - c + d * y2) / total
    return np.array([[s11, through], [through, s22]]).transpose(2, 0, 1)


def slab_poles(epsilon, thickness, orders):
    """The Fabry-Perot poles of a slab in air, in GHz."""
    n = np.sqrt(epsilon)
    return C / (2 * np.pi * n * thickness) * (np.pi * orders - 1j * np.log((n + 1) / (n - 1)))


def half_strips(ratio):
    """r for E across thin strips that fill half the period, at period / wavelength = ratio."""
    x, n = ratio / 2, np.arange(1, 200_001)
    t = np.sum(np.arcsin(x / (n - 0.5)) - np.arcsin(x / n)) + x / (2 * n[-1])
    return np.sin(t) * np.exp(1j * (np.pi / 2 + t))


def block(spectrum, polarization):
    """The part of a solved S that `fresnel` gives."""
    chosen = [
        i
        for i, p in enumerate(spectrum.ports)
        if (p.order, p.polarization) == ((0, 0), polarization)
    ]
    return spectrum.s[:, chosen][:, :, chosen]

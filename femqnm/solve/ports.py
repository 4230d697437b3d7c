"""Plane-wave ports: their wave vectors, and how they decompose into a model's channels."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Port, Stack
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.fem.arrays import Array
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.admittance import wave_admittance
from femqnm.mesh.frame import Frame


def azimuth_of(stack: Stack) -> Array:
    """The unit vector of the plane of incidence."""
    phi = math.radians(stack.incidence.phi)
    direction = np.array([math.cos(phi), math.sin(phi)])
    return np.where(np.abs(direction) < 1e-14, 0.0, direction)


def at_fixed_angle(stack: Stack) -> bool:
    """Whether the wave vector in the plane changes with frequency."""
    return stack.incidence.bloch is None and stack.incidence.theta != 0


def bloch_turns(stack: Stack, k: float | Array) -> Array:
    """The zero order's wave vector in units of the reciprocal vectors, along the last axis."""
    k = np.asarray(k)[..., None]
    if stack.incidence.bloch is not None:
        return np.asarray(stack.incidence.bloch + 0 * k)
    along = math.sqrt(stack.front) * math.sin(math.radians(stack.incidence.theta))
    return np.asarray(k * along * (np.array(stack.vectors) @ azimuth_of(stack)) / (2 * math.pi))


def frame_turns(stack: Stack, frame: Frame, k: float) -> Array:
    """The same in the reciprocal vectors of the meshed cell."""
    sides = np.array([[axis.real, axis.imag] for axis in frame.axes]) * np.c_[list(frame.period)]
    turns = sides @ np.linalg.solve(stack.vectors, bloch_turns(stack, k))
    return np.where(np.abs(2 * turns - np.round(2 * turns)) < 1e-13, np.round(2 * turns) / 2, turns)


def pinned(stack: Stack, frequency: float) -> Stack:
    """The stack at the fixed wave vector that its angle gives at `frequency`."""
    if not at_fixed_angle(stack):
        return stack
    x, y = bloch_turns(stack, frequency * WAVENUMBER_PER_GHZ).tolist()
    return replace(stack, incidence=replace(stack.incidence, theta=0.0, phi=0.0, bloch=(x, y)))


def port_medium(stack: Stack, port: Port) -> float:
    """The permittivity of the half-space that a port lies in."""
    return stack.front if port.side == "front" else stack.back or 1.0


def wave_vectors(stack: Stack, ports: tuple[Port, ...], k: float | Array) -> Array:
    """Each port's wave vector in the plane, shape (k, port, x or y)."""
    turns = bloch_turns(stack, k)[..., None, :] + np.reshape([p.order for p in ports], (-1, 2))
    return np.asarray(2 * math.pi * turns @ np.linalg.inv(stack.vectors).T)


def port_impedances(stack: Stack, ports: tuple[Port, ...], k: Array) -> Array:
    """Wave impedances in ohms at real wave numbers, shape (k, port); 0 where a port is closed."""
    cutoffs = (wave_vectors(stack, ports, k) ** 2).sum(axis=-1)
    epsilon = np.array([port_medium(stack, port) for port in ports])
    te = np.array([port.polarization == "TE" for port in ports])
    y = wave_admittance(k[:, None], epsilon, cutoffs, te)
    return np.where(np.abs(y.real) > np.abs(y.imag), VACUUM_IMPEDANCE * k[:, None] / abs(y), 0.0)


def open_ports(stack: Stack, k: Array) -> tuple[Port, ...]:
    """Every port that is open at any of the wave numbers: by side, order, then TM before TE."""
    ends = np.array([k.min(), k.max()])
    found: list[Port] = []
    for side, epsilon in (("front", stack.front), ("back", stack.back)):
        if epsilon is not None:
            reach = (
                ends[1]
                * math.sqrt(epsilon)
                * np.hypot(*np.transpose(stack.vectors))
                / (2 * math.pi)
            )
            x, y = np.ceil(reach + np.abs(bloch_turns(stack, ends)).max(axis=0)).astype(int)
            orders = itertools.product(range(-x, x + 1), range(-y, y + 1))
            ranked = sorted(orders, key=lambda order: (order[0] ** 2 + order[1] ** 2, order))
            ports = tuple(Port(side, order, "TM") for order in ranked)
            # At a fixed angle an order may open and close again within the band.
            probes = np.quantile(k, np.linspace(0, 1, 33), method="nearest")
            for port in itertools.compress(
                ports, port_impedances(stack, ports, probes).any(axis=0)
            ):
                found += [port, replace(port, polarization="TE")]
    return tuple(found)


def ports_of(stack: Stack, k: Array) -> tuple[Port, ...]:
    """The stack's own ports, or else all that are open."""
    ports = stack.ports or open_ports(stack, k)
    if not ports or not port_impedances(stack, ports, k).any():
        raise InputError(
            f"no port is open up to {k.max() / WAVENUMBER_PER_GHZ:g} GHz: the wave vector "
            f"bloch = {stack.incidence.bloch} lies outside the light cone"
        )
    return ports


def field_directions(stack: Stack, ports: tuple[Port, ...], vectors: Array) -> Array:
    """Tangential E of each port. TM points along the wave vector, turned towards the azimuth."""
    azimuth, size = azimuth_of(stack), np.sqrt((vectors**2).sum(axis=-1, keepdims=True))
    along = np.where(np.abs(size) > 1e-12, vectors / np.where(size == 0, 1, size), azimuth)
    ahead, aside = along.real @ azimuth, along.real @ [-azimuth[1], azimuth[0]]
    along = along * np.copysign(1.0, np.where(np.abs(ahead) > 1e-9, ahead, aside))[..., None]
    te = np.array([[port.polarization == "TE"] for port in ports])
    return np.where(te, along[..., ::-1] * [-1, 1], along)


def channel_shares(model: StackOperator, ports: tuple[Port, ...], k: float) -> Array:
    """U[channel, port]: each port's plane wave in terms of the model's channels."""
    stack, blocks = model.layout.stack, []
    vectors = wave_vectors(stack, ports, k)
    fields = field_directions(stack, ports, vectors)
    vectors = vectors @ np.array([[axis.real, axis.imag] for axis in model.layout.frame.axes]).T
    for opening in model.openings:
        gap = opening.gap
        wave = gap.plan.wave
        m, n = np.divmod(wave, len(gap.waves[1].alpha))
        cos, sin = gap.cos[wave], gap.sin[wave]
        line_x, line_y = np.where(gap.te, [-sin, cos], [cos, sin])
        block = np.zeros((gap.lines, len(ports)), complex)
        for column, (port, vector) in enumerate(zip(ports, vectors, strict=True)):
            if port.side == opening.side:
                (fx, hx), (fy, hy) = map(lambda w, v: w.overlaps(v), gap.waves, vector)
                x, y = fields[column]
                block[:, column] = x * line_x * hx[m] * fy[n] + y * line_y * fx[m] * hy[n]
        blocks.append(block)
    return np.vstack(blocks)


def sectors_of(
    stack: Stack, ports: tuple[Port, ...], mirrored: list[bool]
) -> list[tuple[bool, ...]]:
    """The choices of low walls (True for electric) that the ports reach."""
    vectors = wave_vectors(stack, ports, 1.0)
    found = set()
    for field, vector in zip(field_directions(stack, ports, vectors), vectors, strict=True):
        for component in np.flatnonzero(np.abs(field) > 1e-12):
            # A field that is constant along an axis needs an electric wall where it is normal.
            choices = [
                [False] if not mirrored[axis]
                else [True, False] if abs(vector[axis]) > 1e-12
                else [bool(axis == component)]
                for axis in (0, 1)
            ]  # fmt: skip
            found |= set(itertools.product(*choices))
    return sorted(found, reverse=True)

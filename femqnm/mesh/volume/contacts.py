"""Spheres that only just touch, which neither OpenCASCADE nor gmsh can cope with."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from femqnm.mesh.volume.bodies import Ball, Body, Reals

_CHANGE = 1e-4  # of a radius


def with_clear_contacts(bodies: list[Body], lattice: Reals) -> tuple[list[Body], list[str]]:
    """The bodies with such spheres resized a little, and a note of it.

    Two of metal grow into each other if they touch, so that current still passes. Otherwise a
    sphere shrinks away from its neighbour, which may be its own periodic copy.
    """
    balls = [body for body in bodies if isinstance(body, Ball)]
    if not balls:
        return bodies, []
    radii = np.array([ball.radius for ball in balls])
    metal = np.array([ball.material.metal for ball in balls])
    reach = radii[:, None] + radii
    gaps = _distances(np.array([ball.center for ball in balls]), lattice) / reach - 1
    grazing = abs(gaps) < _CHANGE / 4  # shape (copies, balls, balls)
    both_metal = metal[:, None] & metal
    grows = (grazing & both_metal & (gaps < 1e-6)).any(axis=(0, 2))
    shrinks = (grazing & (both_metal | ~metal[:, None])).any(axis=(0, 2))
    factors = 1 + _CHANGE * np.where(grows, 1, np.where(shrinks, -1, 0))
    resized: dict[Body, Body] = {
        ball: replace(ball, radius=factor * ball.radius)
        for ball, factor in zip(balls, factors, strict=True)
        if factor != 1
    }
    if not resized:
        return bodies, []
    names = ", ".join(ball.name for ball in resized)
    note = f"spheres only just touch, so the radius of {names} was changed by {100 * _CHANGE:g} %"
    return [resized.get(body, body) for body in bodies], [note]


def _distances(centers: Reals, lattice: Reals) -> Reals:
    """From each center to the nearer periodic copies of each, shape (copies, centers, centers)."""
    offsets = centers[:, None] - centers
    fractions = offsets[..., :2] @ np.linalg.inv(lattice)
    steps = np.array(list(itertools.product(range(-2, 3), repeat=2)))
    across = (fractions - fractions.round() + steps[:, None, None]) @ lattice
    return np.hypot(np.linalg.norm(across, axis=-1), offsets[..., 2])

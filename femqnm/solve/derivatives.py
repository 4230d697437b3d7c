"""Derivatives of poles, coupling ratios and S by perturbation theory.

A band's reduced basis holds the modes, the driven fields and their adjoints, so the change of T
on that basis gives every derivative to first order. That change is a difference between
matrices on meshes of one topology; nothing is factorised again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.plan import TopologyError
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.eigen.couplings import ratio_ports
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.sweeper import Sweeper

Builder = Callable[[Array], Stack]
_STEP = 1e-5  # the largest relative change of any number in the stack
_BLEND = 0.2  # of a step, each way, on the reduced tables
_NUDGE = 20  # steps away from a point where the mesh's topology changes


@dataclass(frozen=True)
class Wanted:
    """The poles (with their sectors) and the real wave numbers to differentiate at."""

    poles: Sequence[tuple[SymmetryClass, complex]]
    k: Array


def _numbers(value: Any) -> list[float]:
    if is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return [number for part in value for number in _numbers(part)]
    return [float(value)] if isinstance(value, int | float) else []


def _shifted(build: Builder, x: Array, index: int, step: float) -> Stack:
    return build(x + step * (np.arange(len(x)) == index))


def _steps(build: Builder, x: Array, index: int, stack: Stack) -> list[float]:
    """The allowed steps of one parameter that change the stack by about _STEP; none if idle."""
    base, trial, allowed = np.array(_numbers(stack)), 1e-6 * max(abs(x[index]), 1e-3), []
    for step in (trial, -trial):
        try:
            moved = np.array(_numbers(_shifted(build, x, index, step)))
        except InputError:  # on a bound
            continue
        if moved.shape != base.shape:
            allowed.append(step * _STEP / 1e-6)
            continue
        scale = np.where(np.abs(base) > 1e-7 * max(stack.period), np.abs(base), max(stack.period))
        change = np.abs((moved - base) / scale).max()
        if not change:
            return []
        allowed.append(step * min(_STEP / change, 1e6))
    if not allowed:
        raise InputError(f"parameter {index} cannot move either way from {x[index]:g}")
    return allowed


def _column(sweeper: Sweeper, moved: Discretisation, wanted: Wanted) -> list[Array]:
    """The changes of poles, ratios and S from the sweeper's cell to a nearby one."""
    ports, count = sweeper.ports, len(wanted.k)
    poles, ratios = np.zeros((2, len(wanted.poles)), complex)
    s = np.zeros((count, len(ports), len(ports)), complex)
    for sector in sweeper.mesh.sectors(ports):
        own = [number for number, (where, _) in enumerate(wanted.poles) if where == sector]
        near = [wanted.poles[number][1] for number in own]
        # The exact pole would make the driven problem singular.
        k = np.concatenate([wanted.k, [pole - 0.3 * pole.imag for pole in near]])
        for band, chosen in sweeper.cover(sector, k):
            other = band.moved(moved)
            sides = [band.tables.towards(other, fraction) for fraction in (_BLEND, -_BLEND)]
            real = chosen[chosen < count]
            if len(real):
                s[real] += sides[0].scattering(k[real].real) - sides[1].scattering(k[real].real)
            for index in chosen[chosen >= count] - count:
                poles[own[index]], ratios[own[index]] = _mode_change(sides, near[index], sweeper)
    s *= sweeper.open_pairs(wanted.k)
    return [change / (2 * _BLEND) for change in (poles / WAVENUMBER_PER_GHZ, ratios, s)]


def _mode_change(
    sides: list[ReducedModel], k: complex, sweeper: Sweeper
) -> tuple[complex, complex]:
    (ahead, waves), (behind, others) = (tables.mode(k) for tables in sides)
    first, second = ratio_ports(waves, sweeper.ports)
    with np.errstate(all="ignore"):  # a mode may miss port 1 altogether
        return ahead - behind, waves[second] / waves[first] - others[second] / others[first]


def _partial(
    sweeper: Sweeper, build: Builder, x: Array, index: int, wanted: Wanted
) -> list[Array] | None:
    mesh = sweeper.mesh
    steps = _steps(build, x, index, mesh.stack)
    if not steps:
        return None
    try:
        moved = mesh.moved(_shifted(build, x, index, steps[0]))
    except (TopologyError, InputError):
        # The parameter parts coincident edges or breaks a mirror: mesh a cell just beside it.
        moved = None
    for step in steps:
        try:
            if moved is None:
                beside = _shifted(build, x, index, _NUDGE * step)
                mesh = Discretisation(beside, mesh.k, mesh.accuracy, mesh.memory_gb)
                sweeper = Sweeper(mesh, sweeper.ports)
                moved = mesh.moved(_shifted(build, x, index, (_NUDGE + 1) * step))
                sectors = mesh.sectors(sweeper.ports)
                poles = [(_merged(where, sectors), pole) for where, pole in wanted.poles]
                wanted = Wanted(poles, wanted.k)
            return [change / step for change in _column(sweeper, moved, wanted)]
        except (TopologyError, InputError):
            moved = None
    raise SolverError(f"the cell's topology does not vary smoothly with parameter {index}")


def _merged(sector: SymmetryClass, sectors: list[SymmetryClass]) -> SymmetryClass:
    """The sector that holds `sector` once a mirror is gone."""
    return max(sectors, key=lambda other: sum(a == b for a, b in zip(sector, other, strict=True)))


def differentiate(sweeper: Sweeper, build: Builder, x: Array, wanted: Wanted) -> list[Array]:
    """The derivatives of poles (GHz), ratios and S, with the parameter as the last axis."""
    count = len(sweeper.ports)
    shapes = [(len(wanted.poles),)] * 2 + [(len(wanted.k), count, count)]
    results = [np.zeros((*shape, len(x)), complex) for shape in shapes]
    for index in range(len(x) if len(wanted.poles) + len(wanted.k) else 0):
        for result, column in zip(
            results, _partial(sweeper, build, x, index, wanted) or [], strict=False
        ):
            result[..., index] = column
    return results

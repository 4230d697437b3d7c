"""Derivatives of poles, coupling ratios and S by perturbation theory.

A band's reduced basis holds the modes, the driven fields and their adjoints, so the change of T
on that basis gives every derivative to first order. That change is a difference between
matrices on meshes of one topology; nothing is factorised again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.plan import TopologyError
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.sweeps.reduced_band import ReducedBand
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.reduced_modes import trained_near
from femqnm.solve.sweeps.residues import Residue, refined
from femqnm.solve.sweeps.sweeper import Sweeper
from femqnm.solve.sweeps.tilted_light import TiltedLight

Builder = Callable[[Array], Stack]
_STEP = 1e-5  # the largest relative change of any number in the stack
_NUDGE = 20  # steps away from a point where the mesh's topology changes


@dataclass(frozen=True)
class Wanted:
    """The poles (with their sectors) and the real wave numbers to differentiate at."""

    poles: Sequence[tuple[tuple[SymmetryClass, ...], complex]]
    k: Array


def _numbers(value: Any) -> list[float]:
    if is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return [number for part in value for number in _numbers(part)]
    return [float(value)] if isinstance(value, int | float) else []


def _shifted(build: Builder, x: Array, index: int, step: float) -> Stack:
    return build(x + step * (np.arange(len(x)) == index))


def _change(base: Array, moved: Array, stack: Stack) -> float:
    scale = np.where(np.abs(base) > 1e-7 * max(stack.period), np.abs(base), max(stack.period))
    return float(np.abs((moved - base) / scale).max())


def _step_beside(build: Builder, x: Array, index: int, trial: float) -> float:
    """For a stack that is written another way once it moves, as an etched ring is an outline."""
    away = np.copysign(1e-3 * max(abs(x[index]), 1.0), trial)
    with suppress(InputError):
        near, far = (_shifted(build, x, index, step) for step in (away, 2 * away))
        first, second = np.array(_numbers(near)), np.array(_numbers(far))
        if first.shape == second.shape and (change := _change(first, second, near)):
            return float(away * min(_STEP / change, 1e3))
    return trial * _STEP / 1e-6


def small_steps(build: Builder, x: Array, index: int, stack: Stack) -> list[float]:
    """The allowed steps of one parameter that change the stack by about _STEP; none if idle."""
    base, trial, allowed = np.array(_numbers(stack)), 1e-6 * max(abs(x[index]), 1e-3), []
    for step in (trial, -trial):
        try:
            moved = np.array(_numbers(_shifted(build, x, index, step)))
        except InputError:  # on a bound
            continue
        if moved.shape != base.shape:
            allowed.append(_step_beside(build, x, index, step))
            continue
        change = _change(base, moved, stack)
        if not change:
            return []
        allowed.append(step * min(_STEP / change, 1e6))
    if not allowed:
        raise InputError(f"parameter {index} cannot move either way from {x[index]:g}")
    return allowed


class _Linearised:
    """One band's part in the derivatives: of S at some wave numbers, and of some poles.

    The poles are those of the first light.
    """

    def __init__(
        self,
        band: ReducedBand,
        lights: list[TiltedLight],
        wanted: Wanted,
        rows: Array,
        modes: list[int],
    ) -> None:
        self.band, self.rows, self.modes = band, rows, modes
        self.models = [band.model(light, len(rows) + 6 * len(modes)) for light in lights]
        first, poles = self.models[0], [wanted.poles[number][1] for number in modes]
        self.residues = [Residue(first, refined(first, pole) or pole) for pole in poles]
        self.k = np.concatenate([wanted.k[rows], *(residue.points for residue in self.residues)])
        self.changes = [model.linearised(self.k) for model in self.models]

    def add(self, moved: Discretisation, lights: list[TiltedLight], totals: list[Array]) -> None:
        """Add the changes of poles, ratios and the faces' S on the way to a nearby mesh."""
        operator, count = self.band.operator.moved(moved), len(self.rows)
        others = [
            model.like(operator, light) for model, light in zip(self.models, lights, strict=True)
        ]
        changes = np.array([to(other) for to, other in zip(self.changes, others, strict=True)])
        totals[2][:, self.rows] += changes[:, :count]
        if self.modes:
            change = changes[0, count:] + _outer_change(self.models[0], others[0], self.k[count:])
            parts = np.split(change, len(self.modes))
            for number, residue, part in zip(self.modes, self.residues, parts, strict=True):
                totals[0][number], totals[1][number] = residue.changes(part)


def _outer_change(model: ReducedModel, other: ReducedModel, k: Array) -> Array:
    """That of the outer gaps' own S. Beside its poles only the change of 1/S is nearly linear."""
    before, after = (each.light.through(each.operator.model, k)[0] for each in (model, other))
    with np.errstate(all="ignore"):
        near_pole = (np.abs(before) > 3) & (after != 0)
        return np.asarray((after - before) * np.where(near_pole, before / after, 1.0))


class _Differences:
    """The changes from a sweeper's cell to nearby ones."""

    def __init__(self, sweeper: Sweeper, wanted: Wanted) -> None:
        self.sweeper, self.wanted, self.parts = sweeper, wanted, []
        count, lights = len(wanted.k), sweeper.lights
        for sectors in sweeper.families:
            homes = (_home(where, sweeper) for where, _ in wanted.poles)
            numbers = [n for n, home in enumerate(homes) if home == sectors]
            k = np.concatenate([wanted.k, trained_near([wanted.poles[n][1] for n in numbers])])
            for band, chosen, _ in sweeper.cover(sectors, k):
                modes = [numbers[index] for index in chosen[chosen >= count] - count]
                self.parts.append(_Linearised(band, lights, wanted, chosen[chosen < count], modes))

    def towards(self, moved: Discretisation) -> list[Array]:
        """The changes of poles in GHz, of ratios and of each light's S."""
        old, k, model = self.sweeper.lights, self.wanted.k, moved.model(self.sweeper.families[0][0])
        new = self.sweeper.lights_on(moved, moved.lights, self.sweeper.ports)
        outer = np.array([light.through(model, k)[0] for light in new])
        outer -= [light.through(self.sweeper.model, k)[0] for light in old]
        totals = [*np.zeros((2, len(self.wanted.poles)), complex), outer]
        for part in self.parts:
            part.add(moved, new, totals)
        is_open = np.array([light.is_open(k) for light in old])
        both_open = is_open[..., None] & is_open[..., None, :]
        return [totals[0] / WAVENUMBER_PER_GHZ, totals[1], totals[2] * both_open]


def _home(sectors: tuple[SymmetryClass, ...], sweeper: Sweeper) -> tuple[SymmetryClass, ...]:
    """The family that holds these sectors, also once a mirror is gone."""
    return max(
        sweeper.families,
        key=lambda family: max(sum(np.equal(sectors[0], sector)) for sector in family),
    )


def _partial(differences: _Differences, build: Builder, x: Array, index: int) -> list[Array]:
    mesh = differences.sweeper.mesh
    steps = small_steps(build, x, index, mesh.stack)
    if not steps:
        return []
    with suppress(TopologyError, InputError):
        moved = mesh.moved(_shifted(build, x, index, steps[0]))
        return [change / steps[0] for change in differences.towards(moved)]
    # The parameter parts coincident edges or breaks a mirror: mesh a cell just beside it.
    for step in steps:
        with suppress(TopologyError, InputError):
            beside, accuracy = (
                _shifted(build, x, index, _NUDGE * step),
                replace(mesh.accuracy, join=0.0),
            )
            lights = mesh.lights if len(mesh.lights) > 1 else [beside.incidence]
            fresh = Discretisation(beside, mesh.k, accuracy, mesh.memory_gb, lights=lights)
            moved = fresh.moved(_shifted(build, x, index, (_NUDGE + 1) * step))
            former = differences.sweeper
            sweeper = Sweeper(fresh, *former.ports, in_states=former.in_states)
            return [
                change / step for change in _Differences(sweeper, differences.wanted).towards(moved)
            ]
    raise SolverError(f"the cell's topology does not vary smoothly with parameter {index}")


def differentiate(sweeper: Sweeper, build: Builder, x: Array, wanted: Wanted) -> list[Array]:
    """The derivatives of poles (GHz), ratios and S[light], with the parameter as the last axis.

    The lights must have the same ports.
    """
    count = len(sweeper.lights[0].ports)
    shapes = [(len(wanted.poles),)] * 2 + [(len(sweeper.lights), len(wanted.k), count, count)]
    results = [np.zeros((*shape, len(x)), complex) for shape in shapes]
    if len(wanted.poles) + len(wanted.k):
        differences = _Differences(sweeper, wanted)
        for index in range(len(x)):
            for result, column in zip(
                results, _partial(differences, build, x, index), strict=False
            ):
                result[..., index] = column
    return results

"""A stack with its meshes, and the models and factors built on them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.uniform_plan import HEADROOM, Tilt
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.accuracy import Accuracy
from femqnm.mesh.frame import Frame
from femqnm.mesh.layout import LayerRun, Layout, choose_frame
from femqnm.mesh.plan import MeshPlan
from femqnm.mesh.run_meshes import mesh_runs
from femqnm.mesh.slices import RunMesh
from femqnm.mesh.vias import ViaLayer, via_layer
from femqnm.solve import ports as port_waves
from femqnm.solve import remedies
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.factors.rough_pencil import RoughPencil
from femqnm.solve.limits import check_cell, check_layers, check_lines, memory_limit, refuse_above
from femqnm.solve.memory import model_bytes, outline_bytes

SymmetryClass = tuple[bool, ...]  # per axis: whether the low mirror wall is electric
_TILT_ROOM = 1.2  # by about this much a sweep stays below that
_PORT_ROOM = 1.2  # and by this much an analysis may go past it
_LEAST_ORDERS = 3.3  # that feel a tilt exactly


class Discretisation:
    """Meshed for wave number k. With another's `plan`, its mesh is moved onto this stack.

    Its walls have the stack's own Bloch phase at k. Given `lights`, they have none, or that of the
    zone's edge, and each of those incidences is a tilt on top of it. That keeps the mirrors.

    An axis along which the whole stack is uniform gets no elements, unless `reduce_uniform_axes`
    is off. `lowest` is the lowest wave number that will be asked for, where conductors are
    penetrated the most.
    """

    def __init__(
        self,
        stack: Stack,
        k: float,
        accuracy: Accuracy,
        memory_gb: float | None = None,
        plan: MeshPlan | None = None,
        lights: Sequence[Incidence] = (),
        *,
        reduce_uniform_axes: bool = True,
        lowest: float | None = None,
    ) -> None:
        self.stack, self.k, self.accuracy, self.memory_gb = stack, k, accuracy, memory_gb
        self.top, self.plan, self.lights = HEADROOM * k, plan or MeshPlan(), tuple(lights)
        if plan is None:
            check_cell(stack, k, self.top, memory_gb)
        tilts_only = all(light.bloch is None for light in lights or [stack.incidence])
        frame = choose_frame(stack, k, tilts_only and bool(lights or not stack.incidence.theta))
        self.turns = port_waves.frame_turns(stack, frame, k)
        self.standing, self.tilt = 2 * self.turns % 1 == 0, Tilt()
        self._off_centre = np.abs(self.turns - np.round(self.turns))  # of the zone, in turns
        if lights:
            self._choose_tilt(frame)
        fixed = (2 * self.turns * self.standing).tolist()
        self.plan.require("incidence", (self.standing.tolist(), fixed, self.tilt.axes))
        x, y = self.standing.tolist()
        orders = self.plan.keep(
            "orders", lambda: self._port_orders(frame) if reduce_uniform_axes else None
        )
        self._lay_out = partial(
            Layout, stack, k, accuracy, (x, y), frame=frame, port_orders=orders, lowest=lowest
        )
        self.layout = self._lay_out(self.plan, unmeshed=self.plan.keep("vias", self._unmeshed_vias))
        self._lowest = lowest
        self._meshes: dict[SymmetryClass, dict[LayerRun, RunMesh]] = {}
        self._models: dict[SymmetryClass, StackOperator] = {}
        self._pencils: dict[SymmetryClass, Pencil] = {}
        self._meshed: set[SymmetryClass] = self.plan.keep("sectors", set)
        if plan is None:
            check_layers(self.layout, memory_gb)
            self._check_outlines()
        for sector in list(self._meshed):
            self.meshes(sector)  # so that a mesh that cannot follow says so now

    def _unmeshed_vias(self) -> dict[int, ViaLayer]:
        """By layer. Only a sweep's reduced model holds their currents, so it needs `lights`."""
        layers = range(len(self.stack.layers)) if self.lights else ()
        found = {i: vias for i in layers if (vias := via_layer(self.stack, i, self.k))}
        while found:
            trial = self._lay_out(MeshPlan(), unmeshed=found)
            crowded = [trial.layer_numbers[i] for i in trial.vias if not trial.stands_alone(i)]
            if not crowded:
                break
            found = {index: vias for index, vias in found.items() if index not in crowded}
        return found

    def _choose_tilt(self, frame: Frame) -> None:
        """Split each light's wave vector into the walls' turns and a tilt on top of them."""
        lit = [replace(self.stack, incidence=light) for light in self.lights]
        turns = np.array(  # (light, at rest or at the top, axis)
            [[port_waves.frame_turns(stack, frame, k) for k in (0.0, self.top)] for stack in lit]
        )
        first = turns[0, 0]
        on_walls = (turns == first).all(axis=(0, 1)) & (2 * first % 1 == 0)
        self.turns = np.where(on_walls, first, np.round(first))
        self.standing = np.ones(2, bool)
        self._off_centre = np.abs(turns - np.round(self.turns)).max(axis=(0, 1))
        tilts = 2 * np.pi * (turns - self.turns) / frame.period @ np.array(frame.duals, complex)
        if largest := float(np.abs(tilts).max()):
            reach = self.accuracy.tilt_reach * largest / _TILT_ROOM
            if max(frame.period) < 4 * min(frame.period):
                reach = max(reach, _LEAST_ORDERS * 2 * np.pi / min(frame.period))
            self.tilt = Tilt((bool(tilts.real.any()), bool(tilts.imag.any())), largest, reach)

    def _port_orders(self, frame: Frame) -> tuple[range, ...]:
        """Along each axis, the sizes of the Floquet orders that can be open in a half-space."""
        index = math.sqrt(max(self.stack.front, self.stack.back or 0.0))
        reach = _PORT_ROOM * self.top * index * np.array(frame.period) / (2 * np.pi)
        return tuple(range(int(highest) + 1) for highest in reach + self._off_centre)

    def of_one_order(self, light: int, axis: int, order: int) -> Discretisation:
        """The same cell under one light, with only the orders +-`order` along a uniform axis."""
        orders = list(self._port_orders(self.layout.frame))
        orders[axis] = range(order, order + 1)
        plan = MeshPlan()
        plan.keep("orders", lambda: tuple(orders))
        lights = [self.lights[light]]
        return Discretisation(
            self.stack, self.k, self.accuracy, self.memory_gb, plan, lights, lowest=self._lowest
        )

    def moved(self, stack: Stack) -> Discretisation:
        """The same unknowns on a nearby stack. Raises TopologyError if the mesh cannot follow."""
        lights = (stack.incidence,) if len(self.lights) == 1 else self.lights
        return Discretisation(stack, self.k, self.accuracy, self.memory_gb, self.plan, lights)

    def sectors(self, ports: tuple[Port, ...], stack: Stack | None = None) -> list[SymmetryClass]:
        """The mirror problems that the ports reach, at the incidence of this stack or another."""
        mirrored = [span.mirrored for span in self.layout.spans]
        return port_waves.sectors_of(stack or self.stack, ports, mirrored)

    def flipped(self, sector: SymmetryClass, axes: Sequence[bool]) -> SymmetryClass:
        """The sector with the other symmetry across these axes, where they have a mirror."""
        rows = zip(sector, axes, self.layout.spans, strict=True)
        return tuple(electric != (flip and span.mirrored) for electric, flip, span in rows)

    def coupled(self, sector: SymmetryClass) -> tuple[SymmetryClass, ...]:
        """The sectors that the tilt couples to this one, itself among them."""
        flips = itertools.product(*({False, tilted} for tilted in self.tilt.axes))
        return tuple(sorted({self.flipped(sector, axes) for axes in flips}, reverse=True))

    def walls(self, sector: SymmetryClass) -> tuple[Walls, Walls]:
        """The wall conditions of one sector."""
        x, y = map(Walls, self.layout.spans, self.turns.tolist(), self.standing.tolist(), sector)
        return x, y

    def meshes(self, sector: SymmetryClass) -> dict[LayerRun, RunMesh]:
        """The mesh of each patterned run. Sectors that are coupled share it."""
        if sector not in self._meshes:
            pairs = zip(self.walls(sector), self.tilt.axes, strict=True)
            magnetic = tuple(None if tilted else walls.magnetic for walls, tilted in pairs)
            meshes = mesh_runs(self.layout, magnetic)
            self._meshes |= dict.fromkeys(self.coupled(sector), meshes)
            self._meshed.add(sector)
        return self._meshes[sector]

    def model(self, sector: SymmetryClass) -> StackOperator:
        """The operator of one sector."""
        if sector not in self._models:
            model = self._numbered(sector)
            self._check_model(model, sector, rough=True)
            if not self.lights:
                check_lines(model, self.memory_gb)
            self._models[sector] = model
        return self._models[sector]

    def _numbered(self, sector: SymmetryClass) -> StackOperator:
        """The operator with its unknowns numbered. It makes its matrices only when asked."""
        meshes, walls = self.meshes(sector), self.walls(sector)
        return StackOperator(self.layout, meshes, walls, self.top, self.tilt)

    def _check_outlines(self) -> None:
        needed = outline_bytes(self.layout)
        remedy = partial(self._remedy, needed, (False, False), rough=True)
        what = f"this cell's outlines at accuracy {self.accuracy.name}"
        refuse_above(self.memory_gb, needed, what, remedy, lower_bound=True)

    def _check_model(self, model: StackOperator, sector: SymmetryClass, rough: bool) -> None:
        needed = model_bytes(model, len(self.coupled(sector)), rough)
        remedy = partial(self._remedy, needed, sector, rough)
        what = f"this cell's {model.meshed:,} unknowns at accuracy {self.accuracy.name}"
        refuse_above(self.memory_gb, needed, what + remedies.cause(self.layout), remedy)

    def _remedy(self, needed: float, sector: SymmetryClass, rough: bool) -> str:
        """A change with which the sector fits, found by numbering the unknowns of a few."""
        room = 1e9 * memory_limit(self.memory_gb)

        def estimate(stack: Stack, accuracy: Accuracy) -> float:
            other = Discretisation(
                stack, self.k, accuracy, math.inf, lights=self.lights, lowest=self._lowest
            )
            if (least := outline_bytes(other.layout)) > room:
                return least
            return model_bytes(other._numbered(sector), len(other.coupled(sector)), rough)

        return remedies.remedy(self.layout, needed, room, estimate)

    def pencil(
        self, sector: SymmetryClass, k: complex, within: float = 0.0, rough: bool = False
    ) -> Pencil:
        """Factors at k, or the last ones if they are `within` that fraction of it.

        `rough` ones need only serve as a preconditioner.
        """
        model, last = self.model(sector), self._pencils.pop(sector, None)
        # Without loss, the same factors can serve an eigensolve too, if the lines are short.
        shared = model.lossless and not model.long_lines
        kind = RoughPencil if rough and not shared else Pencil
        if last is None or abs(last.k - k) > (within + 1e-3) * abs(k) or type(last) is not kind:
            del last
            if kind is Pencil:
                check_lines(model, self.memory_gb)
                self._check_model(model, sector, rough=False)
            # Round numbers can be exact resonances of an inner layer, where factors break down.
            last = kind(model, k * (1 + 1.37e-4))
        self._pencils[sector] = last
        return last

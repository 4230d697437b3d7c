"""A stack with its meshes, and the models and factors built on them."""

from __future__ import annotations

from femqnm.cells.stack import Port, Stack
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.accuracy import Accuracy
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.plan import MeshPlan, RecentCache
from femqnm.mesh.run_meshes import mesh_runs
from femqnm.mesh.slices import RunMesh
from femqnm.solve import ports as port_waves
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.limits import check_cell, check_model

SymmetryClass = tuple[bool, ...]  # per axis: whether the low mirror wall is electric
HEADROOM = 1.3  # the condensation holds up to this many times the mesh's wave number


class Discretisation:
    """Meshed for wave number k. With another's `plan`, its mesh is moved onto this stack."""

    def __init__(
        self,
        stack: Stack,
        k: float,
        accuracy: Accuracy,
        memory_gb: float | None = None,
        plan: MeshPlan | None = None,
    ) -> None:
        self.stack, self.k, self.accuracy, self.memory_gb = stack, k, accuracy, memory_gb
        self.top, self.plan = HEADROOM * k, plan or MeshPlan()
        self.standing = port_waves.standing_axes(stack)
        self.moving = port_waves.at_fixed_angle(stack)
        if plan is None:
            check_cell(stack, k, self.top, memory_gb)
        doubled = 2 * port_waves.bloch_turns(stack, 0.0) * self.standing
        self.plan.require("incidence", (self.standing, self.moving, doubled.tolist()))
        self.layout = Layout(stack, k, accuracy, self.standing, self.plan)
        self._meshes: dict[SymmetryClass, dict[LayerRun, RunMesh]] = {}
        self._models = RecentCache(12)
        self._pencils: dict[SymmetryClass, Pencil] = {}
        self._meshed: set[SymmetryClass] = self.plan.keep("sectors", set)
        for sector in list(self._meshed):
            self.meshes(sector)  # so that a mesh that cannot follow says so now

    def moved(self, stack: Stack) -> Discretisation:
        """The same unknowns on a nearby stack. Raises TopologyError if the mesh cannot follow."""
        return Discretisation(stack, self.k, self.accuracy, self.memory_gb, self.plan)

    def sectors(self, ports: tuple[Port, ...]) -> list[SymmetryClass]:
        """The mirror problems that the ports reach."""
        mirrored = [span.mirrored for span in self.layout.spans]
        return port_waves.sectors_of(self.stack, ports, mirrored)

    def walls(self, sector: SymmetryClass, k: float) -> tuple[Walls, Walls]:
        """The wall conditions of one sector."""
        turns = port_waves.bloch_turns(self.stack, k).tolist()
        x, y = map(Walls, self.layout.spans, turns, self.standing, sector)
        return x, y

    def meshes(self, sector: SymmetryClass) -> dict[LayerRun, RunMesh]:
        """The mesh of each patterned group."""
        if sector not in self._meshes:
            magnetic = tuple(walls.magnetic for walls in self.walls(sector, self.k))
            self._meshes[sector] = mesh_runs(self.layout, magnetic)
            self._meshed.add(sector)
        return self._meshes[sector]

    def model(self, sector: SymmetryClass, k: float) -> StackOperator:
        """The operator of one sector. Only at a fixed angle does it depend on k."""

        def build() -> StackOperator:
            model = StackOperator(self.layout, self.meshes(sector), self.walls(sector, k), self.top)
            check_model(model, self.memory_gb)
            return model

        return self._models.get((sector, k if self.moving else 0.0), build)

    def pencil(self, sector: SymmetryClass, k: complex, within: float = 0.0) -> Pencil:
        """Factors at k, or the last ones if they are `within` that fraction of it."""
        last = self._pencils.pop(sector, None)
        if last is None or abs(last.k - k) > (within + 1e-3) * abs(k):
            del last
            # Round numbers can be exact resonances of an inner layer, where factors break down.
            last = Pencil(self.model(sector, abs(k)), k * (1 + 1.37e-4))
        self._pencils[sector] = last
        return last

"""Solving neighbouring cells of a scan in turn, each with what the last one has learnt."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from femqnm.cells.part_sites import check_models_cover, part_sites
from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.drawing import NotCovered
from femqnm.mesh.accuracy import LEVELS
from femqnm.mesh.penetration import needs_volumes
from femqnm.solve.panels.method import PanelProblem
from femqnm.solve.panels.sheet_method import SheetMethod
from femqnm.solve.problems import unlisted_power
from femqnm.solve.solver import sweep_problem, takes_full_path
from femqnm.solve.sweeps.sweeper import layered_spectra
from femqnm.threads import tuned_threads

_MOST_LOADS = 256  # cells that differ only in their parts' values, in one solve


class Solved(NamedTuple):
    """S[frequency, out, in] of one cell."""

    s: Array
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SeriesSolver:
    """What the cells of a scan share. Cells are given by name, and each must list its ports."""

    frequencies: Array
    accuracy: str
    method: str
    memory_gb: float | None

    def all_of(self, cells: Sequence[tuple[str, Stack]]) -> list[Solved]:
        """One task of a worker."""
        return list(self.each_of(cells))

    def each_of(self, cells: Sequence[tuple[str, Stack]]) -> Iterator[Solved]:
        """By the sheet model where that covers a cell, and otherwise as `sweep` does."""
        last: SheetMethod | None = None
        unloaded = [self._unloaded(stack) for _, stack in cells]
        ahead: dict[int, Solved] = {}
        for number, (name, stack) in enumerate(cells):
            try:
                if unloaded[number] and number not in ahead:
                    alike = [
                        n for n in range(number, len(cells)) if unloaded[n] == unloaded[number]
                    ]
                    alike = alike[:_MOST_LOADS]
                    ahead |= zip(alike, self._by_ports([cells[n][1] for n in alike]), strict=True)
                if number in ahead:
                    solved = ahead.pop(number)
                else:
                    with tuned_threads():
                        last = self._sheet_method(stack, last)
                        solved = self._by_sheets(last) if last else self._by_sweep(stack)
            except (InputError, SolverError) as error:
                raise type(error)(f"At {name}: {error}") from error
            yield solved

    def _unloaded(self, stack: Stack) -> Stack | None:
        """What a cell with lumped parts shares with those that one solve serves too."""
        return stack.unloaded() if self.method != "full" and part_sites(stack) else None

    def _by_ports(self, stacks: list[Stack]) -> list[Solved]:
        check_models_cover(stacks[0], self.frequencies.min(), self.frequencies.max())
        spectra = layered_spectra(stacks, self.frequencies, LEVELS[self.accuracy], self.memory_gb)
        return [Solved(each.s, each.warnings + unlisted_power(each)) for each in spectra]

    def _sheet_method(self, stack: Stack, like: SheetMethod | None) -> SheetMethod | None:
        if self.method != "auto" or takes_full_path(stack, self.method):
            return None
        low, high = float(self.frequencies.min()), float(self.frequencies.max())
        lights, ports = (stack.incidence,), stack.ports or ()
        problem = PanelProblem(stack, lights, ports, high, self.accuracy, self.memory_gb)
        with suppress(NotCovered):
            method = SheetMethod(problem, like)
            # It checks its conductors only when it makes a new plan, and not over so wide a band.
            if not needs_volumes(stack, low * WAVENUMBER_PER_GHZ, high * WAVENUMBER_PER_GHZ):
                return method
        return None

    def _by_sheets(self, method: SheetMethod) -> Solved:
        s = method.s(self.frequencies, method.problem.lights)[0]
        return Solved(s, method.warnings)

    def _by_sweep(self, stack: Stack) -> Solved:
        problem = sweep_problem(
            stack, self.frequencies, None, 1, False, self.method, self.memory_gb
        )
        spectrum = problem.solve(problem.named_level(LEVELS[self.accuracy]))
        return Solved(spectrum.s, spectrum.warnings)

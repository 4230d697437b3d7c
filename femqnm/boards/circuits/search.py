"""Choosing the elements, their number and the plies with circuits, the fewest sheets first."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from femqnm.boards.board_rules import MOST_SHEETS
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.topologies import coupled_topologies, topologies
from femqnm.boards.circuits.trials import Circuit, Trial
from femqnm.boards.circuits.tuning import AMPLE
from femqnm.boards.stack_up import StackUp

WITHIN_REACH = 0.45  # the drawn score up to which a circuit is solved at all: about 4 dB
_PER_LEVEL = 2
_SEARCHED_FURTHER, _POLISHED = 6, 4  # topologies at each level
_REPEAT_PRICE = 0.15  # of another board of the same elements, whose faults would repeat
_MANY_STARTS = 24


class CircuitSearch:
    """`tried` holds every circuit that has been tuned so far.

    `tell` is given a line for each level of the search, which ends early once `is_late` says so.
    """

    def __init__(
        self,
        purpose: Purpose,
        tell: Callable[[str], None] = lambda text: None,
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        self.purpose, self.tell, self.is_late = purpose, tell, is_late
        self.tried: list[Circuit] = []
        self._given: list[Circuit] = []
        self._trials: list[Trial] = []

    @property
    def sheet_counts(self) -> range:
        """Those that the rules allow."""
        rules = self.purpose.rules
        if rules.plies:
            fixed = StackUp.fixed(rules).sheets
            return range(fixed, fixed + 1)
        return range(1, min(rules.max_layers or MOST_SHEETS, MOST_SHEETS) + 1)

    @property
    def came_near(self) -> bool:
        """Whether any circuit is worth a solve."""
        return any(circuit.scores.drawn < WITHIN_REACH for circuit in self.tried)

    def promising(self, sheets: int, *, coupled: bool = False) -> list[Circuit]:
        """Search the ladders of so many sheets, or the `coupled` slots.

        Return the best few that look sure to hold.
        """
        chosen = (coupled_topologies if coupled else topologies)(self.purpose, sheets)
        trials: list[Trial] = []
        if chosen:
            names = dict.fromkeys(e.name for topology in chosen for e in topology.elements)
            listed = ("coupled " if coupled else "") + ", ".join(names)
            self.tell(f"circuits of {sheets} sheet{'s' if sheets > 1 else ''}: {listed}")
        for topology in chosen:
            if self.is_late() and (trials or self.tried):
                break
            if trial := Trial.of(self.purpose, topology):
                trials.append(trial)
        self._trials += trials
        has_many_minima = coupled or self.purpose.converts or self.purpose.rules.free_screens
        return self._best_of(self._finished(trials, _MANY_STARTS if has_many_minima else 0))

    def second_look(self) -> list[Circuit]:
        """Search the topologies that came nearest again, from many more starts."""
        hopeful = [trial for trial in self._trials if trial.scores.drawn < 3 * WITHIN_REACH]
        if not hopeful or self.is_late():
            return []
        self.tell("the nearest circuits again, from more starts")
        return self._best_of(self._finished(hopeful, 2 * _MANY_STARTS))

    def remaining(self) -> Iterator[Circuit]:
        """The other circuits that come near enough to be worth a solve, the safest first."""
        left = [c for c in self.tried if c.scores.drawn < WITHIN_REACH]
        while left := list(filter(self._is_new, left)):
            given = [circuit.board.elements for circuit in self._given]
            best = min(left, key=lambda c: c.risk + _REPEAT_PRICE * given.count(c.board.elements))
            self._given.append(best)
            yield best

    def _finished(self, trials: list[Trial], more_starts: int) -> list[Circuit]:
        """Put trials on stock plies. Only the most hopeful few get each further effort."""

        def leaders(count: int, reach: float) -> Iterator[Trial]:
            near = [trial for trial in trials if trial.scores.drawn < reach]
            near.sort(key=lambda trial: max(trial.scores.drawn, AMPLE) + trial.price)
            return (trial for trial in near[:count] if not self.is_late())

        for trial in leaders(_SEARCHED_FURTHER if more_starts else 0, 3 * WITHIN_REACH):
            trial.search_further(more_starts)
        for trial in leaders(_POLISHED, 1.5 * WITHIN_REACH):
            trial.polish()
        found, tuned = [], []
        for trial in leaders(_POLISHED, WITHIN_REACH):
            if trial.scores.worst < 0.15 or more_starts > _MANY_STARTS:
                found += trial.on_stock_plies(tuned=True)
                tuned.append(trial)
        for trial in (trial for trial in trials if trial not in tuned):
            found += trial.on_stock_plies(tuned=False)
        self.tried += found
        return found

    def _is_new(self, circuit: Circuit) -> bool:
        """Whether no board of these elements and plies, with about this period, has been given."""
        return not any(
            given.board.name == circuit.board.name
            and abs(math.log(given.board.period[0] / circuit.board.period[0])) < 0.05
            for given in self._given
        )

    def _best_of(self, circuits: list[Circuit]) -> list[Circuit]:
        """The best two that are promising. The second differs, or else is clearly safer."""
        promising = [each for each in circuits if each.is_promising and self._is_new(each)]
        ranked = sorted(promising, key=lambda circuit: circuit.rank)
        others = [
            circuit
            for circuit in ranked[1:]
            if circuit.board.elements != ranked[0].board.elements
            or circuit.scores.worst < ranked[0].scores.worst - 0.05
        ]
        best = (ranked[:1] + others)[:_PER_LEVEL]
        self._given += best
        return best

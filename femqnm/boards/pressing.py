"""Stack-ups that can be built, nearest to the gaps that a design wants.

A beam search fills the gaps from the front, so that each sheet gets one carrier. A second search
fills the front half and mirrors it. `lay_up.py` has the rules for every result. A build costs

    sum over the gaps of log(thickness / wanted)^2 + THRIFT x its price

so the cheapest comes first among those that are about as near.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.gap_fillings import (
    carrier_of,
    core_kinds,
    laminate_fillings,
    ply_price,
    spacer_filling,
)
from femqnm.boards.lay_up import build_faults
from femqnm.boards.ply import Ply, Spacer, depth
from femqnm.boards.stack_up import KIND_PRICE, StackUp
from femqnm.cells.laminates import Laminate

THRIFT = 0.04  # one more core must mend an error of 20 % in one gap
_BEAM = 12  # partial builds kept for each way that they can end
_NEAREST = 4  # fillings tried for a gap, for each pair of ends


@dataclass(frozen=True)
class Gap:
    """What is wanted between two sheets, or outside the first or the last.

    `material` is one of the rules' cores or spacers. `thickness` counts any glue and carrier, but
    no given layer. That of an outer gap may be 0, unless a metal back lies directly behind it.
    `facings` asks for a core of about that thickness before and behind the foam or air; where it
    is 0, there is only a thin carrier if a sheet needs one.
    """

    thickness: float
    material: Laminate
    facings: tuple[float, float] = (0.0, 0.0)


class _Option(NamedTuple):
    """One filling of a gap, or the fillings of the first few gaps."""

    cost: float
    depth: float  # without foam or air, which can still be cut thinner
    kinds: frozenset[tuple[str, float]]
    spacers: tuple[Spacer, ...]


def press(
    gaps: Sequence[Gap],
    rules: BoardRules,
    films: Sequence[float | None] = (),
    count: int = 5,
    carrier: Laminate | None = None,
    thrift: float = THRIFT,
) -> list[StackUp]:
    """Up to `count` builds within the rules, the best first; none if nothing can be built.

    `gaps` has one more entry than there are sheets. `films` has each sheet's resistance, or None
    for copper. `carrier` is the laminate for a sheet that has only foam or air beside it: by
    default one that a gap is made of, or else the rules' core of the lowest permittivity.
    With fixed plies, the result is those if they have these sheets.
    """
    resistances = tuple(films) if any(films) else ()
    if rules.plies:
        fixed = StackUp.fixed(rules)
        return [fixed] if (fixed.sheets, fixed.films) == (len(gaps) - 1, resistances) else []
    in_gaps = [gap.material for gap in gaps if gap.thickness and gap.material.role == "core"]
    lightest = sorted(rules.cores, key=lambda core: core.permittivity)
    carrier = carrier or next(iter(in_gaps + lightest), None)
    search = _Search(_sensible(gaps, rules), rules, resistances, carrier, thrift)
    found: dict[object, StackUp] = {}
    for build in sorted(search.builds(), key=search.cost):
        likeness = search.likeness(build)
        if likeness not in found and search.allows(build):
            found[likeness] = build
            if len(found) == count:
                break
    return list(found.values())


def _sensible(gaps: Sequence[Gap], rules: BoardRules) -> list[Gap]:
    """Without air outside the board, and thinned in proportion to fit within max_thickness."""
    found = list(gaps)
    for outer, beyond in ((0, rules.front_layers), (-1, rules.back_layers or rules.metal_back)):
        if found[outer].material.permittivity == 1 and not (beyond or found[outer].facings[outer]):
            found[outer] = replace(found[outer], thickness=0.0)
    room = max(rules.max_thickness - (len(gaps) - 1) * rules.copper, 1e-3)
    scale = room / max(sum(gap.thickness for gap in found), room)
    return [replace(gap, thickness=scale * gap.thickness) for gap in found]


def _misfit(thickness: float, wanted: float) -> float:
    if not wanted:
        return thickness**2  # a carrier where nothing was wanted
    return math.log(thickness / wanted) ** 2 if thickness else 1.0


def _holds_sheet(before: Spacer, after: Spacer) -> bool:
    """Whether the sheet between these lies on one core, or is an outer foil on bondply alone."""
    roles = [ply.role for ply in (*before[-1:], *after[:1])]
    if "core" in roles:
        return roles.count("core") == 1
    is_prepreg = (all(ply.role == "bondply" for ply in side) for side in (before, after) if side)
    return roles.count("bondply") == 1 and any(is_prepreg)


class _Search:
    """The builds for one set of gaps. A clad metal back counts as one more sheet in here."""

    def __init__(
        self,
        gaps: list[Gap],
        rules: BoardRules,
        films: tuple[float | None, ...],
        carrier: Laminate | None,
        thrift: float,
    ) -> None:
        self.wanted, self.rules, self.films, self.thrift = gaps, rules, films, thrift
        self.carrier = (carrier_of(carrier),) if carrier else ()
        self.glue = rules.glue(carrier) if carrier else ()
        self.is_grounded = rules.metal_back and not rules.back_layers
        self.is_clad = self.is_grounded and gaps[-1].material.role == "core"
        self.gaps = [*gaps, Gap(0.0, gaps[-1].material)] if self.is_clad else gaps
        is_bare = not (rules.front_layers or rules.back_layers or rules.metal_back)
        self.can_turn_over = (
            is_bare
            and films == films[::-1]
            and all(
                first.material == second.material
                and math.isclose(first.thickness, second.thickness, rel_tol=0.02)
                for first, second in zip(gaps, gaps[::-1], strict=True)
            )
        )

    def builds(self) -> Iterator[StackUp]:
        """Candidates, which `allows` has yet to check."""
        if not all(gap.thickness > 0 for gap in self.wanted[1 : None if self.is_grounded else -1]):
            return
        whole = self._beam([self._options(n, gap) for n, gap in enumerate(self.gaps)])
        for spacers in (*(option.spacers for option in whole), *self._mirrored()):
            listed = list(spacers[: len(self.wanted)])
            listed[0] = self.rules.front_layers + listed[0]
            listed[-1] += self.rules.back_layers
            build = StackUp(tuple(listed), self.rules, self.films, self.rules.metal_back)
            yield self._cut_to_fit(build)

    def cost(self, build: StackUp) -> float:
        misfits = (
            _misfit(build.gap_thickness(n), gap.thickness) for n, gap in enumerate(self.wanted)
        )
        return round(sum(misfits) + self.thrift * build.price, 9)

    def allows(self, build: StackUp) -> bool:
        faces = (build.lay_up[0], *build.lay_up[-1:] * (not build.metal_back))
        return (
            build.thickness <= self.rules.max_thickness
            and (build.is_symmetric or not self.rules.symmetric)
            and not any(getattr(face, "flows", False) for face in faces)
            and not any(build_faults(build.lay_up, self.rules.copper))
        )

    def likeness(self, build: StackUp) -> object:
        """Equal for builds that differ only in the order within each gap, or are turned over."""
        gaps = tuple(
            tuple(sorted((ply.laminate.name, round(ply.thickness, 6)) for ply in spacer))
            for spacer in build.spacers
        )
        return min(gaps, gaps[::-1]) if self.can_turn_over else gaps

    def _cut_to_fit(self, build: StackUp) -> StackUp:
        """With foam and air thinned in proportion, if carriers have made the board too thick."""
        loose = {gap: build.gap_thickness(gap) - build.thinnest_gap(gap) for gap in build.free_gaps}
        if sum(loose.values()) < 1e-9 or build.thickness <= self.rules.max_thickness:
            return build
        share = min((build.thickness - self.rules.max_thickness) / sum(loose.values()) + 1e-9, 1)
        for gap, spare in loose.items():
            build = build.with_gap(gap, build.gap_thickness(gap) - share * spare)
        return build

    def _beam(self, choices: list[list[_Option]]) -> list[_Option]:
        """The best few ways to take one option for each gap in turn."""
        beam = [_Option(0.0, 0.0, frozenset(), ())]
        room = self.rules.max_thickness - (len(self.gaps) - 1) * self.rules.copper * (
            not self.films
        )
        for options in choices:
            by_ending: dict[object, list[_Option]] = {}
            for done, option in itertools.product(beam, options):
                plies = option.spacers[0]
                if done.depth + option.depth > room:
                    continue
                if done.spacers and self.carrier and not _holds_sheet(done.spacers[-1], plies):
                    continue
                kinds = done.kinds | option.kinds
                cost = done.cost + option.cost
                cost += self.thrift * KIND_PRICE * (len(kinds) - len(done.kinds))
                longer = _Option(cost, done.depth + option.depth, kinds, (*done.spacers, plies))
                by_ending.setdefault(plies[-1].role if plies else "", []).append(longer)
            beam = []
            for found in by_ending.values():
                found.sort(key=lambda option: option.cost)
                # The thinnest stays too, in case the best leave no room for the later gaps.
                beam += found[:_BEAM] + sorted(found[_BEAM:], key=lambda option: option.depth)[:1]
        return beam

    def _mirrored(self) -> Iterator[tuple[Spacer, ...]]:
        """Builds whose back half is the mirror image of the front half."""
        gaps, half = self.gaps, (len(self.gaps) + 1) // 2
        has_middle_sheet = len(gaps) % 2 == 0
        means = []
        for n, (front, back) in enumerate(zip(gaps[:half], gaps[::-1], strict=False)):
            thicker = max(front, back, key=lambda gap: gap.thickness)
            if front.material != back.material and front.thickness and back.thickness:
                return
            if any(front.facings + back.facings) and not self.rules.symmetric:
                return  # the first search has built them as they were drawn
            is_lopsided = bool(front.thickness) != bool(back.thickness)
            if is_lopsided and (thicker.material.role == "spacer" or len(gaps) > 2):
                return
            mean = replace(thicker, thickness=(front.thickness + back.thickness) / 2)
            means.append(thicker if has_middle_sheet and n == half - 1 else mean)
        choices = [self._options(n, gap) for n, gap in enumerate(means)]
        if not has_middle_sheet:
            choices[-1] = [o for o in choices[-1] if o.spacers[0] == o.spacers[0][::-1]]
        for option in self._beam(choices):
            *outer, middle = option.spacers
            mirror = [plies[::-1] for plies in outer[::-1]]
            if self.is_clad and (mirror[-1] if mirror else middle):
                continue  # the back's copper has no ply behind it
            if not has_middle_sheet:
                yield (*outer, middle, *mirror)
                continue
            # The thicker of the two gaps beside the middle sheet holds the middle plies as well.
            for split in range(0 if not outer else 1, len(middle) + 1):
                thinner, centre = middle[:split][::-1], middle[split:]
                is_held = not self.carrier or _holds_sheet(middle, thinner)
                if is_held and centre == centre[::-1] and all(p.role != "spacer" for p in centre):
                    if gaps[half - 1].thickness > gaps[half].thickness:
                        yield (*outer, middle, thinner, *mirror)
                    else:
                        yield (*outer, thinner[::-1], middle[::-1], *mirror)

    def _options(self, index: int, gap: Gap) -> list[_Option]:
        """The few fillings of one gap that are worth trying."""
        is_first, is_last = index == 0, index == len(self.gaps) - 1
        fillings: list[Spacer]
        if not gap.thickness:
            fillings = (
                [()] if not self.carrier or (is_last and self.is_clad) else [(), self.carrier]
            )
        elif gap.material.role == "core":
            fronts = [True] if is_first else [True, False]
            backs = [True] if is_last else [True, False]
            ends = itertools.product(fronts, backs)
            fillings = [plies for end in ends for plies in self._nearest(gap, *end)]
        else:
            before = self._spacer_ends(gap, 0, is_first, bool(self.rules.front_layers))
            has_back = bool(self.rules.back_layers or self.rules.metal_back)
            after = self._spacer_ends(gap, 1, is_last, has_back)
            fillings = [
                spacer_filling(gap.material, gap.thickness, self.rules, front, back[::-1])
                for front, back in itertools.product(before, after)
            ]
        return [
            _Option(
                _misfit(depth(plies), gap.thickness) + self.thrift * ply_price(plies),
                depth(ply for ply in plies if ply.role != "spacer"),
                core_kinds(plies),
                (plies,),
            )
            for plies in fillings
        ]

    def _spacer_ends(self, gap: Gap, side: int, is_outer: bool, is_closed: bool) -> list[Spacer]:
        """What may lie on one side of foam or air, from the outside in.

        An outer side has no sheet, but `is_closed` if a given layer or the metal back lies there.
        """
        if not self.carrier:
            return [()]
        glue = self.glue if gap.material.permittivity != 1 else ()
        if wanted := gap.facings[side]:
            laminate = self.carrier[0].laminate
            core = min(Ply.stock(laminate), key=lambda ply: _misfit(ply.thickness, wanted))
            cover = self.rules.enough_resin(Ply.stock(self.rules.bondply(laminate))[0])
            faced = (core, *glue[:1])
            return [faced] if is_outer else [faced, cover + faced]
        if is_outer:
            return [glue[:1] if is_closed else ()]
        return [glue, self.carrier + glue[:1]]  # the sheet is covered with glue, or carried

    def _nearest(self, gap: Gap, front: bool, back: bool) -> list[Spacer]:
        """The best fillings with these ends, the best that is too thin, and the thinnest."""
        fillings = laminate_fillings(gap.material, self.rules, front, back)
        if not fillings.plies:
            return []
        costs = np.log(fillings.depths / gap.thickness) ** 2 + self.thrift * fillings.prices
        ranked = np.argsort(costs, kind="stable")
        thinner = ranked[fillings.depths[ranked] <= gap.thickness]
        chosen = [*ranked[:_NEAREST], *thinner[:1], fillings.depths.argmin()]
        return [fillings.plies[n] for n in dict.fromkeys(chosen)]

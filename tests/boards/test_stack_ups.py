"""Stack-ups against the rules of a press, on seeded random thicknesses."""

import itertools

import numpy as np
import pytest

from femqnm.boards.board_rules import read_rules
from femqnm.boards.pressing import nearest_stack_ups
from femqnm.boards.stack_up import depth
from femqnm.cells.laminates import catalogue

CORES = ["RO3003", "RO3006", "RO3010", "RO4003C", "RO4350B", "RT/duroid 5880", "FR-4"]


def assert_pressable(plies):
    roles = [ply["role"] for ply in plies]
    assert "bondply" not in (roles[0], roles[-1])
    for before, own, after in zip([None, *roles], roles, [*roles[1:], None], strict=False):
        if own == "copper":
            assert {before, after} in ({"core", None}, {"core", "bondply"})
    assert ("core", "core") not in itertools.pairwise(roles)
    for ply in plies:
        if ply["role"] != "copper":
            stock = [thickness for thickness, _ in catalogue()[ply["material"]].thicknesses]
            assert min(abs(ply["thickness"] - own) for own in stock) < 1e-9


@pytest.mark.parametrize("name", CORES)
def test_every_stack_up_can_be_pressed(name):
    random = np.random.default_rng(CORES.index(name))
    rules = read_rules({"laminates": [name], "copper": "1 oz"})
    for sheets in range(1, 6):
        wanted = [0, *random.uniform(0.3, 0.9, sheets - 1), 0.8 * (sheets == 1)]
        found = nearest_stack_ups(wanted, rules.cores * len(wanted), rules, 6)
        for stack_up in found:
            assert_pressable(stack_up.table())
            assert stack_up.sheets == sheets and stack_up.thickness <= rules.max_thickness
            assert all(stack_up.fill(n).permittivity > 1 for n in range(1, sheets - 1))
        assert [depth(own) for own in found[0].spacers] == pytest.approx(wanted, rel=0.35)


def test_thick_copper_gets_enough_resin():
    rules = read_rules({"laminates": ["RO3003"], "copper": "3 oz"})
    for stack_up in nearest_stack_ups([0, 0.3, 0.3, 0], rules.cores * 4, rules, 5):
        front, back = stack_up.spacers[1][::-1], stack_up.spacers[2]
        resin = [itertools.takewhile(lambda ply: not ply.is_core, side) for side in (front, back)]
        assert depth(tuple(itertools.chain(*resin))) >= rules.copper

"""The circuit of each family against the finite elements, at other sizes than it was fitted at."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import Incidence, Port, sweep
from femqnm.boards.board_rules import read_rules
from femqnm.boards.families.crosses import Crosses
from femqnm.boards.families.loops import Resonators
from femqnm.boards.families.motif import Guess
from femqnm.boards.families.patch_grid import PatchGrid
from femqnm.boards.pressing import nearest_stack_ups
from femqnm.boards.sheet_site import Rays
from femqnm.boards.stack_up import depth
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.synthesis.board_design.blueprint import FamilyBlueprint, size_names
from femqnm.synthesis.board_design.circuit_fit import TunedCircuit

RULES = read_rules({"laminates": ["RO4350B"]})
BOARDS = {
    "patches and grids": (PatchGrid(3), 5, [[0.25], [1.8], [0.25]], [0, 0.9, 0.9, 0]),
    "loops": (Resonators([(1, 1)], 1, False), 5.5, [[0.4, 0.35]], [0, 0.5]),
    "loop slots": (Resonators([(1, 1)], 1, True), 6.5, [[0.8, 0.4]], [0, 0.5]),
    "crossed dipoles": (Crosses(1, 1, False), 11, [[1.2, 1.0]], [0, 0.5]),
    "crossed slots": (Crosses(1, 1, True), 11, [[1.2, 1.0]], [0, 0.5]),
}


def built(name):
    family, period, sizes, depths = BOARDS[name]
    (plies,) = nearest_stack_ups(depths, RULES.cores * len(depths), RULES, 1)
    guess = Guess(period, sizes, [depth(spacer) for spacer in plies.spacers])
    values = dict(zip(np.concatenate(size_names(family)), np.concatenate(sizes), strict=True))
    blueprint = FamilyBlueprint(name, values, None, None, family, plies, period, 0)
    return TunedCircuit(family, plies, guess, 0, 0, 0), blueprint.stack(values | {"period": period})


def rays(f, theta, te):
    sine2 = np.sin(np.radians(theta)) ** 2
    return Rays(f * WAVENUMBER_PER_GHZ, np.full(len(f), sine2), np.full(len(f), te))


@pytest.mark.parametrize("name", BOARDS)
def test_a_circuit_follows_the_complex_s_of_its_board(name):
    (circuit, stack), f = built(name), np.linspace(4, 13, 28)
    theta = 35 * (name == "patches and grids")
    spectrum = sweep(replace(stack, incidence=Incidence(theta)), f, accuracy="draft")
    for wave in ("TM", "TE"):
        into, out = (spectrum.ports.index(Port(side, (0, 0), wave)) for side in ("front", "back"))
        passed = circuit.ladder().response(rays(f, theta, wave == "TE")).passed.ravel()
        assert np.ptp(abs(passed)) > 0.6  # the resonance is in the band
        assert abs(passed - spectrum.s[:, out, into]).mean() < 0.08


@pytest.mark.parametrize("name", BOARDS)
def test_a_circuit_conserves_power_or_loses_it(name):
    circuit, f = built(name)[0], np.linspace(2, 14, 50)
    for te in (False, True):
        ideal, real = (circuit.ladder(own).response(rays(f, 40, te)) for own in (False, True))
        assert abs(ideal.reflected) ** 2 + abs(ideal.passed) ** 2 == pytest.approx(1, abs=1e-9)
        assert (abs(real.reflected) ** 2 + abs(real.passed) ** 2).max() < 1

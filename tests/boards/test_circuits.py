"""The circuits that start a board, against the solver, exact formulas and the laws of networks."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import argrelmax, argrelmin

from femqnm import Incidence, InputError, Port, design
from femqnm.boards.board_rules import read_rules
from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.bounds import rozanov_thickness
from femqnm.boards.circuits.fits import circuit_values, coefficients, has_a_fit, layout_of
from femqnm.boards.circuits.ladder import Ladder, Section
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.sheets import Rays, Sheet
from femqnm.boards.circuits.slot_ladder import SlotLadder
from femqnm.boards.elements import known_elements
from femqnm.boards.stack_up import StackUp
from femqnm.constants import LIGHT_SPEED, VACUUM_IMPEDANCE
from femqnm.masks.tables import read_mask
from femqnm.solve.panel import Panel
from femqnm.synthesis.specs.request import read_request

ELEMENTS = known_elements()
PATTERNED = [key for key, element in ELEMENTS.items() if element.sizes]
PERIOD = 8.0  # mm; the fits were made at 10
# The error in complex S that nine points in ten stay under. With several rings the circuit is
# only a rough start, which the solves must correct.
GOOD_FIT = 0.04
POORER_FITS = {
    "loop": 0.07,
    "rectangle_loop": 0.1,
    "double_loop": 0.18,
    "double_loop_slot": 0.18,
    "triple_loop": 0.25,
    "triple_loop_slot": 0.4,
}


def seeded(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def random_sizes(element, random, count, period=None):
    """The period[axis, candidate] and sizes[size, candidate], in the inner 70 % of the fit."""
    if period is None:
        aspects = np.exp(random.uniform(*np.log(element.aspects or (1, 1)), count))
        period = PERIOD * np.array([np.ones(count), aspects])
    places = random.uniform(-0.7, 0.7, (count, len(element.sizes)))
    return period, element.sizes_at(places, period).T


def board_of(elements, plies, period, sizes, *, coupled=False, **rules):
    """Sheets with their sizes[sheet][size] on the plies of a `board.plies` text."""
    stack_up = StackUp.fixed(read_rules({"plies": plies, "max_thickness": 20, **rules}))
    board = Board(tuple(elements), stack_up, {}, coupled=coupled)
    values = {"period": period[0]} | ({} if board.is_square else {"period_y": period[1]})
    for names, numbers in zip(board.size_names, sizes, strict=True):
        values |= dict(zip(names, map(float, numbers), strict=True))
    values |= {f"spacer[{gap}]": stack_up.gap_thickness(gap) for gap in stack_up.free_gaps}
    return board.at(values)


def circuit_s(board, light, frequencies):
    """[S11 or S21, TM or TE, frequency]."""
    model = CircuitModel(board)
    ladder = model.ladder(model.point()[None], frequencies)
    s = model.scattering(ladder, [light], frequencies).of_candidate(0)
    return np.array(
        [[side[wave, wave, 0] for wave in (0, 1)] for side in (s.reflected, s.transmitted)]
    )


def solver_s(board, light, frequencies):
    """As `circuit_s`."""
    panel = Panel(board.stack(), [light], frequencies[-1], "sketch")
    s, port = panel.s(frequencies)[0], panel.ports.index
    return np.array(
        [
            [
                s[:, port(Port(side, (0, 0), wave)), port(Port("front", (0, 0), wave))]
                for wave in ("TM", "TE")
            ]
            for side in ("front", "back")
        ]
    )


def test_every_element_has_a_stored_fit():
    assert len(PATTERNED) >= 17 and all(map(has_a_fit, ELEMENTS.values()))
    for element in map(ELEMENTS.get, PATTERNED):
        stored = coefficients(element)
        assert np.isfinite(stored).all()
        assert stored[layout_of(element).slices["inductance"]].any(axis=-1).all()


@pytest.mark.parametrize("key", PATTERNED)
def test_an_element_follows_the_solver_at_sizes_that_were_not_fitted(key):
    """On a stock core with real copper or film, at three sizes and angles, up to near diffraction.

    The largest error is not bounded: a circuit knows nothing of the narrow dark resonances.
    """
    element, random, errors = ELEMENTS[key], seeded(key), []
    plies = f"{'film 50 ohm' if element.is_film else 'copper'}, RO4003C 20 mil"
    for theta in (0, 20, 40):
        period, sizes = random_sizes(element, random, 1)
        board = board_of([element], plies, np.ravel(period), sizes.T)
        top = 0.8 * LIGHT_SPEED / np.max(period) / (1.5 + np.sin(np.radians(theta)))
        points = Incidence(theta, 0), np.linspace(0.1, 1, 20) * top
        errors.append(abs(circuit_s(board, *points) - solver_s(board, *points)))
    bound = POORER_FITS.get(key, GOOD_FIT)
    assert np.percentile(errors, 90) < bound and np.median(errors) < bound / 2.5


@pytest.mark.parametrize(
    ("core", "sizes"),
    [
        ("RO3010 50 mil", [(2.6, 0.5), (2.9, 0.8)]),
        ("RO4003C 30 mil", [(1.6, 0.5), (1.9, 0.8)]),
        ("RO4003C 60 mil", [(1.0, 0.4), (1.0, 0.4)]),
    ],
)
def test_coupled_slots_have_the_solvers_zero_and_pole_which_a_plain_ladder_misses(core, sizes):
    sheets, plies = [ELEMENTS["cross_slot"]] * 2, f"copper, {core}, copper"
    coupled = board_of(sheets, plies, (PERIOD, PERIOD), sizes, coupled=True)
    frequencies = np.linspace(5, 16, 221)
    points = Incidence(0, 0), frequencies

    def zero_and_peak(s):
        passed = abs(s[1, 0])
        zero = argrelmin(passed)[0][0]
        return frequencies[[zero, zero + argrelmax(passed[zero:])[0][0]]]

    solved, circuit = solver_s(coupled, *points), circuit_s(coupled, *points)
    plain = circuit_s(replace(coupled, coupled=False), *points)
    assert zero_and_peak(circuit) == pytest.approx(zero_and_peak(solved), rel=0.04)
    assert np.median(abs(circuit - solved)) < 0.02
    assert abs(circuit - solved).mean() < 0.7 * abs(plain - solved).mean()


def random_ladder(kind, keys, random, *, lossy):
    """Fifty candidates, with a ply before, between and behind the sheets."""
    count, sheets = 50, []
    period, _ = random_sizes(ELEMENTS[keys[0]], random, count)
    for element in map(ELEMENTS.get, keys):
        _, sizes = random_sizes(element, random, count, period)
        values = circuit_values(element, element.coordinates(period, sizes))
        if kind is SlotLadder:  # to which it is a correction, and none has been made
            values[layout_of(element).slices["ripple"]] = 0
        resistance = (0.2 if element.is_film else 1e-4) * lossy
        sheets.append(Sheet(element, period, sizes, values, 0.018, resistance))
    gaps = []
    for _ in range(len(keys) + 1):
        permittivity = random.uniform(1, 6, count) * (1 + 0.01j * lossy)
        gaps.append([Section(random.uniform(0.5, 3, count), permittivity)])
    return kind(sheets, gaps)


def scattering_matrices(ladder):
    """[axis, candidate, light, frequency, out, in]. The ladder is turned over for the back port."""
    k = np.linspace(0.05, 0.5, 12) * 2 * np.pi / np.max(ladder.sheets[0].period)
    rays = Rays(k, np.array([[0.0], [0.6]]), np.reshape([0.0, 1.0], (2, 1, 1, 1)))
    turned_over = replace(ladder, sheets=ladder.sheets[::-1], gaps=ladder.gaps[::-1])
    (s11, s21), (s22, s12) = ladder.response(rays), turned_over.response(rays)
    return np.moveaxis(np.array([[s11, s12], [s21, s22]]), (0, 1), (-2, -1))


LADDERS = [
    *((Ladder, (key, key)) for key in PATTERNED),
    (Ladder, ("patch", "grid", "loop_slot")),
    (SlotLadder, ("cross_slot",) * 3),
]


@pytest.mark.parametrize(("kind", "keys"), LADDERS)
def test_a_ladder_is_reciprocal_and_passive_and_without_loss_unitary(kind, keys):
    for lossy in (False, True):
        s = scattering_matrices(random_ladder(kind, keys, seeded(keys[0]), lossy=lossy))
        gains = np.linalg.svd(s, compute_uv=False)
        assert abs(s[..., 0, 1] - s[..., 1, 0]).max() < 1e-9
        if lossy:
            assert gains.max() < 1
        else:
            assert abs(gains - 1).max() < 1e-9


@pytest.mark.parametrize("theta", [0, 50])
def test_a_film_before_a_metal_back_is_salisburys_screen(theta):
    ohms, depth, frequencies = 250, 3.048, np.linspace(2, 40, 39)
    plies = f"film {ohms} ohm, RO4003C 120 mil"
    board = board_of([ELEMENTS["plain_film"]], plies, (1.0, 1.0), [()], back="metal")
    (core,) = board.stack_up.plies
    permittivity = core.laminate.permittivity * (1 + 1j * core.laminate.loss_tangent)
    cosine = np.cos(np.radians(theta))
    normal_index = np.sqrt(permittivity - 1 + cosine**2)
    phase = 2 * np.pi * frequencies / LIGHT_SPEED * normal_index * depth
    air = np.array([[1 / cosine], [cosine]])  # the admittances of TM and TE
    dielectric = np.array([[permittivity / normal_index], [normal_index]])
    screen = VACUUM_IMPEDANCE / ohms + 1j * dielectric / np.tan(phase)
    reflected, passed = circuit_s(board, Incidence(theta, 0), frequencies)
    assert abs(reflected - (air - screen) / (air + screen)).max() < 1e-9
    assert abs(reflected).min() < 0.3 and not passed.any()


def test_an_absorber_under_rozanovs_bound_is_refused_with_the_bound_before_any_search():
    mask = {"limit": [{"band": [2, 18], "return_loss": 20}]}
    bound = np.log(10) * (LIGHT_SPEED / 2 - LIGHT_SPEED / 18) / (2 * np.pi**2)
    assert rozanov_thickness(read_mask(mask)) == pytest.approx(bound)

    def request(thickness):
        board = {"laminates": ["RO4003C"], "films": [100], "back": "metal"}
        return {"mask": mask, "board": board | {"max_thickness": thickness}}

    steps = []
    with pytest.raises(InputError, match=f"under {bound:.3g} mm, which is Rozanov's bound"):
        design(request(0.99 * bound), progress=steps.append)
    assert not steps
    assert read_request(request(1.01 * bound)).board.metal_back

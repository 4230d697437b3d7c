"""Unstructured meshes of curved and slanted outlines. Unitarity cannot see a bad mesh."""

import numpy as np
import pytest

import femqnm
from femqnm import Circle, Incidence, Layer, Polygon, Rectangle, SolverError, Stack, modes, sweep
from femqnm.fem.polynomials import gauss
from femqnm.mesh.accuracy import LEVELS
from femqnm.mesh.curve_sets import wedge
from femqnm.mesh.interpolation import element_map
from femqnm.solve.analysis import Analysis
from femqnm.solve.discretisation import Discretisation
from tests.exact import C


def ring(outer, inner, material="metal", rest=1.0):
    return [Circle(outer, material), Circle(inner, rest)]


@pytest.mark.parametrize("seed", range(24))
def test_meshes_of_curves_have_neither_slivers_nor_oversized_elements(seed):
    random = np.random.default_rng(seed)
    outer, turn = round(random.uniform(2, 4.9), 1), np.linspace(0, 2 * np.pi, 30, endpoint=False)
    ellipse = np.column_stack([outer * np.cos(turn), random.uniform(1, 4.8) * np.sin(turn)])
    shapes = ring(outer, outer - random.uniform(0.1, 1)) if seed % 4 else [Polygon(ellipse)]
    stack = Stack(10, [Layer(0, 1.0, shapes)], incidence=Incidence(30 * (seed % 2), 20))
    cell = Discretisation(stack, 0.22, list(LEVELS.values())[seed % 3])
    ((run, group),) = cell.meshes((True, False)).items()
    corners = group.faces[0].mesh.points[group.faces[0].mesh.quads] @ [1, 1j]
    longest = np.abs(np.roll(corners, 1, axis=1) - corners).max(axis=1)
    x, weights = gauss(5)
    area = (
        wedge(*element_map(group.faces[0].mesh.nodes, x, x)[1:])
        @ np.outer(weights, weights).ravel()
    )
    assert (area / longest).min() > 2e-4
    assert longest.max() < 1.5 * cell.layout.largest_element(run, 10)


@pytest.mark.parametrize(("outer", "inner"), [(4.5, 4.0), (3.1, 2.2), (4.8, 3.0)])
def test_a_ring_and_its_slot_obey_babinet(outer, inner):
    f = [5.0, 9.0, 14.0]
    patch = sweep(Stack(10, [Layer(0, 1.0, ring(outer, inner))]), f).s
    slot = sweep(Stack(10, [Layer(0, "metal", ring(outer, inner, 1.0, "metal"))]), f).s
    assert np.abs(patch[:, 2, 0] + slot[:, 3, 1] - 1).max() < 6e-3


def test_a_thin_ring_is_close_to_one_without_thickness():
    thin, ideal = (
        sweep(Stack(10, [Layer(t, 1.0, ring(4.5, 4)), Layer(0.8, 3.55)]), [5, 14]).s
        for t in (0.002, 0)
    )
    assert np.abs(thin - ideal).max() < 5e-3


def test_round_holes_decay_at_the_rate_of_their_lowest_guided_mode():
    near, far = (sweep(Stack(10, [Layer(t, "metal", [Circle(3, 1.0)])]), [15]) for t in (8, 12))
    decay = np.sqrt((1.8411838 / 3) ** 2 - (2 * np.pi * 15 / C) ** 2)
    assert far.s[0, 2, 0] / near.s[0, 2, 0] == pytest.approx(np.exp(-4 * decay), rel=5e-3)


def test_a_ring_slot_has_a_degenerate_pair_of_modes():
    poles = modes(Stack(10, [Layer(0, "metal", ring(4.2, 3.8, 1.0, "metal"))]), 11, 2).poles
    assert poles[0] == pytest.approx(poles[1], rel=1e-3)


def test_more_openings_than_usual_in_one_sheet():
    """Each opening has a null mode, which rounding must not pass off as a guided one."""
    places = (np.arange(3) - 1) * 4.0
    holes = [Rectangle((3, 3), 1.0, (x + 0.3, y + 0.2)) for x in places for y in places]
    many, one = (
        sweep(Stack(period, [Layer(0.1, "metal", shapes)]), [12], accuracy="draft").s
        for period, shapes in ((12, holes), (4, holes[4:5]))
    )
    assert np.abs(many - one).max() < 5e-3


@pytest.mark.parametrize("step", [1e-3, 2e-4, 2e-5, 1e-5, 3e-6])
def test_a_minute_step_is_right_or_refused(step):
    def solved(*extra):
        hole = Polygon([(-3, -1), (3, -1), (3, 1), *extra, (-3, 2)], 1.0)
        return sweep(Stack(10, [Layer(0, "metal", [hole])]), [12], accuracy="draft").s

    try:
        stepped = solved((1 + step, 1), (1, 1 + step))
    except SolverError as error:
        assert step < 1e-4 and "almost coincide" in str(error)
    else:
        assert np.abs(stepped - solved((1, 1))).max() < 2e-3


def mixed(angle, gap):
    """An aligned sheet, and behind it one that is turned by `angle`."""
    first = Layer(0, "metal", [Rectangle((8, 1), 1.0)])
    second = Layer(0, 1.0, [Rectangle((2, 3), "metal", angle=angle)])
    return Stack(10, [first, Layer(gap, 2.2), second])


def test_a_slanted_sheet_close_to_an_aligned_one():
    """So thin a gap has enough waves to fill a work array from one element."""
    aligned, slanted = (sweep(mixed(angle, 0.35), [6]).s for angle in (0, 1e-3))
    assert np.abs(aligned - slanted).max() < 3e-3


def test_a_complex_shift_between_both_kinds_of_mesh():
    holes = Layer(0, "metal", [Circle(3, 1.0)])
    stack = Stack(10, [holes, Layer(2, 2.2), Layer(0, "metal", [Rectangle((8, 1), 1.0)])])
    cell = Discretisation(stack, 0.25, LEVELS["draft"])
    pencil = cell.pencil((True, False), 0.2 - 0.05j)
    field = np.random.default_rng(0).standard_normal((pencil.size, 1)) + 0j
    load = pencil.stiffness(field) - pencil.shift * pencil.mass(field)
    assert np.abs(pencil.solve(load) - field).max() < 1e-5


def test_a_slanted_mesh_resolves_the_slots_behind_it():
    """They run along the quarter cell's walls, but not past the middle of a wall's open part."""
    cell = femqnm.diffractive_reflector(
        period=21.2,
        stripe_width=1.97,
        gap=0.09,
        slot_width=[0.42, 0.39],
        slot_length=[6.5, 6.55],
        thickness=[0.7, 3],
        permittivity=[11.2, 1.43],
    )
    draft, normal = (Analysis(cell, 9.8, level).modes(2).poles for level in ("draft", "normal"))
    assert np.abs(draft - normal).max() < 0.015

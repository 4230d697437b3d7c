"""Panels: the sheet model against exact solutions, laws, the layered solver and differences."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import (
    Circle,
    Cross,
    Incidence,
    InputError,
    Layer,
    Material,
    Port,
    Rectangle,
    SolidCell,
    Stack,
    sweep,
    sweep_angles,
)
from femqnm.solve.panel import Panel
from femqnm.solve.panels.layered_method import LayeredMethod
from femqnm.solve.panels.sheet_method import SheetMethod
from tests.exact import C, half_strips

NORMAL, CONICAL = Incidence(), Incidence(40, 25)
CORE, COPPER = Material(3.55, 0.003), 5.8e7
FILM = Material(sheet_resistance=120)


def patches(side, thickness=0.0, material="metal", center=(0, 0)):
    return Layer(thickness, 1, Rectangle((side, side), material, center))


def holes(size, thickness=0.0, fill=1, center=(0, 0)):
    return Layer(thickness, "metal", Rectangle(size, fill, center))


def loops(outer, inner, thickness=0.0):
    return Layer(thickness, 1, [Rectangle((outer, outer)), Rectangle((inner, inner), 1)])


def by_sheets(stack, lights, frequencies, accuracy="normal", **options):
    """The panel and its S, which the sheet model must have given by itself."""
    panel = Panel(stack, lights, np.max(frequencies), accuracy, **options)
    s = panel.s(frequencies)
    assert isinstance(panel._method, SheetMethod)
    assert panel._method._layered is None
    return panel, s


@pytest.mark.parametrize(
    ("accuracy", "error"), [("sketch", 1e-2), ("normal", 2e-3), ("fine", 4e-4)]
)
def test_strips_have_their_exact_reflection(accuracy, error):
    ratios = np.array([0.05, 0.3, 0.6, 0.9])
    strips = Stack((10, 3), Layer(0, 1, Rectangle((5, 3))))
    _, s = by_sheets(strips, [NORMAL], ratios * C / 10, accuracy)
    assert s[0, :, 0, 0] == pytest.approx([half_strips(ratio) for ratio in ratios], abs=error)


def test_complementary_sheets_obey_babinets_principle():
    frequencies, light = np.linspace(5, 17, 7), Incidence(35, 20)
    _, dipoles = by_sheets(Stack(10, Layer(0, 1, Cross(8, 2))), [light], frequencies)
    _, slots = by_sheets(Stack(10, Layer(0, "metal", Cross(8, 2, 1))), [light], frequencies)
    assert dipoles[0, :, 2, 0] + slots[0, :, 3, 1] == pytest.approx(1, abs=6e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_lossless_boards_are_unitary_and_reciprocal(seed):
    random = np.random.default_rng(seed)
    layers = []
    for thickness in (0.0, 0.03):
        size, center = random.uniform(1.5, 3.7, 2), random.uniform(-2, 2, 2)
        sheet = holes(size, thickness, center=center)
        if random.random() < 0.5:
            sheet = Layer(thickness, 2, Rectangle(size, center=center))
        layers += [sheet, Layer(random.uniform(0.4, 2), random.uniform(1, 6))]
    theta, phi = random.uniform(10, 60), random.uniform(0, 90)
    lights = [Incidence(theta, phi), Incidence(theta, phi + 180)]
    _, s = by_sheets(Stack((5, 4), layers), lights, [3, 11, 19], "sketch")
    assert s.conj().swapaxes(2, 3) @ s == pytest.approx(
        np.broadcast_to(np.eye(4), s.shape), abs=1e-9
    )
    assert s[0] == pytest.approx(s[1].swapaxes(1, 2), abs=1e-9)


def test_copper_loses_what_wheelers_rule_gives():
    """A surface impedance is perfect metal that has receded by (1 + i) / 2 skin depths."""

    def wires(recession, conductivity):
        wire = Rectangle((0.4 - 2 * recession, 1))
        sheet = Layer(0.035 - 2 * recession, 1, wire)
        padding = Layer(0.01 + recession)
        return Stack((3, 1), [padding, sheet, padding], conductivity=conductivity)

    frequency, step = 3.0, 2e-4
    skin_depth = 1e3 * (np.pi * frequency * 1e9 * 4e-7 * np.pi * COPPER) ** -0.5
    perfect, s = by_sheets(wires(0, None), [NORMAL], [frequency], "fine")
    slope = perfect.slopes(lambda x: wires(x[0] - step, None), [step], [frequency])[0, 0, 3, 1, 0]
    _, lossy = by_sheets(wires(0, COPPER), [NORMAL], [frequency], "fine")
    change = lossy[0, 0, 3, 1] - s[0, 0, 3, 1]
    assert change == pytest.approx(slope * (1 + 1j) / 2 * skin_depth, rel=0.06)


ELL = [Rectangle((3, 0.8), center=(0.3, 1)), Rectangle((0.7, 2.5), center=(-1, 0))]
SCREEN = holes((14, 2), 0.8)
BOARDS = {
    "no mirror, two media and diffraction": (
        Stack((5, 4), [Layer(0.5, 3), Layer(0, 1, ELL)], front=2.2, back=1.5),
        Incidence(25, 200),
        32,
    ),
    "crossed strips on a uniaxial ply": (
        Stack(
            (5, 3),
            [
                Layer(0.035, 1, Rectangle((1, 3))),
                Layer(1, Material([3, 3, 2], 0.01)),
                Layer(0, 1, Rectangle((5, 2))),
            ],
        ),
        Incidence(60, 10),
        30,
    ),
    "close sheets out of register": (
        Stack(5, [patches(4.6, center=(0.3, 0)), Layer(0.3, CORE), patches(4.5, center=(2.5, 0))]),
        Incidence(30, 0),
        15,
    ),
    "thick, rough screens": (
        Stack(16, [SCREEN, Layer(7), SCREEN], conductivity=3e7, roughness=0.001),
        Incidence(20, 90),
        13,
    ),
    "films over a lossy metal back": (
        Stack(
            8,
            [Layer(0, FILM), Layer(2, 1.1), patches(7, 0, FILM), Layer(1, Material(4.4, 0.3))],
            back="metal",
            conductivity=1e6,
        ),
        Incidence(50, 0),
        14,
    ),
    "a turned lattice, with diffraction": (
        Stack(
            lattice=[(4, 3), (-2.4, 3.2)],
            layers=Layer(
                0, 1, Rectangle((4, 1), center=(0.5, 0), angle=np.degrees(np.arctan(0.75)))
            ),
        ),
        Incidence(30, 0),
        46,
    ),
    "a fixed wave vector and two ports": (
        Stack(
            8,
            [Layer(0, 1, Rectangle((6, 2))), Layer(1, 2.2)],
            back="metal",
            ports=[Port("front", (0, 0), "TE"), Port("front", (-1, 0), "TE")],
        ),
        Incidence(bloch=(0.5, 0)),
        40,
    ),
}


@pytest.mark.parametrize("name", BOARDS)
def test_the_sheet_model_agrees_with_the_layered_solver(name):
    stack, light, top = BOARDS[name]
    frequencies = np.linspace(0.55 * top, top, 9)
    panel, s = by_sheets(stack, [light], frequencies)
    plain = sweep(replace(stack, incidence=light), frequencies, method="fast")
    places = [panel.ports.index(port) for port in plain.ports]
    assert s[0][:, places][:, :, places] == pytest.approx(plain.s, abs=6e-3)


def test_a_close_neighbours_edge_is_resolved_as_well_as_by_the_layered_solver():
    layers = [holes((8.4, 8.4)), Layer(0.24, 6), patches(7.9), Layer(3.8, 6)]
    stack, frequencies = Stack(10.4, layers, back="metal"), np.linspace(4, 8, 9)
    _, s = by_sheets(stack, [NORMAL], frequencies)
    normal, fine = (sweep(stack, frequencies, accuracy=level).s for level in ("normal", "fine"))
    assert np.abs(s[0] - fine).max() < np.abs(normal - fine).max()


def test_turning_a_board_with_its_light_changes_nothing():
    root = np.sqrt(0.5)
    lattice = [(5 * root, 5 * root), (-3 * root, 3 * root)]
    upright, turned = (
        Stack(layers=Layer(0.02, 1, Rectangle((4, 1), angle=angle)), **cell)
        for angle, cell in ((0, {"period": (5, 3)}), (45, {"lattice": lattice}))
    )
    _, expected = by_sheets(upright, [Incidence(0, -45), Incidence(40, 10)], [10, 25])
    _, s = by_sheets(turned, [Incidence(0, 0), Incidence(40, 55)], [10, 25])
    assert s == pytest.approx(expected, abs=1e-4)


def test_a_plain_sweep_of_a_film_agrees_with_the_layered_solver():
    stack = Stack(8, [patches(6, 0, FILM), Layer(3, 1.1)], back="metal")
    quick, meshed = (
        sweep_angles(stack, [0, 50], 5, 25, 101, method=method) for method in ("auto", "fast")
    )
    for first, second in zip(quick, meshed, strict=True):
        assert first.ports == second.ports
        assert first.unknowns != second.unknowns
        assert first.sweep_error < 1e-4
        assert first.s == pytest.approx(second.s, abs=3e-3)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_a_symmetric_board_is_solved_as_any_other(count):
    plies = [Layer(0.4, CORE), Layer(0.1, 2.5)]
    sheets = [patches(4.6, 0.1), holes((4, 3.5), 0.1, 2.5), patches(4, 0.1)]
    half = [sheets[0], *plies, sheets[1], *plies][: 3 * (count // 2)]
    layers = half + sheets[count // 2 : count // 2 + count % 2] + half[::-1]
    symmetric = Stack(5, layers, conductivity=COPPER)
    nearly = replace(symmetric, layers=[*layers[:-1], patches(4.6 + 1e-6, 0.1)])
    frequencies = [5, 10, 15]
    panel, s = by_sheets(symmetric, [CONICAL], frequencies)
    assert panel._method.trained.reduced.is_symmetric
    assert s == pytest.approx(by_sheets(nearly, [CONICAL], frequencies)[1], abs=1e-3)

    def thicker(x):
        return replace(symmetric, layers=[*layers[:-2], Layer(x[0], CORE), layers[-1]])

    after, before = (
        by_sheets(thicker([depth]), [CONICAL], frequencies, like=panel)[1]
        for depth in (0.401, 0.399)
    )
    slopes = panel.slopes(thicker, [0.4], frequencies)[..., 0]
    assert slopes == pytest.approx((after - before) / 0.002, abs=2e-3 * np.abs(slopes).max())


def board(x):
    period, side, hole, depth, permittivity, shift, copper, resistance = x
    layers = [
        patches(side, copper),
        Layer(depth, Material(permittivity, 0.01)),
        holes((hole, 3), 0.02, permittivity, (shift, 0)),
        Layer(1.5, 1.1),
        patches(3, 0, Material(sheet_resistance=resistance)),
    ]
    return Stack(period, layers, conductivity=COPPER)


def test_slopes_are_those_of_differences():
    x, frequencies = np.array([5, 4.7, 4, 0.6, 3, 0.2, 0.03, 300]), [4, 9, 14]
    panel, _ = by_sheets(board(x), [NORMAL, CONICAL], frequencies, "draft")
    slopes = panel.slopes(board, x, frequencies)
    for index, step in enumerate(np.diag(x) * 1e-3):
        after, before = (
            by_sheets(board(x + sign * step), panel.lights, frequencies, "draft", like=panel)[1]
            for sign in (1, -1)
        )
        difference = (after - before) / (2 * step[index])
        assert slopes[..., index] == pytest.approx(difference, abs=5e-3 * np.abs(difference).max())


def test_a_slope_that_breaks_a_mirror_is_still_right():
    def tee(x):
        return Stack(6, Layer(0, 1, [Rectangle((4, 1)), Rectangle((1, 2), center=(x[0], 1))]))

    light = Incidence(bloch=(0, 0))
    panel, _ = by_sheets(tee([0]), [light], [20], "draft")
    slope = panel.slopes(tee, [0], [20])[0, 0, 1, 0, 0]
    after, before = (Panel(tee([x]), [light], 20, "draft").s([20])[0, 0, 1, 0] for x in (0.1, -0.1))
    assert slope == pytest.approx((after - before) / 0.2, rel=0.05)


def test_a_chain_of_panels_ends_where_a_fresh_one_does():
    frequencies, panel = np.linspace(3, 15, 12), None
    for gap in np.geomspace(0.2, 0.6, 9):
        stack = Stack(5, [patches(5 - gap, 0.018), Layer(0.8, CORE), holes((4, 4), 0.018)])
        panel, s = by_sheets(stack, [CONICAL], frequencies, "draft", like=panel)
    assert s == pytest.approx(by_sheets(stack, [CONICAL], frequencies, "draft")[1], abs=1e-2)


def test_a_dense_sweep_shows_a_resonance_that_the_light_hardly_excites():
    stack, light = Stack(6, [loops(5.6, 5), Layer(0.5, 3.5)]), Incidence(2, 45)
    frequencies = np.linspace(5, 24, 1500)
    panel, s = by_sheets(stack, [light], frequencies, "draft")
    sharpest = np.abs(np.diff(s[0], 2, axis=0)).max(axis=(1, 2)).argmax() + 1
    around = np.arange(sharpest - 15, sharpest + 16)
    assert np.abs(np.diff(s[0, around], 2, axis=0)).max() > 0.03
    assert s[:, around] == pytest.approx(panel.s(frequencies[around]), abs=2e-3)
    assert s[:, ::50] == pytest.approx(panel.s(frequencies[::50]), abs=1e-3)
    plain = sweep(replace(stack, incidence=light), 17, 24, 701, accuracy="draft")
    in_plain = np.abs(np.diff(plain.s, 2, axis=0)).max(axis=(1, 2)).argmax() + 1
    assert frequencies[sharpest] == pytest.approx(plain.frequency_ghz[in_plain], rel=4e-3)


def test_frequencies_may_come_in_any_order_and_twice():
    stack = Stack(5, [patches(4), Layer(1, 3)])
    frequencies = np.r_[np.linspace(20, 2, 70), 20]
    panel, s = by_sheets(stack, [CONICAL], frequencies, "sketch")
    assert s[:, [-1, 0, 69]] == pytest.approx(panel.s([20, 20, 2]), abs=1e-3)


@pytest.mark.parametrize("sheet", [patches(4), Layer(0, 1, Circle(2))], ids=["square", "round"])
def test_points_beyond_a_panels_range_are_solved_afresh(sheet):
    stack, light = Stack(5, [sheet, Layer(1, 3)]), Incidence(50, 90)
    beyond = Panel(stack, [NORMAL], 5, "sketch").s([20], [light])
    assert beyond == pytest.approx(Panel(stack, [light], 20, "sketch").s([20]), abs=1e-9)


CHECKS = [Rectangle((2.5, 2.5), center=(place, place)) for place in (-1.25, 1.25)]
NOT_COVERED = {
    "an arc": Stack(5, Layer(0, 1, Circle(2))),
    "no pattern": Stack(5, Layer(2, 3)),
    "a thick sheet": Stack(5, holes((4, 4), 3)),
    "a poor conductor": Stack(5, Layer(0.02, 1, Rectangle((1, 5))), conductivity=1e4),
    "a patterned dielectric": Stack(5, Layer(1, 1, Rectangle((2, 5), 4))),
    "contact at a point": Stack(5, Layer(0, 1, CHECKS)),
}


@pytest.mark.filterwarnings("ignore::femqnm.errors.AccuracyWarning")
@pytest.mark.parametrize("name", NOT_COVERED)
def test_other_stacks_go_to_the_layered_solver(name):
    panel = Panel(NOT_COVERED[name], [NORMAL], 12, "draft")
    plain = sweep(NOT_COVERED[name], [10, 12], accuracy="draft")
    assert isinstance(panel._method, LayeredMethod)
    assert panel.s([10, 12])[0] == pytest.approx(plain.s, abs=2e-3)
    assert panel.warnings == plain.warnings


def test_a_cell_of_solids_is_a_panel_too():
    def slab(x):
        return SolidCell(3, x[0], material=4)

    lights = [NORMAL, Incidence(30, 0)]
    solid = Panel(slab([2]), lights, 10, "sketch")
    layered = Panel(Stack(3, Layer(2, 4)), lights, 10, "draft")
    assert solid.s([8, 10]) == pytest.approx(layered.s([8, 10]), abs=5e-3)
    expected = layered.slopes(lambda x: Stack(3, Layer(x[0], 4)), [2], [10])
    assert solid.slopes(slab, [2], [10]) == pytest.approx(expected, abs=1e-2)


def test_an_unknown_accuracy_is_refused():
    with pytest.raises(InputError, match="accuracy"):
        Panel(Stack(5, patches(4)), [NORMAL], 10, "rough")

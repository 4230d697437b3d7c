"""The named kinds give the geometry that the manual describes."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

import femqnm
from femqnm import Cell, Circle, Cross, Incidence, InputError, Layer, Material, Polygon, Port, Stack
from femqnm.cells.files.bundled import bundled_files

CELLS = [
    name
    for name, path in bundled_files().items()
    if not name.startswith("design-") and "[board]" not in path.read_text("utf-8")
]


def metal_at(layer, period, points):
    """Which points are metal, by painting the shapes and their neighbouring copies in order."""
    metal = np.full(len(points), layer.material.metal)
    for shape in layer.shapes:
        for shift in np.ndindex(3, 3):
            covered = Path(shape.outline() + period * (np.array(shift) - 1)).contains_points(points)
            metal[covered] = shape.material.metal
    return metal


def in_cross(x, y, length, width):
    return (np.maximum(abs(x), abs(y)) < length / 2) & (np.minimum(abs(x), abs(y)) < width / 2)


def samples(period):
    points = np.random.default_rng(1).uniform(-period / 2, period / 2, (40_000, 2))
    return points, *points.T


def test_absent_outer_layers_are_left_out_and_sheets_add_thickness():
    stack = femqnm.load_cell("chebyshev3").stack()
    assert [layer.material.metal for layer in stack.layers] == [True, False, True, False, True]
    assert stack.thickness == pytest.approx(2 * 0.483 * 12.02 + 3 * 0.018)
    assert stack.ports == (Port("front", (0, 0), "TM"), Port("back", (0, 0), "TM"))


def test_hole_pierces_every_layer_at_the_corners():
    a = 17.571
    stack = femqnm.load_cell("elliptic2").stack()
    points, x, y = samples(a)
    hole = np.minimum(abs(x), abs(y)) > a / 2 - 0.456 * a / 2
    expected = ~(hole | in_cross(x, y, 0.4355 * a, 0.00608 * a))
    assert np.array_equal(metal_at(stack.layers[1], a, points), expected)
    assert len({layer.shapes[-1] for layer in stack.layers}) == 1


def test_cross_array_stands_in_air():
    a = 18.66
    layers = femqnm.load_cell("bandstop2").stack().layers
    assert {layer.material for layer in layers} == {Material(1)}
    materials = [layer.shapes[0].material for layer in layers]
    assert [material.permittivity for material in materials[::2]] == [1.6, 3.1, 1.6]
    assert [material.metal for material in materials] == [False, True, False, True, False]
    assert layers[0].shapes[0].length == a
    assert layers[1].shapes[0].length == pytest.approx(0.514 * a)


def test_converter_slit_runs_along_x_equals_y():
    a = 8.138
    stack = femqnm.load_cell("converter3").stack()
    points, x, y = samples(a)
    slit = (abs(x + y) < 0.6783 * a / 2**0.5) & (abs(x - y) < 0.006035 * a / 2**0.5)
    assert np.array_equal(metal_at(stack.layers[2], a, points), ~slit)
    assert stack.back is None
    assert [port.polarization for port in stack.ports] == ["TM", "TE"]


def test_reflector_has_a_chamfered_loop_and_two_lattices_of_slots():
    a = 21.2
    stack = femqnm.load_cell("reflector2").stack()
    points, x, y = samples(a)
    stripe = abs(abs(x) + abs(y) - a / 2) / math.sqrt(2) < 0.1354 * a / 2
    kept = np.maximum(abs(x), abs(y)) < (a - 0.004406 * a) / 2
    assert np.array_equal(metal_at(stack.layers[0], a, points), stripe & kept)
    middle = in_cross(x, y, 0.2731 * a, 0.009184 * a)
    corners = in_cross(a / 2 - abs(x), a / 2 - abs(y), 0.259 * a, 0.0301 * a)
    assert np.array_equal(metal_at(stack.layers[2], a, points), ~(middle | corners))
    assert stack.incidence.bloch == (0.5, 0)
    assert stack.ports == (Port("front", (0, 0), "TE"), Port("front", (-1, 0), "TE"))


def test_incidence_sets_the_ports_polarization():
    cell = femqnm.load_cell("elliptic3").with_incidence(Incidence(15, polarization="te"))
    assert [port.polarization for port in cell.stack().ports] == ["TE", "TE"]


@pytest.mark.parametrize("name", CELLS)
def test_bundled_cells_survive_every_round_trip(name, tmp_path):
    cell = femqnm.load_cell(name)
    copies = [
        femqnm.load_cell(cell.save(tmp_path / "cell.toml")),
        pickle.loads(pickle.dumps(cell)),
        cell.with_parameters(cell.parameters()),
        eval(repr(cell)),
    ]
    assert {cell, *copies} == {cell}
    plain = {"cell": cell.to_table(), "incidence": cell.incidence}
    drawn = cell.stack()
    if cell.states():  # they are no part of the [cell] table
        drawn = replace(drawn, states=())
    assert Cell.from_tables(plain).stack() == drawn
    assert Cell.from_stack(drawn).stack() == replace(drawn, ports=None)


@pytest.mark.parametrize("name", ["elliptic2", "bandstop3", "converter3", "reflector2"])
def test_builders_take_the_keys_of_the_files(name):
    cell = femqnm.load_cell(name)
    table = cell.to_table()
    builder = getattr(femqnm, table.pop("kind").replace("-", "_"))
    assert builder(**table, title=cell.title) == cell


def test_changing_the_period_leaves_lengths_that_were_spelt_in_periods():
    cell = femqnm.load_cell("chebyshev3")
    changed = cell.with_parameters({"period": 13, "slot_width[1]": "50 um"})
    assert changed.parameters() == cell.parameters() | {"period": 13, "slot_width[1]": 0.05}
    assert cell == femqnm.load_cell("chebyshev3")
    with pytest.raises(InputError, match=r"slot_length\[0\].*period"):
        cell.with_parameters({"period": 9})
    with pytest.raises(InputError, match=r"Did you mean 'slot_width\[1\]'"):
        cell.with_parameters({"slot_wdth[1]": 1})


def test_loss_reaches_the_layers_and_can_be_removed():
    cell = femqnm.load_cell("chebyshev3")
    lossy = cell.with_parameters({"loss_tangent": [0, 0.01, 0.02, 0], "conductivity": "58 MS/m"})
    assert lossy.stack().layers[3].material.epsilon == pytest.approx(3.45 + 0.069j)
    assert lossy.stack().conductivity == 5.8e7
    assert lossy.lossless() == cell
    assert lossy.stack().lossless() == cell.stack()


def test_stack_parameters_follow_their_expressions():
    cell = femqnm.load_cell("stack").with_parameters({"side": 8, "slot": "500 um"})
    assert [shape.size for shape in cell.stack().layers[0].shapes] == [(8, 8), (7, 7)]
    assert cell.to_table()["layer"][0]["shapes"][1]["rectangle"] == [7, 7]


def test_python_stacks_take_plain_values():
    easy = Stack(
        "1 cm",
        [Layer(0, shapes=[Cross(6, "500 um", center=np.array([1, 0]))]), Layer(np.int64(3), 4)],
        back="Metal",
    )
    cross = Cross(6.0, 0.5, Material(metal=True), (1.0, 0.0))
    exact = Stack(
        (10.0, 10.0), (Layer(0.0, Material(), (cross,)), Layer(3.0, Material(4.0))), 1, None
    )
    assert {easy, exact} == {exact}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Layer(-1), "thickness"),
        (lambda: Layer(1, 4 + 0.1j), "loss_tangent"),
        (lambda: Layer(1, shapes=[(1, 2)]), r"shapes\[0\]"),
        (lambda: Circle(math.nan), "radius"),
        (lambda: Stack(10, []), "at least one layer"),
        (lambda: Stack(10, [Layer(1)], front="metal"), "front"),
        (lambda: Stack(10, [Layer(1)], back=Material(2, 0.1)), "back"),
        (lambda: Stack(10, [Layer(1)], back=None, ports=[Port("back")]), "metal"),
        (lambda: Stack(10, (Layer(1) for _ in iter(int, 1))), "at most 200"),
        (lambda: Port("front", (0.5, 0)), "order"),
    ],
)
def test_python_mistakes_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_polygons_are_refused_exactly_when_shapely_finds_them_not_simple():
    from shapely import LinearRing

    random, verdicts = np.random.default_rng(0), []
    for _ in range(1500):
        # A small grid makes touching and collinear sides common.
        cells = random.choice(16, random.integers(3, 8), replace=False)
        corners = np.column_stack(divmod(cells, 4)).tolist()
        try:
            verdicts.append(bool(Polygon(0.1 * np.array(corners) + 0.3)))
        except InputError:
            verdicts.append(False)
        assert verdicts[-1] == LinearRing(corners).is_simple, corners
    assert 100 < sum(verdicts) < 1400


def test_a_closing_corner_counts_once():
    assert Polygon([[0, 0], [1, 0], [0, 1], [0, 0]]) == Polygon([[0, 0], [1, 0], [0, 1]])

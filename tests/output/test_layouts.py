"""Outlines, DXF and STEP, against exact areas and read back by other code than the writer's."""

import math
import re

import numpy as np
import pytest
from matplotlib.path import Path

from femqnm import Ring, SplitRing
from femqnm.cells import artwork
from femqnm.cells.shapes import AIR, METAL, Circle, Cross, Material, Polygon, Rectangle
from femqnm.cells.stack import Layer, Stack
from femqnm.cli.main import main
from femqnm.errors import InputError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.output.formats.dxf import export_dxf
from femqnm.output.formats.model_exports import export_step

PERIOD = (10.0, 8.0)
SLOT = Layer(0.018, METAL, (Cross(6, 1, AIR),))


def sheet(*shapes, material=AIR, period=PERIOD):
    return Stack(period, (Layer(0, material, shapes),))


def read_dxf(path):
    """{layer: [(kind, values by group code)]}, straight from the format's pairs of lines."""
    lines = [line.strip() for line in path.read_text().splitlines()]
    pairs = list(zip(map(int, lines[::2]), lines[1::2], strict=True))
    assert pairs[pairs.index((9, "$INSUNITS")) + 1] == (70, "4")  # millimetres
    start = pairs.index((2, "ENTITIES")) + 1
    entities = []
    for code, value in pairs[start : pairs.index((0, "ENDSEC"), start)]:
        if code == 0:
            entities.append((value, {}))
        else:
            entities[-1][1].setdefault(code, []).append(value)
    layers = {}
    for kind, values in entities:
        layers.setdefault(values[8][0], []).append((kind, values))
    return layers


def rings(entities):
    assert all(kind == "LWPOLYLINE" and int(values[70][0]) & 1 for kind, values in entities)
    return [np.array([values[10], values[20]], dtype=float).T for _, values in entities]


def area(outlines):
    return sum(
        np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2 for x, y in map(np.transpose, outlines)
    )


def test_a_panel_of_slots_is_one_piece_of_copper(tmp_path):
    stack = Stack(PERIOD, (SLOT, Layer(2, Material(4))), back=None)
    layers = read_dxf(export_dxf(stack, tmp_path / "board.DXF", panel=(3, 2)))
    copper = rings(layers["COPPER_1"])
    assert sorted(map(len, copper)) == [4] + 6 * [12]
    assert area(copper) == pytest.approx(6 * (80 - 11))
    assert area(rings(layers["COPPER_2"])) == area(rings(layers["OUTLINE"])) == 480
    assert [kind for kind, _ in layers["FILL_1"]] == ["HATCH"]
    alone = read_dxf(export_dxf(stack, tmp_path / "back.dxf", sheet=2))
    assert set(alone) == {"OUTLINE", "COPPER_2", "FILL_2"}


def test_shapes_wrap_round_walls_and_merge_across_them(tmp_path):
    period = (10 / 3, 8.0)
    stack = sheet(Rectangle((2, 1), center=(period[0] / 2, 4), angle=30), period=period)
    one = rings(read_dxf(export_dxf(stack, tmp_path / "one.dxf"))["COPPER_1"])
    assert (len(one), area(one)) == (4, pytest.approx(2, abs=1e-5))
    four = rings(read_dxf(export_dxf(stack, tmp_path / "four.dxf", panel=(2, 2)))["COPPER_1"])
    assert (len(four), area(four)) == (9, pytest.approx(8, abs=1e-5))
    (middle,) = (ring for ring in four if abs(ring).max() < 1.5)
    assert (len(middle), area([middle])) == (4, pytest.approx(2, abs=1e-5))


def test_a_whole_circle_is_a_circle(tmp_path):
    layers = read_dxf(export_dxf(sheet(Circle(1.5, center=(1, -2))), tmp_path / "disc.dxf"))
    ((kind, values),) = layers["COPPER_1"]
    assert kind == "CIRCLE"
    assert [float(values[code][0]) for code in (10, 20, 40)] == pytest.approx(
        [1, -2, 1.5], abs=1e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_regions_agree_with_painting_point_by_point(seed):
    random = np.random.default_rng(seed)
    materials = [AIR, METAL, Material(3)]
    shapes = []
    for _ in range(2):
        places = [tuple(random.uniform(-14, 14, 2)) for _ in range(2)]
        first, second, third = (materials[index] for index in random.integers(3, size=3))
        shapes += [
            Rectangle(tuple(random.uniform(0.5, 11, 2)), first, places[0], random.uniform(0, 180)),
            Circle(random.uniform(0.5, 3), second, places[1]),
            Polygon(tuple(map(tuple, random.uniform(-7, 7, (3, 2)))), third),
        ]
    layer = Layer(1, METAL, tuple(shapes))
    points = random.uniform(-0.5, 0.5, (400, 2)) * PERIOD
    expected = np.full(len(points), 1)
    for shape in shapes:
        outline = Path(shape.outline(artwork.CIRCLE_SEGMENTS))
        for shift in np.ndindex(7, 7):
            inside = outline.contains_points(points + (np.array(shift) - 3) * PERIOD)
            expected[inside] = materials.index(shape.material)
    permittivity, metal = artwork.paint(layer, PERIOD, *points.T)
    assert np.array_equal(metal + 2 * (permittivity == 3), expected)
    assert sum(region.area for region in artwork.regions(layer, PERIOD).values()) == pytest.approx(
        80
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panel": (10**5, 10**5)}, "limit"),
        ({"panel": (0, 2)}, "panel"),
        ({"panel": (1.5, 2)}, "panel"),
        ({"panel": 3}, "panel"),
        ({"sheet": 0}, "sheet"),
        ({"sheet": 2}, "sheet"),
    ],
)
def test_bad_layout_requests_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export_dxf(Stack(PERIOD, (SLOT,)), tmp_path / "board.dxf", **options)
    assert not list(tmp_path.iterdir())


def test_step_holds_the_named_bodies_in_mm(tmp_path, capfd):
    drilled = Layer(2, Material(4.4), (Circle(1, AIR, (2, 2)),))
    patch = Layer(0, AIR, (Rectangle((3, 2)),))
    path = export_step(Stack(PERIOD, (SLOT, drilled, patch)), tmp_path / "cell.step")
    assert capfd.readouterr().out == ""
    text = path.read_text()
    assert text.startswith("ISO-10303-21;")
    assert "SI_UNIT(.MILLI.,.METRE.)" in text
    solids = re.findall(r"MANIFOLD_SOLID_BREP\('(.*?)'", text)
    assert sorted(solids) == ["layer1_metal", "layer2_eps4.4"]
    assert len(re.findall(r"CYLINDRICAL_SURFACE\(", text)) == 1
    with gmsh_model() as gmsh:
        bodies = gmsh.model.occ.importShapes(str(path), highestDimOnly=False)
        gmsh.model.occ.synchronize()
        named = {gmsh.model.getEntityName(*body).split("/")[-1]: body for body in bodies}
        size = {name: gmsh.model.occ.getMass(*body) for name, body in named.items()}
        depth = gmsh.model.occ.getCenterOfMass(*named["layer3_metal"])[2]
    assert size["layer1_metal"] == pytest.approx(69 * 0.018)
    assert size["layer2_eps4.4"] == pytest.approx(2 * (80 - math.pi))
    assert (size["layer3_metal"], depth) == pytest.approx((6, 2.018))


def step_bodies(path):
    """The size of each body by its name, and the kinds of all curves."""
    with gmsh_model() as gmsh:
        bodies = gmsh.model.occ.importShapes(str(path), highestDimOnly=False)
        gmsh.model.occ.synchronize()
        tops = [body for body in bodies if not len(gmsh.model.getAdjacencies(*body)[0])]
        names = [gmsh.model.getEntityName(*body).split("/")[-1] for body in tops]
        curves = {gmsh.model.getType(*curve) for curve in gmsh.model.getEntities(1)}
        return dict(zip(names, (gmsh.model.occ.getMass(*b) for b in tops), strict=True)), curves


def mixed_stack():
    """On a skew lattice of area 80, with shapes that the cell's walls cut."""
    aluminium, film = Material(conductivity=3.5e7), Material(sheet_resistance=100)
    shapes = Ring(2, 0.5, aluminium, (-1, 0)), Circle(1, film, (-1, 0)), Circle(1, METAL, (5, 0))
    slab = Layer(2, Material([3.6, 3.6, 3.4]), SplitRing(3, 1, 0.5, AIR))
    return Stack(layers=[Layer(0.1, AIR, shapes), slab, Layer(0, film)], lattice=[(10, 0), (4, 8)])


def test_dxf_keeps_cut_arcs_and_tells_film_from_copper(tmp_path):
    layers = read_dxf(export_dxf(mixed_stack(), tmp_path / "a.dxf", panel=(2, 1)))
    assert set(layers) == {
        *("OUTLINE", "COPPER_1", "FILL_1", "RESISTIVE_1", "DIELECTRIC_2", "RESISTIVE_2")
    }
    assert rings(layers["OUTLINE"])[0].tolist() == [[-12, -4], [8, -4], [12, 4], [-8, 4]]
    radii = [float(values[40][0]) for kind, values in layers["COPPER_1"] if kind == "CIRCLE"]
    assert sorted(radii) == [1, 1.5, 1.5, 2, 2]
    halves = [values for kind, values in layers["COPPER_1"] if kind == "LWPOLYLINE"]
    assert [(len(half[10]), *map(float, half[42])) for half in halves] == 2 * [(2, 1)]


def test_step_keeps_arcs_and_names_each_material(tmp_path):
    sizes, curves = step_bodies(export_step(mixed_stack(), tmp_path / "a.step"))
    cut = sum(
        s * (r * r * math.asin(0.25 / r) + 0.25 * (r * r - 0.0625) ** 0.5)
        for s, r in [(1, 3), (-1, 2)]
    )
    assert curves == {"Line", "Circle"}
    assert sizes == pytest.approx(
        {
            "layer1_metal35MS": 0.175 * math.pi,
            "layer1_resistive100ohm": 0.1 * math.pi,
            "layer1_metal": 0.05 * math.pi,
            "layer1_metal_2": 0.05 * math.pi,
            "layer2_eps3.6x3.6x3.4": 2 * (80 - 5 * math.pi + cut),
            "layer3_resistive100ohm": 80,
        }
    )


def test_a_pinhole_between_typed_arms_is_kept_and_named(tmp_path):
    places = {90: (0, 2.25), 210: (-1.949, -1.125), 330: (1.949, -1.125)}
    stack = sheet(*(Rectangle((4.5, 0.8), METAL, c, a) for a, c in places.items()), period=10)
    with pytest.warns(UserWarning, match=r"COPPER_1 has a pinhole .* at \(-?0.000"):
        copper = rings(read_dxf(export_dxf(stack, tmp_path / "a.dxf"))["COPPER_1"])
    assert sorted(map(len, copper)) == [3, 9]


def test_a_step_file_that_cannot_be_written_is_bad_input(tmp_path, capfd):
    (tmp_path / "cell.step").symlink_to(tmp_path / "missing" / "cell.step")
    assert main(["export", "chebyshev3", "-o", str(tmp_path / "cell.step")]) == 2
    assert "Cannot write" in capfd.readouterr().err

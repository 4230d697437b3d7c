"""Reading cells of solids, and refusing bad ones."""

import pickle
import re

import numpy as np
import pytest

import femqnm
from femqnm import Cell, InputError, Material, Solid, SolidCell
from femqnm.cells.solids.tensor_material import as_filling, tensors_of
from tests.solids import write_step

FILE = """
[parameters]
r = "1.5 mm"
eps = 4

[cell]
kind = "solid"
lattice = [[10, 0], [5, 8.66]]
height = "2 r + 1"
back = "metal"
conductivity = "58 MS/m"
material = { permittivity = ["eps", 2, 3], loss_tangent = 0.01 }

[[cell.solid]]
cylinder = { radius = "r", height = "0.5 a" }
axis = "X"
centre = [0, 0, "r"]
material = { conductivity = "10 MS/m", roughness = "1 um" }

[[cell.solid]]
box = [1, 2, 0]
center = [1, 1, 2]
angle = "30 deg"
material = "metal"

[[cell.solid]]
sphere = "r/2"
center = [3, 3, 2]
material = { permittivity = -5, permeability = [[2, 0.1, 0], [0.1, 2, 0], [0, 0, 1]], magnetic_loss_tangent = 0.1 }

[[cell.solid]]
file = "parts/post.step"
material = "RO4003C"
"""  # noqa: E501


@pytest.fixture
def cell(tmp_path):
    (tmp_path / "parts").mkdir()
    write_step(tmp_path / "parts" / "post.step", lambda occ: occ.addBox(0, 0, 0, 1, 1, 2))
    (tmp_path / "cell.toml").write_text(FILE)
    return femqnm.load_cell(tmp_path / "cell.toml")


def test_a_file_gives_its_solids_and_follows_its_parameters(cell):
    solids = cell.with_parameters({"r": 2, "eps": 5}).stack()
    rod, sheet, ball, post = solids.solids
    assert (solids.thickness, solids.material) == (5, Material([5, 2, 3], 0.01))
    assert (rod.sizes, rod.axis, rod.center) == ((2, 2, 5), "x", (0, 0, 2))
    assert rod.material == Material(conductivity=1e7, roughness=1e-3)
    assert (sheet.angle, ball.sizes, post.material) == (30, (1,), Material("RO4003C"))


def test_every_round_trip(cell, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    saved = femqnm.load_cell(cell.save(tmp_path / "elsewhere" / "cell.toml"))
    assert {saved, pickle.loads(pickle.dumps(cell)), eval(repr(cell))} == {cell}
    assert Cell.from_stack(cell.stack()).stack() == cell.stack()
    assert cell.lossless().stack() == cell.stack().lossless() != cell.stack()


def test_loss_is_loss_whatever_the_sign():
    epsilon, mu = tensors_of(as_filling({"permittivity": [-20, 2, 2], "loss_tangent": 0.1}))
    assert epsilon == pytest.approx(np.diag([-20 + 2j, 2 + 0.2j, 2 + 0.2j]))
    assert np.array_equal(mu, np.eye(3))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"box": [1, 1, 1]}, "exactly one of"),
        ({"sphere": -1}, "solid[0].sphere must be more than 0"),
        ({"sphere": "1 nm"}, "check its unit"),
        ({"sphere": 500}, "times the period"),
        ({"sphere": "radius"}, "neither a unit here nor a name"),
        ({"center": [0, 0]}, "solid[0].center must be a list of 3"),
        ({"center": None}, "solid[0].center is needed"),
        ({"axis": "x"}, "axis is for a cylinder or a cone"),
        ({"shpere": 1}, "Did you mean 'sphere'"),
        ({"sphere": None, "cone": {"radii": [0, 0], "height": 1}}, "both 0"),
        ({"sphere": None, "cone": {"radius": 1, "height": 1}}, "Did you mean 'radii'"),
        ({"sphere": None, "cylinder": 3}, "cylinder must be a table"),
        ({"sphere": None, "box": [1, 0, 1]}, "box[1] must be more than 0"),
        ({"sphere": None, "file": "missing.step"}, "there is no file"),
        ({"material": {"permeability": [1, 2]}}, "three rows of three"),
        ({"material": {"permittivity": [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}}, "symmetric"),
        ({"material": {"permittivity": [[1, 1, 0], [1, 1, 0], [0, 0, 2]]}}, "principal values"),
        ({"material": {"permeability": 2, "conductivity": 1e7}}, "permeability"),
        ({"material": "cheese"}, "not a supported material"),
    ],
)
def test_a_bad_solid_is_named(change, words):
    solid = {"sphere": 1, "center": [0, 0, 1], "material": 4} | change
    solid = {key: value for key, value in solid.items() if value is not None}
    with pytest.raises(InputError, match=re.escape(words)):
        Cell.from_tables({"cell": {"kind": "solid", "period": 10, "height": 2, "solid": [solid]}})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "is empty"),
        (lambda text: "solid ascii-stl", "not a STEP file"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: re.sub(r"#\d+ = CARTESIAN_POINT.*\n", "", text, count=1), "refers to"),
        (lambda text: text.replace("= PLANE(", "= PLANE((", 1), "is broken"),
        (lambda text: re.sub(r"(CLOSED_SHELL\('',\()#\d+,", r"\1", text), "no solid|not closed"),
    ],
)
def test_a_broken_step_file_names_its_fault(tmp_path, capfd, damage, words):
    path = write_step(tmp_path / "part.step", lambda occ: occ.addBox(0, 0, 0, 1, 1, 2))
    path.write_text(damage(path.read_text()))
    capfd.readouterr()
    with pytest.raises(InputError, match=words) as error:
        femqnm.sweep(SolidCell(10, 2, Solid(file=path, material=4)), [10])
    assert "part.step" in str(error.value)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda occ: occ.addRectangle(0, 0, 1, 2, 2), "only open surfaces"),
        (lambda occ: occ.addBox(0, 0, 0, 1000, 1000, 2), "the file's unit"),
    ],
)
def test_a_step_file_that_is_no_part_of_the_cell(tmp_path, build, words):
    solid = Solid(file=write_step(tmp_path / "part.step", build), material=4)
    with pytest.raises(InputError, match=words):
        femqnm.sweep(SolidCell(10, 2, solid), [10])


def test_nothing_takes_solids_for_an_empty_slab(tmp_path):
    for export, name in ((femqnm.export_dxf, "a.dxf"), (femqnm.export_step, "a.step")):
        with pytest.raises(InputError, match="needs a layered cell"):
            export("cones", tmp_path / name)
    assert list(tmp_path.iterdir()) == []

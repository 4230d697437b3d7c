"""Lattices and the richer materials are read as the manual says, and saved whole."""

import pytest

import femqnm
from femqnm import Cell, InputError, Material
from femqnm.cells.files.documents import parse_tables

TEXT = """\
[parameters]
p = 10
ez = 3.4
[cell]
kind = "stack"
lattice = [["p", 0], ["p/2", "0.866 p"]]
conductivity = "58 MS/m"
roughness = "1 um"
[[cell.layer]]
thickness = 0
material = { sheet_resistance = "100 ohms" }
shapes = [{ circle = "0.2 a", material = { conductivity = 3.5e7, roughness = "2 um" } }]
[[cell.layer]]
thickness = 1
material = { permittivity = [3.6, 3.6, "ez"], loss_tangent = 0.002 }
"""


def read(text):
    return Cell.from_tables(parse_tables(text, "cell.toml"))


def test_every_value_arrives_and_survives_saving(tmp_path):
    cell = read(TEXT)
    stack = cell.stack()
    film, slab = stack.layers
    assert (stack.vectors, stack.period) == (((10, 0), (5, 8.66)), (10, 8.66))
    assert (stack.conductivity, stack.roughness) == (5.8e7, 0.001)
    assert (film.material.sheet_resistance, film.material.metal) == (100, True)
    assert film.shapes == (femqnm.Circle(2, Material(conductivity=3.5e7, roughness=0.002)),)
    assert (slab.material.principal, slab.material.loss_tangent) == ((3.6, 3.6, 3.4), 0.002)
    assert cell.with_parameters({"p": 20}).stack().vectors == ((20, 0), (10, 17.32))
    assert femqnm.load_cell(cell.save(tmp_path / "cell.toml")) == cell
    assert Cell.from_stack(stack).stack() == stack


def test_without_loss_a_film_stays_a_film():
    cell = read(TEXT)
    film, slab = cell.lossless().stack().layers
    assert cell.lossless().stack() == cell.stack().lossless()
    assert film.materials == (Material(sheet_resistance=100), Material(metal=True))
    assert slab.material == Material([3.6, 3.6, 3.4])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"0.866 p"', "0.1", "lattice.*parallel"),
        ('kind = "stack"', 'kind = "stack"\nperiod = 10', "period, or else lattice"),
        ('roughness = "1 um"', "roughness = 1", 'roughness.*"1 um"'),
        ('"100 ohms"', "0", r"layer\[0\].material.sheet_resistance"),
        ('"100 ohms"', "100, conductivity = 1e7", "stands alone"),
        ("3.5e7", "3.5e7, permittivity = 2", "one sort"),
        ('3.6, "ez"', "3.6", "three along x, y and z"),
        ('kind = "stack"', 'kind = "stack"\nback = { permittivity = [1, 2, 3] }', "back must be"),
    ],
)
def test_refusals(old, new, words):
    with pytest.raises(InputError, match=words):
        read(TEXT.replace(old, new))

"""A cell exported and read back is the same cell, and a STEP file loses nothing silently."""

import numpy as np
import pytest

import femqnm
from femqnm import Cell, InputError, Layer, Outline, Solid, SolidCell, Stack
from femqnm.mesh.volume.scene import scene_of
from tests.solids import spectrum_with, write_step


def box_and_sheet(occ):
    occ.addBox(-1, -1, 0, 2, 2, 1)
    occ.addRectangle(-4, -4, 2, 8, 8)


def from_file(tmp_path, build, height=3, period=10, **keys):
    solid = Solid(file=write_step(tmp_path / "a.step", build), **{"material": "metal"} | keys)
    return SolidCell(period, height, solid)


@pytest.mark.parametrize("copper", [0, 0.018])
def test_a_step_export_has_the_same_s(copper, tmp_path):
    front = Layer(copper, shapes=femqnm.Circle(3, center=(5, 0)))  # the export cuts it in two
    back = Layer(copper, "metal", femqnm.Rectangle((8, 7), "air"))
    stack = Stack(10, [front, Layer(1.5, 3), back])
    path = femqnm.export_step(stack, tmp_path / "a.step")
    solids = [Solid(file=path, bodies="*_eps3", material=3)]
    solids += [Solid(file=path, bodies=["layer1_*", "Layer3_metal"], material="metal")]
    cell = Cell.from_stack(SolidCell(10, stack.thickness, solids)).save(tmp_path / "a.toml")
    found = spectrum_with(femqnm.load_cell(cell).stack(), 12)
    typed = spectrum_with(stack, 12)
    assert found.warnings == typed.warnings
    assert found.s == pytest.approx(typed.s, abs=3e-3)
    assert found.s == pytest.approx(femqnm.sweep(stack, [12]).s, abs=0.03)


@pytest.mark.parametrize("copper", [0, 0.018])
def test_a_dxf_export_has_the_same_s(copper, tmp_path):
    def board(shapes):
        return Stack(10, [Layer(copper, shapes=shapes), Layer(1.5, 3)])

    drawn = board([femqnm.Circle(3, center=(5, 0)), femqnm.Rectangle((2, 6))])
    read = board(Outline.from_dxf(femqnm.export_dxf(drawn, tmp_path / "a.dxf")))
    found, wanted = (femqnm.sweep(cell, [12], accuracy="draft").s for cell in (read, drawn))
    assert found == pytest.approx(wanted, abs=1e-4)


def test_a_sheet_beside_a_solid_counts(tmp_path):
    typed = [
        Solid(box=[2, 2, 1], center=[0, 0, 0.5], material="metal"),
        Solid(box=[8, 8, 0], center=[0, 0, 2], material="metal"),
    ]
    found = spectrum_with(from_file(tmp_path, box_and_sheet), 5)
    assert found.s == pytest.approx(spectrum_with(SolidCell(10, 3, typed), 5).s, abs=3e-3)
    assert abs(found.s[0, 0, 0]) > 0.3


def test_a_sheet_keeps_its_curves_and_holes_when_it_is_turned_and_moved(tmp_path):
    def build(occ):
        occ.cut([(2, occ.addDisk(1, 0, 0, 3, 2))], [(2, occ.addDisk(1, 0, 0, 1, 1))])
        occ.addSphere(0, 0, 1, 0.5)

    sheet, ball = scene_of(from_file(tmp_path, build, angle=90, center=[0.5, 0, 1])).bodies
    assert sheet.bounds == pytest.approx(np.array([[-1.5, -2, 1], [2.5, 4, 1]]), abs=1e-3)
    assert sheet.width == pytest.approx(1)  # the hole's radius
    assert ball.bounds.mean(axis=0) == pytest.approx([0.5, 0, 2], abs=1e-3)


def test_what_is_left_out_or_made_alike_is_named(tmp_path):
    def build(occ):
        box_and_sheet(occ)
        occ.addLine(occ.addPoint(0, 3, 0), occ.addPoint(0, 3, 2))

    (note,) = scene_of(from_file(tmp_path, build, material=4)).notes
    assert all(words in note for words in ("left out", "1 sheet", "1 curve"))
    stack = Stack(10, [Layer(0, shapes=femqnm.Circle(3)), Layer(1, 3)])
    path = femqnm.export_step(stack, tmp_path / "b.step")
    (note,) = scene_of(SolidCell(10, 1, Solid(file=path, material="metal"))).notes
    assert "bodies of metal, eps3" in note
    with pytest.raises(InputError, match="called 'copper'.*'layer1_metal'"):
        scene_of(SolidCell(10, 1, Solid(file=path, bodies="copper", material="metal")))


def test_a_tilted_sheet_is_refused(tmp_path):
    def build(occ):
        occ.rotate([(2, occ.addRectangle(0, 0, 1, 2, 2))], 0, 0, 1, 1, 0, 0, 0.5)

    with pytest.raises(InputError, match="tilted or curved sheet"):
        scene_of(from_file(tmp_path, build))


def standing_torus(occ):
    occ.rotate([(3, occ.addTorus(0, 0, 4, 3, 1))], 0, 0, 4, 1, 0, 0, np.pi / 2)


@pytest.mark.parametrize(
    ("build", "height", "period"),
    [
        (standing_torus, 8, 10),
        (lambda occ: occ.addBox(-2e-4, -1e-4, 0, 4e-4, 2e-4, 2.5e-4), 2.5e-4, 6e-4),
        (lambda occ: occ.addCone(0, 0, 0, 0, 0, 2.5e-4, 2e-4, 1e-4), 2.5e-4, 6e-4),
    ],
)
def test_a_solid_is_said_to_be_cut_off_only_if_it_is(build, height, period, tmp_path):
    assert not scene_of(from_file(tmp_path, build, height, period)).notes
    assert "cut off" in scene_of(from_file(tmp_path, build, 0.999 * height, period)).notes[0]

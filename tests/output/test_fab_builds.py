"""The files of sandwiches, grounded boards, films and screens, read back by gerbonara."""

import errno
import json
import os
import re
import shutil
from pathlib import Path

import ezdxf
import pytest
import shapely
from gerbonara import ExcellonFile
from shapely.affinity import translate

import femqnm
from femqnm import Cell, Circle, InputError, Layer, Rectangle, Stack
from femqnm.boards.board_rules import read_rules
from femqnm.boards.panel_size import panel_size
from femqnm.boards.stack_up import StackUp
from femqnm.boards.stored_stack_ups import board_table
from femqnm.cells.files import file_sets
from femqnm.cli.main import main
from femqnm.output.formats.fab_folder import write_fab
from femqnm.output.formats.gerber import board_panel
from tests import drawn
from tests.boards.test_builds import SKIN, grid, patch
from tests.output.test_gerber import COPPER, CORE, PLY, SHEETS, from_the_front, painted, profile

pytestmark = pytest.mark.filterwarnings("error::SyntaxWarning")  # gerbonara's, on a doubtful file
SQUARE = [(10, 0), (0, 10)]
FOAM = "Rohacell 51 HF 5 mm"


def exported(folder, table, sheets, holes=(), size=(30, 20)):
    """The stack, its job file and its notes, from a design's folder that is exported again."""
    build = StackUp.fixed(read_rules(table))
    stack = build.stack(10, sheets, holes)
    cell, board = Cell.from_stack(stack), board_table(build.with_patterns(stack))
    result = {"met": False, "verdict": "It misses.", "cell": cell.to_table(), "board": board}
    cell.save(folder / "cell.toml")
    (folder / "result.json").write_text(json.dumps(result))
    femqnm.export_gerber(folder, folder / "fab", size=size)
    notes = " ".join((folder / "fab/board-stackup.txt").read_text(encoding="utf-8").split())
    return stack, json.loads((folder / "fab/board.gbrjob").read_text()), notes


def assert_shows(path, layer, function, middle=(0, 5)):
    image, found = painted(path)
    wanted = drawn.metal(layer, SQUARE, shapely.box(-15, -10, 15, 10), middle)
    assert found == function and drawn.same(image, from_the_front(wanted), within=5e-4)


def test_a_sandwich_agrees_with_its_cell(tmp_path):
    plies = f"{FOAM}, copper, RO4003C 32 mil, RO4450F, copper, RO4003C 32 mil, copper, {FOAM}"
    table = {"plies": plies, "front_layers": SKIN, "back_layers": SKIN, "finish": "ENIG"}
    sheets = [SHEETS["chiral"], grid(8), patch(7)]
    stack, job, notes = exported(tmp_path, table | {"border": 5}, sheets, size=(41, 30))
    for number, side in enumerate(("Top", "Inr", "Bot"), 1):
        path = tmp_path / f"fab/board-L{number}.gbr"
        assert_shows(path, sheets[number - 1], f"Copper,L{number},{side}")
    assert profile(tmp_path / "fab/board-outline.gbr").equals(shapely.box(-20, -15, 20, 15))
    general = job["GeneralSpecs"]
    assert (general["Size"], general["Finish"]) == ({"X": 40, "Y": 30}, "ENIG")
    assert general["BoardThickness"] == pytest.approx(stack.thickness, abs=1e-6)
    for listed, layer in zip(job["MaterialStackup"], stack.layers, strict=True):
        assert listed["Thickness"] == pytest.approx(layer.thickness, abs=1e-9)
        if listed["Type"] == "Dielectric":
            assert listed["DielectricConstant"] == layer.material.permittivity
    for words in (
        "DO NOT ORDER",
        "No substitution",
        "3.38 +/- 0.05",
        "3.55 is the design",
        "Foil:",
    ):
        assert words in notes and words in general["Notes"]
    assert "Guessed: the spread" in notes and "fiducials" in notes


def test_a_grounded_board_has_its_plane_and_its_plated_holes(tmp_path):
    table = {"plies": "copper, RO4003C 60 mil, copper", "back": "metal"}
    stack, job, notes = exported(tmp_path, table, [patch(9)], [Circle(0.3, center=(1, 2))])
    assert_shows(tmp_path / "fab/board-L1.gbr", patch(9), "Copper,L1,Top")
    assert_shows(tmp_path / "fab/board-L2.gbr", Layer(0, "metal"), "Copper,L2,Bot")
    holes = ExcellonFile.open(tmp_path / "fab/board-plated-1-2.drl").objects
    assert {(hole.x, hole.y, hole.tool.diameter) for hole in holes} == {
        (x - 1, y + 2, 0.6) for x in (-10, 0, 10) for y in (-5, 5)
    }
    assert job["FilesAttributes"][-1]["FileFunction"] == "Plated,1,2,PTH"
    assert job["GeneralSpecs"]["BoardThickness"] == pytest.approx(stack.thickness + 0.018)
    assert "Do NOT pull the copper back" in notes


def test_an_absorber_has_a_film_and_no_copper(tmp_path):
    table = {"plies": f"film 50 ohm, RO4003C 8 mil, {FOAM}", "back": "metal"}
    _, job, notes = exported(tmp_path, table, [patch(7)])
    assert_shows(tmp_path / "fab/board-film1.gbr", patch(7), "Other,Resistor")
    assert job["GeneralSpecs"]["LayerNumber"] == 0 and not list(tmp_path.glob("fab/*-L?.gbr"))
    assert "50 +/- 5 ohms per square" in notes and "given metal plate" in notes


def test_the_border_of_a_screen_is_metal(tmp_path):
    table = {"plies": "copper, air 2 mm, copper", "border": 5}
    exported(tmp_path, table, [grid(8), grid(6)], size=(40, 30))
    image = painted(tmp_path / "fab/board-L2.gbr")[0]
    assert (image.geom_type, image.area) == ("Polygon", pytest.approx(40 * 30 - 6 * 36))


def test_a_border_keeps_the_holes_and_one_layer_is_drilled_from_1_to_1(tmp_path):
    holes = [Circle(1, "air", (4, 0)), Rectangle((2, 2), "air", (0, 5))]
    _, job, _ = exported(
        tmp_path, {"plies": "copper, RO3003 10 mil", "border": 5}, [patch(4)], holes
    )
    assert job["FilesAttributes"][-1]["FileFunction"] == "NonPlated,1,1,NPTH"
    assert len(ExcellonFile.open(tmp_path / "fab/board-drill.drl").objects) == 2
    assert profile(tmp_path / "fab/board-outline.gbr").area == pytest.approx(600 - 2 * 4)


def test_a_stored_board_keeps_its_names_at_another_size_unless_its_cell_was_changed(tmp_path):
    folder = Path(
        shutil.copytree(Path(__file__).parents[1] / "promises/4342dc0/board", tmp_path / "b")
    )
    (folder / "fab/board-quote.pdf").write_text("mine")
    (folder / "fab/board-L9.gbr").write_text("G04 mine*")
    assert (
        main(["export", str(folder / "cell.toml"), "-o", f"{folder}/fab/", "--size", "20x9"]) == 0
    )
    notes = " ".join((folder / "fab/board-stackup.txt").read_text().split())
    assert "core House blend 0.5000 19.7 0.03" in notes and "The yield is 99.2 %" in notes
    assert "Cells: 8." in notes
    assert (folder / "fab/board-quote.pdf").exists() and (folder / "fab/board-L9.gbr").exists()
    text = (folder / "cell.toml").read_text()
    (folder / "cell.toml").write_text(text.replace("thickness = 0.5", "thickness = 0.6"))
    with pytest.warns(UserWarning, match="not the board of"):
        femqnm.export_gerber(folder, folder / "fab")
    assert "yield" not in (folder / "fab/board-stackup.txt").read_text()


@pytest.mark.parametrize(("view", "x"), [("front", -2), ("back", 2)])
def test_both_formats_show_the_same_view_and_say_so(view, x, tmp_path):
    cell = Cell.from_stack(Stack(10, [Layer(0, 1, Circle(1, center=(2, 3))), CORE]))
    for name in ("a.gbr", "a.dxf"):
        words = [str(cell.save(tmp_path / "c.toml")), "-o", str(tmp_path / name), "--view", view]
        assert main(["export", *words]) == 0
    assert painted(tmp_path / "a-L1.gbr")[0].centroid.coords[0] == pytest.approx((x, 3))
    (circle,) = ezdxf.readfile(tmp_path / "a.dxf").modelspace().query("CIRCLE")
    assert tuple(circle.dxf.center)[:2] == (x, 3)
    for name in ("a-L1.gbr", "a-outline.gbr", "a.gbrjob", "a-stackup.txt", "a.dxf"):
        assert f"Seen from the {view}" in (tmp_path / name).read_text()


def test_too_many_cells_are_stepped_and_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr(board_panel, "MOST_CORNERS", 20)
    stack = Stack(10, [SHEETS["islands"], CORE])
    copper, *_ = write_fab(stack, [COPPER, PLY], tmp_path, (30, 20))
    # gerbonara reads the block but does not repeat it, so that is done here.
    steps = re.search(r"%SRX(\d+)Y(\d+)I([\d.]+)J([\d.]+)\*%", copper.read_text())
    columns, rows, width, height = map(json.loads, steps.groups())
    copper.write_text(re.sub(r"%SR.*\n", "", copper.read_text()))
    block = painted(copper)[0]
    image = shapely.union_all(
        [translate(block, i * width, j * height) for i in range(columns) for j in range(rows)]
    )
    wanted = drawn.metal(SHEETS["islands"], SQUARE, shapely.box(-15, -10, 15, 10), (0, 5))
    assert drawn.same(image, from_the_front(wanted), within=5e-4)
    monkeypatch.undo()
    files = write_fab(Stack(1, [grid(0.8), CORE]), [COPPER, PLY], tmp_path, (2000, 2000))
    assert sum(file.stat().st_size for file in files) < 10_000
    assert "larger than the usual stock" in " ".join(files[-1].read_text().split())


def test_a_panel_must_hold_one_cell():
    rules = read_rules({"laminates": "FR-4", "panel": [12, 18]})
    with pytest.raises(InputError, match=r"board.panel \(12 by 18 mm\)"):
        panel_size(rules, Stack(59, CORE), 2.4)
    assert panel_size(read_rules({"laminates": "FR-4"}), Stack(5, CORE), 10) == (300, 300)


def in_sight(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    found = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in found.items() if not name.startswith(".")}


def assert_never_mixed(folder, seal, save, monkeypatch):
    """Copy the folder before each change that `save` makes, as a kill would leave it."""
    old, copies = in_sight(folder), []

    def watched(function):
        def call(*arguments, **options):
            copies.append(shutil.copytree(folder, folder.with_name(f"killed-{len(copies)}")))
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patched:
        for name in ("replace", "rename", "unlink", "rmdir"):
            patched.setattr(os, name, watched(getattr(os, name)))
        save()
    new = in_sight(folder)
    assert new != old and len(copies) > len(new)
    for copy in copies:
        seen = in_sight(copy)
        if seen.pop(file_sets.SIGN, None) is None:
            assert seen in (old, new)
        assert seen.items() <= old.items() or seen.items() <= new.items()
        assert seal not in seen or seen in (old, new)
        file_sets.finish_replacing(copy, seal)
        assert in_sight(copy) in (old, new)


def test_a_kill_or_a_full_disk_never_mixes_two_boards(tmp_path, monkeypatch):
    folder = tmp_path / "fab"
    write_fab(Stack(10, [patch(3), CORE, patch(4)]), [COPPER, PLY, COPPER], folder, (20, 20))
    (folder / "board-quote.pdf").write_text("mine")

    def save():
        write_fab(Stack(10, [patch(5), CORE]), [COPPER, PLY], folder, (30, 20))

    old, write = in_sight(folder), Path.write_text
    for room in range(6):
        written = []

        def until_full(path, *arguments, written=written, room=room, **options):
            if len(written) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written.append(write(path, *arguments, **options))

        with monkeypatch.context() as patched, pytest.raises(InputError, match="No space"):
            patched.setattr(Path, "write_text", until_full)
            save()
        assert in_sight(folder) == old and not list(folder.glob(".*"))
    assert_never_mixed(folder, "board.gbrjob", save, monkeypatch)
    assert (folder / "board-quote.pdf").exists() and not (folder / "board-L2.gbr").exists()

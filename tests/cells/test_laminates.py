"""The catalogue, the user's own laminates, and names as materials."""

import json
import re
from pathlib import Path

import pytest

import femqnm
from femqnm import Cell, InputError, Layer, Material
from femqnm.cells.laminates import catalogue, read_laminates
from femqnm.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs/laminates.md").read_text(encoding="utf-8")
OWN = {"permittivity": 3.2, "loss_tangent": 0.002, "thickness_mm": [1, 0.8, 0.5]}
RO4003C = Material(3.55, 0.0027)


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    monkeypatch.delenv("FEMQNM_LAMINATES", raising=False)

    def use(text, encoding="utf-8"):
        (tmp_path / "own.toml").write_text(text, encoding=encoding)
        monkeypatch.setenv("FEMQNM_LAMINATES", str(tmp_path / "own.toml"))

    return use


def slab(material, **parameters):
    table = {"kind": "stack", "period": 5, "layer": [{"thickness": 1, "material": material}]}
    return Cell.from_tables({"cell": table, "parameters": parameters})


def test_the_manual_and_the_command_list_the_catalogue(capsys):
    rows = re.findall(
        r"^\| (.+?) \| (core|bondply|spacer) \| (\S+) \| (\S+) \| ?([^|]*) \|", PAGE, re.M
    )
    assert main(["laminates", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["laminates"]
    assert [(n, r, float(e), float(t), b) for n, r, e, t, b in rows] == [
        (*map(each.get, ("name", "role", "permittivity", "loss_tangent")), bond.get("name", ""))
        for each in listed
        for bond in [each.get("bondply", {})]
    ]
    assert read_laminates(listed, "laminates") == tuple(catalogue().values())
    assert main(["laminates"]) == 0
    assert re.search(r"0\.813 \+/- 0\.051 mm  \(32 mil\).*supplier", capsys.readouterr().out, re.S)


def test_names_in_any_spelling():
    names = ["ro 4003-c", "RO4003C", "fr4", "RT Duroid５880", 2929]
    found = read_laminates(names, "laminates")
    assert [each.name for each in found] == ["RO4003C", "FR-4", "RT/duroid 5880", "2929"]
    assert (found[0].material, found[0].bondply.name) == (RO4003C, "RO4450F")
    assert found[0].thicknesses[4] == (0.8128, 0.0508)
    assert read_laminates("FR-4", "laminates") == found[1:2]


def test_own_tables_and_their_defaults():
    film = {"Permittivity": 3, "loss-tangent": 0.01, "thickness_mil": [[2, "25 %"], ["0.1 mm"]]}
    lossy = OWN | {"name": "B", "loss_tangent": 0.02, "spread": "5 %"}
    tables = [OWN, lossy, OWN | {"name": "C", "bondply": film}]
    plain, second, third = read_laminates(tables, "laminates")
    assert (plain.role, plain.spread, plain.bondply.name) == ("core", 0.064, "2929")
    assert sum(plain.thicknesses, ()) == pytest.approx((0.5, 0.05, 0.8, 0.08, 1, 0.1))
    assert (second.spread, second.bondply.name) == (pytest.approx(0.16), "FR-4 prepreg")
    assert sum(third.bondply.thicknesses, ()) == pytest.approx((0.0508, 0.0127, 0.1, 0.01))
    with pytest.warns(UserWarning, match="lossless"):
        read_laminates({"permittivity": 3, "thickness": 1}, "laminates")


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (["RO4003"], r"\[0\]: 'RO4003' is not in.*Did you mean 'RO4003C'"),
        ([], "no core"),
        (["RO4450F"], "no core"),
        ([3.55], "not in the catalogue"),
        (["FR-4"] * 101, "at most 100"),
        ([OWN, OWN | {"spread": 0.1}], "second laminate"),
        ([{"permittivity": 3}], "needs one of thickness_mm"),
        ([OWN | {"thickness_mil": 3}], "needs one of thickness_mm"),
        ([OWN | {"thickness_mm": [0.5, 0.05]}], "two thicknesses, or one"),
        ([OWN | {"thickness_mm": [60]}], r"thickness_mm\[0\].*in mm"),
        ([OWN | {"thickness_mm": [[1, 2]]}], "plus-or-minus"),
        ([OWN | {"thickness_mm": [[]]}], r"thickness_mm\[0\]"),
        ([OWN | {"thickness_mm": []}], "empty"),
        ([OWN | {"spread": -1}], "spread"),
        ([OWN | {"bondply": "FR-4"}], "is a core"),
        ([OWN | {"name": "a\nb"}], "one line"),
        ([OWN | {"loss": 1}], "Unknown key 'loss'"),
    ],
)
def test_bad_laminates_are_named(value, words):
    with pytest.raises(InputError, match=f"(?=.*board.laminates).*{words}"):
        read_laminates(value, "board.laminates")


def test_a_name_is_a_material_everywhere():
    assert Layer(1, "ro4003c").material == Material("RO4003C") == RO4003C
    assert Material("RO4003C", 0.0) == Material(3.55)
    assert slab("RO 4003C") == slab({"permittivity": "RO4003C"}) == slab(RO4003C.entry())
    other = slab({"permittivity": "RO4003C", "loss_tangent": 0.01})
    assert other.stack().layers[0].material == Material(3.55, 0.01)
    assert slab("2929").stack().layers[0].material == Material(2.94, 0.003)
    assert slab("FR4", FR4=4.1).stack().layers[0].material == Material(4.1)
    with pytest.raises(InputError, match="laminate or a permittivity"):
        slab(2929)
    with pytest.raises(InputError, match="Did you mean 'RO4350B'"):
        slab("RO4350")


def test_a_named_kind_takes_each_laminates_loss_unless_one_is_given():
    table = femqnm.load_cell("chebyshev3").to_table() | {"permittivity": [1, "FR-4", 3, "air"]}
    cell = Cell.from_tables({"cell": table})
    assert [cell.stack().layers[n].material for n in (1, 3)] == [Material(4.4, 0.015), Material(3)]
    changed = cell.with_parameters({"permittivity[2]": "RO4003C"})
    assert changed.to_table()["loss_tangent"] == [0, 0.015, 0.0027, 0]
    stated = Cell.from_tables({"cell": table | {"loss_tangent": 0.001}})
    assert stated.stack().layers[1].material == Material(4.4, 0.001)


def test_the_users_file_adds_and_replaces_and_a_saved_cell_needs_none(
    own_file, tmp_path, monkeypatch
):
    text = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]
    own_file(
        text + "[Bondply.2929]\npermittivity = 3\nloss_tangent = 0\nthickness = 0.05", "utf-16"
    )
    assert catalogue()["House blend"].bondply.thicknesses[0] == pytest.approx((0.0762, 0.00762))
    assert catalogue()["RO3003"].bondply.permittivity == 3
    path = slab("house-blend").save(tmp_path / "cell.toml")
    monkeypatch.delenv("FEMQNM_LAMINATES")
    assert femqnm.load_cell(path).stack().layers[0].material == Material(3.2, 0.002)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[cores.A]", "Did you mean 'core'"),
        ("core = 1", r"\[core.NAME\]"),
        ("[core]\npermittivity = 3", "must be a table"),
        ("[core.A]\nspread = 1", "core.A needs a value for: permittivity"),
        ("[core.10]", "would read as a permittivity"),
        ("[core.Air]", "would read as a permittivity"),
    ],
)
def test_a_bad_file_is_named(own_file, capsys, text, words):
    own_file(text)
    assert main(["laminates"]) == 2
    assert re.search(f"FEMQNM_LAMINATES.*own.toml.*{words}", capsys.readouterr().err)

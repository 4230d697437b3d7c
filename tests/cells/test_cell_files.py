"""Files as people type and save them give the clean file's cell, or a message with the cause."""

import codecs
import contextlib
import copy
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femqnm
from femqnm import Cell, InputError
from femqnm.cells import quantities
from femqnm.cells.files.documents import parse_tables

NAMED = """\
title = "Café filter"
[cell]
kind = "cross-aperture"
period = 12.5
slot_width = ["100 µm", "0.01 a"]
slot_length = [9, 8]
thickness = [0, 5, 0]
permittivity = [1, 3.5, 1]
[incidence]
theta = "15°"
polarization = "TE"
"""
STACK = """\
[parameters]
W = 2
eps = 4
[cell]
kind = "stack"
period = [10, 8]
back = "metal"
[[cell.layer]]
thickness = 0
shapes = [
  { rectangle = [5, "W"], center = [1, 0], angle = 30, material = "metal" },
  { cross = [6.8, "0.25 W + 100 um"], material = "metal" },
  { circle = 0.2, material = 1.0 },
  { polygon = [[2, 2], [4, 2], [3, 3]], material = "metal" },
]
[[cell.layer]]
thickness = 3
material = { permittivity = "eps", loss_tangent = 0.002 }
[incidence]
bloch = [0.1, 0]
"""
QUICK = settings(max_examples=300, derandomize=True, database=None, deadline=None)


def read(text):
    return Cell.from_tables(parse_tables(text, "cell.toml"))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    path = tmp_path / "my cell.TOML"
    path.write_bytes(NAMED.replace("\n", newline).encode(encoding))
    cell = femqnm.load_cell(path)
    assert cell == read(NAMED)
    assert (cell.title, cell.incidence.theta) == ("Café filter", 15)
    assert cell.to_table()["slot_width"] == [0.1, 0.125]


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "cell.toml").write_bytes(NAMED.replace("Café", "Фильтр").encode("cp1251"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert femqnm.load_cell(tmp_path / "cell.toml").stack() == read(NAMED).stack()


@pytest.mark.parametrize("text", [NAMED, STACK])
@pytest.mark.parametrize(
    "retype",
    [
        str.upper,
        str.lower,
        lambda text: text.replace("_", "-"),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace(' "', " “").replace('"', "”"),
        lambda text: text.replace("center", "centre").replace("polarization", "polarisation"),
    ],
)
def test_spellings(text, retype):
    assert read(retype(text)).stack() == read(text).stack()


@pytest.mark.parametrize(
    ("reader", "text", "value"),
    [
        *[("length", text, 0.018) for text in ("18 um", "18µm", "18 μm", " 18\u00a0UM", "0,018")],
        *[("length", text, 0.508) for text in ("20 mil", "0.02in", "5,08e-4 m", ".0508 cm")],
        *[("frequency", text, 10) for text in ("10GHz", "1e10 hz", "10000 MHz", "0,01 THz", "10")],
        ("length", "−1,5 mm", -1.5),
        ("frequency", "193 THz", 193_000),
        ("fraction", "6 %", 0.06),
        ("decibels", "0,25 db", 0.25),
        ("angle", "30 degrees", 30),
    ],
)
def test_quantities(reader, text, value):
    assert getattr(quantities, reader)(text, "key") == value


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (9.4e9, "Hz.*Write 9.4"),
        ("9400000000", "Hz.*Write 9.4"),
        ("9,400 MHz", "decimals or thousands"),
        ("9 400 MHz", "must be a number"),
        ("10² Hz", "plain digits"),
        ("10 mm", "no unit here"),
        (0, "above 0"),
        (True, "real number"),
        ("1e999", "finite"),
    ],
)
def test_doubtful_frequencies_are_refused(value, words):
    with pytest.raises(InputError, match=f"center.*{words}"):
        quantities.frequency(value, "center")


@pytest.mark.parametrize(
    ("text", "value"),
    [("-W", -2), ("W/4", 0.5), ("0,5*w", 1), ("W * 3 - 1 mm", 5), ("a/2 - W", 3), ("1e-1 W", 0.2)],
)
def test_expressions(text, value, tmp_path):
    cell = read(STACK.replace("[1, 0]", f'["{text}", 0]'))
    assert cell.stack().layers[0].shapes[0].center == (value, 0)
    assert femqnm.load_cell(cell.save(tmp_path / "cell.toml")) == cell


def test_parameters_keep_their_case_and_may_be_called_a():
    text = STACK.replace("eps = 4", 'eps = 4\nw = "0.1 a"\na = 10').replace("[10, 8]", '"a"')
    cell = read(text)
    assert cell.parameters() == {"W": 2, "eps": 4, "w": 1, "a": 10}
    assert cell.with_parameters({"a": 12}).stack().period == (12, 12)
    with pytest.raises(InputError, match="parameters.w"):  # the parameter a, or the period?
        read(text.replace('period = "a"', "period = 20"))


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (NAMED, "slot_width", "slot_widht", "'slot_widht'.*Did you mean 'slot_width'"),
        (NAMED, "[incidence]", "[incidense]", "Did you mean 'incidence'"),
        (NAMED, "cross-aperture", "cross-apperture", "kind.*Did you mean 'cross-aperture'"),
        (NAMED, "[cell]", "", r"after a line \[cell\]"),
        (NAMED, "period = 12.5", "", "needs a value for: period"),
        (NAMED, "12.5", "12.5\nPeriod = 13", "'period' is given twice"),
        (NAMED, "12.5", "nan", "period must be a finite"),
        (NAMED, "12.5", "-12.5", "period must be more than 0"),
        (NAMED, "12.5", "0.0125", "period.*metres.*Write 12.5"),
        (NAMED, "12.5", "12,5", "line 4.*period.*decimal point"),
        (NAMED, "12.5", "12.5 mm", "period.*needs quotes"),
        (NAMED, "12.5", "[12, 13]", "period must be one length"),
        (NAMED, "12.5", "12.5\nmetal_thickness = 18", 'metal_thickness.*"18 um"'),
        (NAMED, "12.5", "12.5\nconductivity = 58", "conductivity.*5.8e7"),
        (NAMED, "12.5", "12.5\nloss_tangent = -0.1", "loss_tangent"),
        (NAMED, "12.5", "12.5\nloss_tangent = [0.1]", "loss_tangent must have 3"),
        (NAMED, "12.5", "12.5\nhole = 12.4", "hole.*cuts into"),
        (NAMED, "[9, 8]", "[9]", "slot_length must have 2 entries, not 1.*slot_width"),
        (NAMED, "[9, 8]", "[9, 13]", r"slot_length\[1\].*period"),
        (NAMED, "[9, 8]", "[0.009, 0.008]", r"slot_width\[0\].*slot_length\[0\]"),
        (NAMED, "[9, 8]", str([9] * 100), "slot_length may have at most 99"),
        (NAMED, "[0, 5, 0]", "[0, 0, 0]", r"thickness\[1\] lies between"),
        (NAMED, "[0, 5, 0]", "[5]", "thickness must have 3"),
        (NAMED, "3.5", "3.1e-11", r"permittivity\[1\].*relative"),
        (NAMED, "3.5", '"FR-5"', r"permittivity\[1\].*Did you mean 'FR-4'"),
        (NAMED, "15°", "90", "theta"),
        (NAMED, '"TE"', '"TE"\nbloch = [0.5, 0]', "bloch.*theta"),
        (NAMED, "title", "format = 2\ntitle", "format is 2.*upgrade"),
        (STACK, "[3, 3]]", "[2, 3], [4, 3]]", r"layer\[0\].shapes\[3\].polygon crosses"),
        (STACK, "[3, 3]]", "[3, 2]]", "polygon crosses or touches"),
        (STACK, "circle = 0.2", "circle = -0.2", r"shapes\[2\].circle"),
        (STACK, "circle = 0.2", "circle = 200", r"shapes\[2\] \(circle\).*unit"),
        (STACK, "circle = 0.2", "circle = 0.2, angle = 3", "'angle'.*circle"),
        (STACK, "circle = 0.2", "circle = 0.2, cross = [2, 1]", "exactly one"),
        (STACK, ", material = 1.0", "", r"shapes\[2\] needs a value for: material"),
        (STACK, "material = 1.0", 'material = "copper"', "material: 'copper' is not a supported"),
        (STACK, "material = 1.0", "material = [2, 2, 3]", "material.*anisotropic"),
        (STACK, "loss_tangent", "permeability", "Unknown key 'permeability'"),
        (STACK, "eps = 4", "eps = -4", r"layer\[1\].material.permittivity.*dispersive"),
        (STACK, "eps = 4", "eps = 4\nmm = 1", "'mm' is a unit"),
        (STACK, '"W"]', '"2 Wx"]', r"rectangle\[1\].*Did you mean 'W'"),
        (STACK, '"W"]', '"W * W"]', r"rectangle\[1\]: cannot read"),
        (STACK, '"W"]', '"W / 0"]', r"rectangle\[1\]: cannot read"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_key(text, old, new, words):
    assert old in text
    with pytest.raises(InputError, match=words):
        read(text.replace(old, new))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", r"needs a \[cell\]"),
        (b"#" * 1_000_001, "over the limit"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08 a zipped document", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a", "not whole"),
        (b"a = " + b"[" * 100_000, "nested"),
        (b"a." * 100_000 + b"a = 1", "parts"),
        (b"a = " + b"9" * 100_000, "not valid TOML"),
        (b'[cell]\nkind = "cross-aperture"\n[filter]\norder = 3', "This is a design file"),
    ],
    ids=range(8),
)
def test_files_that_hold_no_cell(data, words, tmp_path):
    (tmp_path / "cell.toml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        femqnm.load_cell(tmp_path / "cell.toml")


def test_a_missing_file_is_never_taken_for_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no file elliptic3.toml"):
        femqnm.load_cell("elliptic3.toml")
    with pytest.raises(InputError, match="Did you mean 'elliptic3'"):
        femqnm.load_cell("eliptic3")


@pytest.mark.parametrize("metal", [None, "30 nm", "2 um"])
def test_optical_cells_load_and_save(metal, tmp_path):
    cell = femqnm.cross_aperture(
        period="800 nm",
        slot_width=["40 nm"],
        slot_length=["0.7 a"],
        thickness=[0, "200 nm"],
        permittivity=[1, 2.1],
        metal_thickness=metal,
        title='a "title"\nwith <b>markup</b> and [\n    1,\n]',
    )
    assert cell.stack().period == (0.0008, 0.0008)
    assert femqnm.load_cell(cell.save(tmp_path / "cell.toml")) == cell


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


WORDS = st.sampled_from([*'0159.,-+*/e Waµ°"', "mm", "metal", "stack", "eps", "e300", "nan"])
VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.dates() | st.text(max_size=5)
    | st.lists(WORDS, max_size=5).map("".join),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)  # fmt: skip
TABLES = [tomllib.loads(NAMED), tomllib.loads(STACK)] + [
    femqnm.load_cell(name).to_tables() for name in ("bandstop2", "converter3", "reflector2")
]


@QUICK
@given(st.sampled_from(TABLES), st.integers(0, 1000), st.none() | VALUES)
def test_any_value_anywhere_is_refused_or_saved_faithfully(tables, place, value):
    tables = copy.deepcopy(tables)
    everywhere = list(places(tables))
    node, key = everywhere[place % len(everywhere)]
    if value is None:
        del node[key]
    else:
        node[key] = value
    try:
        cell = Cell.from_tables(tables)
    except InputError:
        return
    assert Cell.from_tables(cell.to_tables()) == cell


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@QUICK
@given(
    st.sampled_from([NAMED, STACK]), st.integers(0, 500), st.integers(0, 9), st.binary(max_size=4)
)
def test_damaged_bytes_raise_only_input_errors(tmp_path_factory, text, start, cut, patch):
    path, data = tmp_path_factory.getbasetemp() / "damaged.toml", text.encode()
    path.write_bytes(data[:start] + patch + data[start + cut :])
    with contextlib.suppress(InputError):
        assert femqnm.load_cell(path).stack().thickness >= 0


def test_the_cell_files_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/cells.md").read_text(encoding="utf-8")
    named, shapes, rings = map(read, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    assert named.stack() == femqnm.load_cell("chebyshev3").stack()
    assert shapes.stack().thickness == 1.524
    assert rings.stack().layers[0].shapes[1].size == (6.2, 6.2)

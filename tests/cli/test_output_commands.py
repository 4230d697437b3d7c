"""The commands export, mesh and fields, with their files read back by other code."""

import base64
import json
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest

from femqnm import Cell, Circle, Cross, Layer, Rectangle, Stack, export_mesh
from femqnm.cli.main import main
from femqnm.constants import LIGHT_SPEED, WAVENUMBER_PER_GHZ
from femqnm.mesh.unstructured.gmsh_session import gmsh_model


def read_vtu(path):
    """Every array by name, from VTK's description of compressed inline data."""
    root, arrays = ElementTree.parse(path).getroot(), {}
    assert root.get("compressor") == "vtkZLibDataCompressor"
    header = np.dtype(root.get("header_type", "UInt32").lower())
    for array in root.iter("DataArray"):
        text = array.text.strip()
        blocks = int(np.frombuffer(base64.b64decode(text[:12]), header, 1)[0])
        length = 4 * -(-(3 + blocks) * header.itemsize // 3)
        ends = np.cumsum([0, *map(int, np.frombuffer(base64.b64decode(text[:length]), header)[3:])])
        data = base64.b64decode(text[length:])
        raw = b"".join(zlib.decompress(data[a:b]) for a, b in zip(ends, ends[1:], strict=False))
        values = np.frombuffer(raw, array.get("type").lower())
        arrays[array.get("Name")] = values.reshape(-1, int(array.get("NumberOfComponents", 1)))
    return arrays


def run(capfd, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capfd.readouterr().out)


@pytest.fixture
def slab(tmp_path):
    return Cell.from_stack(Stack((2, 3), Layer(7.5, 4))).save(tmp_path / "slab.toml")


def test_a_driven_field_reads_back_as_the_exact_wave(tmp_path, capfd, slab):
    frequency, path = LIGHT_SPEED / 30, tmp_path / "field.vtu"  # the slab is half a wave thick
    run(capfd, "fields", slab, "--at", frequency, "--port", 2, "-o", path)
    arrays = read_vtu(path)
    field, z = arrays["E_real"] + 1j * arrays["E_imag"], arrays["Points"][:, 2]
    k = frequency * WAVENUMBER_PER_GHZ
    inside = np.cos(2 * k * z) + 0.5j * np.sin(2 * k * z)
    exact = np.select([z < 0, z < 7.5], [np.exp(1j * k * z), inside], -np.exp(1j * k * (z - 7.5)))
    assert abs(field - np.outer(exact, [0, 1, 0])).max() < 1e-4
    depth = z[arrays["connectivity"].reshape(-1, 8)].mean(axis=1)
    assert np.array_equal(arrays["permittivity"][:, 0], 1 + 3 * (abs(depth - 3.75) < 3.75))


def test_a_mode_field_is_written_with_its_picture(tmp_path, capfd):
    files = tmp_path / "mode.vtu", tmp_path / "mode.png"
    options = "--near", "10GHz", "--accuracy", "draft", "-o", files[0], "--plot", files[1]
    result = run(capfd, "fields", "chebyshev3", *options)
    assert result["frequency_ghz"][0] == pytest.approx(10, abs=0.05)
    assert files[1].read_bytes().startswith(b"\x89PNG")
    arrays = read_vtu(files[0])
    x, y, z = arrays["Points"].T
    on_metal = (z == 0) & (np.minimum(abs(x), abs(y)) > 1)
    assert on_metal.any() and not arrays["E_abs"][on_metal].any()
    assert abs(x[arrays["E_abs"].argmax()]) < 0.2  # in the slots across E


SHEETS = {  # an opening, and its area
    "aligned": (Cross(4, 1, 1.0), 7),
    "across a wall": (Rectangle((2, 1), 1.0, (2.6, 1)), 2),
    "slanted": (Rectangle((3, 1), 1.0, angle=30), 3),
    "mirrored circle": (Circle(1.5, 1.0), 2.25 * np.pi),
}


@pytest.mark.parametrize("name", SHEETS)
def test_gmsh_reads_the_mesh_with_exact_volumes(tmp_path, name):
    opening, area = SHEETS[name]
    layers = [Layer(0.1, "metal", opening), Layer(2, 4.4), Layer(0, 1, Rectangle((2, 2)))]
    path = export_mesh(Stack((6, 5), layers), tmp_path / "cell.msh", 10, accuracy="draft")
    sizes = {}
    with gmsh_model() as gmsh:
        gmsh.merge(str(path))
        for dim, tag in gmsh.model.getPhysicalGroups():
            (entity,) = gmsh.model.getEntitiesForPhysicalGroup(dim, tag)
            elements = np.concatenate(gmsh.model.mesh.getElements(dim, entity)[1])
            assert gmsh.model.mesh.getElementQualities(elements, "minDetJac").min() > 0
            volumes = gmsh.model.mesh.getElementQualities(elements, "volume")
            sizes[gmsh.model.getPhysicalName(dim, tag)] = volumes.sum()
        nodes = gmsh.model.mesh.getNodes()[1].reshape(-1, 3)
    exact = {"metal": 0.1 * (30 - area), "eps1": 0.1 * area, "eps4.4": 60, "metal_sheet": 4}
    assert sizes == pytest.approx(exact)
    assert [*nodes.min(axis=0), *nodes.max(axis=0)] == pytest.approx([-3, -2.5, 0, 3, 2.5, 2.1])
    assert len(np.unique(nodes.round(9), axis=0)) == len(nodes)


def test_mesh_and_export_write_what_the_suffix_names(tmp_path, capfd, slab):
    run(capfd, "mesh", slab, "--near", 10, "-o", tmp_path / "mesh.vtu")
    assert set(read_vtu(tmp_path / "mesh.vtu")["permittivity"][:, 0]) == {4}
    for name, options, mark in [
        ("board.dxf", ["--panel", "3X2", "--sheet", 2], b"COPPER_2"),
        ("cell.STP", [], b"layer3_metal"),
        ("cell.svg", [], b"<svg"),
    ]:
        result = run(capfd, "export", "reflector2", "-o", tmp_path / name, *options)
        assert result == {"files": [str(tmp_path / name)]}
        assert mark in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export chebyshev3 -o a.gds", "must end in"),
        ("export chebyshev3 -o a.dxf --size 30x30", "--size is for Gerber"),
        ("export chebyshev3 -o a.gbr --size 30x30 --panel 2x2", "only one"),
        ("export chebyshev3 -o a.dxf --panel 3", "4x3"),
        ("export chebyshev3 -o a.dxf --panel 1e9x1e9", "limit"),
        ("export chebyshev3 -o a.step --panel 2x2", ".dxf"),
        ("fields chebyshev3 --near 10", "-o field.vtu"),
        ("fields chebyshev3 --at 10 --port 3 -o a.vtu", "from 1 to 2"),
        ("fields chebyshev3 --near 10 --port 1 -o a.vtu", "--at"),
        ("mesh chebyshev3 --near 10THz -o a.msh", "limit"),
    ],
)
def test_bad_commands_exit_with_2_and_write_nothing(
    tmp_path, monkeypatch, capfd, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert message in capfd.readouterr().err
    assert not list(tmp_path.iterdir())

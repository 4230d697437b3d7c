"""Derivatives by a solid's dimensions, a design, and what the commands write."""

import json

import meshio
import numpy as np
import pytest

import femqnm
from femqnm import Incidence, Port, Solid, SolidCell
from femqnm.cli.main import main
from femqnm.solve.volume.full_analysis import FullAnalysis
from tests.exact import fresnel

PORTS = [Port("front"), Port("back")]


def posts(x, **options):
    radius, period, height, epsilon = x
    cone = Solid(
        cone={"radii": [radius, 2], "height": height}, center=[0, 0, height / 2], material=epsilon
    )
    return SolidCell(period, height, cone, ports=PORTS, **options)


def patches(x):
    patch = Solid(box=[x[0], 2, 0.03], center=[0, 0, 0.015], material="metal")
    return SolidCell(12, x[1], patch, material=3, ports=PORTS, incidence=Incidence(20))


@pytest.mark.parametrize(
    ("build", "x", "near"),
    [(posts, [3, 10, 3, 9], 24), (patches, [9, 1], 12)],
    ids=["cone", "patch"],
)
def test_derivatives_agree_with_differences_on_the_moved_mesh(build, x, near):
    here, band = FullAnalysis(build(x), near, "draft"), [0.95 * near, near]
    found = here.derivatives(build, x, here.modes(1).poles, band)
    step = 1e-3 * np.array(x) * np.resize([1, -0.7, 0.6], len(x))
    sides = [FullAnalysis(build(x + sign * step), near, "draft", here) for sign in (1, -1)]
    modes, spectra = [side.modes(1) for side in sides], [side.spectrum(band) for side in sides]
    assert modes[0].unknowns == modes[1].unknowns
    assert 2 * found.poles @ step == pytest.approx(modes[0].poles - modes[1].poles, rel=5e-3)
    assert 2 * found.sigma @ step == pytest.approx(modes[0].sigma - modes[1].sigma, rel=0.02)
    assert 2 * found.s @ step == pytest.approx(spectra[0].s - spectra[1].s, rel=0.01, abs=1e-5)


def test_a_parameter_that_parts_two_faces_takes_a_new_mesh():
    def slab(x):
        layer = Solid(box=[4, 4, 3], center=[0, 0, 1.5], material=4)
        return SolidCell(4, x[0], layer, back=4, ports=PORTS)

    found = FullAnalysis(slab([3.0]), 10, "draft").derivatives(slab, [3.0], frequencies=[10])
    wider, plain = (fresnel([10], [(3, 4), (gap, 1)], 1, 4, 0, "TM") for gap in (1e-6, 0))
    assert found.s[..., 0] == pytest.approx((wider - plain) / 1e-6, abs=0.01)


def test_a_design_moves_a_solid_to_a_target_pole(tmp_path):
    result = femqnm.design("design-rods", output=tmp_path / "out", accuracy="draft")
    assert result.met
    assert result.poles == pytest.approx([10 - 0.05j], abs=0.005)
    assert femqnm.load_cell(tmp_path / "out" / "cell.toml") == result.cell
    assert "|E| of each mode" in (tmp_path / "out" / "report.html").read_text()


def test_the_commands_write_meshes_fields_and_spectra(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solids = [
        Solid(sphere=2, center=[0, 0, 2], material="metal"),
        Solid(box=[8, 8, 1], center=[0, 0, 4.7], material=3),
    ]
    femqnm.Cell.from_stack(SolidCell(8, 5.2, solids)).save("cell.toml")
    for command in (
        "mesh cell.toml --near 15 -o mesh.msh",
        "mesh zero-left --near 10 --method full -o layers.vtu",
        "fields cell.toml --at 15 -o field.vtu --plot field.png",
        "sweep cell.toml --from 14 --to 15 --points 3 -o band.s4p",
    ):
        assert main([*command.split(), "--accuracy", "draft", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)
    mesh, field = meshio.read("mesh.msh"), meshio.read("field.vtu")
    on_ball = mesh.points[mesh.cells_dict["triangle6"]] - [0, 0, 2]
    assert np.linalg.norm(on_ball, axis=-1) == pytest.approx(2, abs=1e-6)
    corners = mesh.points[mesh.cells_dict["tetra10"][:, :4]]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    assert set(mesh.field_data) == {"eps1", "eps3", "metal_sheet"}
    assert "tetra10" in meshio.read("layers.vtu").cells_dict
    inside = np.linalg.norm(field.points - [0, 0, 2], axis=1) < 1.95
    assert (
        not field.point_data["E_abs"][inside].any()
        and field.point_data["E_abs"][~inside].mean() > 0.5
    )

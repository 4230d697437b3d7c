"""Lumped parts against exact sheets, circuit theory, symmetry, differences and the full method."""

from dataclasses import replace

import numpy as np
import pytest

import femqnm
from femqnm import Circle, Incidence, InputError, Layer, Part, Rectangle, Stack
from femqnm.constants import VACUUM_IMPEDANCE as Z0
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.mode_search import ModeSearch
from femqnm.solve.panel import Panel
from femqnm.solve.ports import ports_of
from femqnm.solve.sweeps.sweeper import layered_spectra

F = np.linspace(6, 14, 9)
S = -2j * np.pi * F  # times nH it gives ohms
SERIES = {"resistance": 20, "inductance": 8, "capacitance": 0.03}


def strip(*shapes, thickness=0.0, **options):
    wire = Rectangle((8, 0.8))
    return Stack(8, [Layer(thickness, shapes=[wire, *shapes]), Layer(0.8, 3.0)], **options)


def chip(center=(0, 0), angle=0, along="x", **values):
    size = (0.6, 0.8) if along == "x" else (0.8, 0.6)
    return Rectangle(size, Part(along=along, **values or {"capacitance": 0.1}), center, angle)


def s_of(stack, **options):
    return femqnm.sweep(stack, F, **{"accuracy": "draft"} | options).s


@pytest.mark.parametrize(
    ("values", "impedance", "quadratic", "method"),
    [
        (SERIES, 20 + 8 * S + 1 / (3e-5 * S), [8, 20 + Z0 / 2, 1 / 3e-5], "fast"),
        (SERIES, 20 + 8 * S + 1 / (3e-5 * S), [8, 20 + Z0 / 2, 1 / 3e-5], "full"),
        (
            {"resistance": 900, "inductance": 1, "capacitance": 0.25, "circuit": "parallel"},
            1 / (1 / 900 + 1 / S + 2.5e-4 * S),
            [2.5e-4, 1 / 900 + 2 / Z0, 1],
            "fast",
        ),
    ],
)
def test_a_sheet_filled_by_one_part_is_exact(values, impedance, quadratic, method):
    sheet = Stack(6, Layer(0, Part(along="x", **values)))
    s = s_of(sheet, method=method)
    assert s[:, 0, 0] == pytest.approx(-Z0 / (Z0 + 2 * impedance), abs=1e-4)
    assert np.abs(s[:, 1, 1]).max() < 1e-4  # no current runs across it
    pole = max(np.roots(quadratic) / (-2j * np.pi), key=np.real)
    found = femqnm.modes(sheet, 10, 1, accuracy="draft", method=method)
    assert found.poles[0] == pytest.approx(pole, rel=1e-4)


@pytest.mark.parametrize("thickness", [0.0, 0.035])
def test_a_short_and_an_open_are_the_strip_and_its_gap(thickness):
    gap = strip(Rectangle((0.6, 0.8), "air"), thickness=thickness)
    assert s_of(strip(chip(capacitance=0), thickness=thickness)) == pytest.approx(
        s_of(gap), abs=3e-3
    )
    short = strip(chip(resistance=0), thickness=thickness)
    assert s_of(short) == pytest.approx(s_of(strip(thickness=thickness)), abs=0.015)


@pytest.mark.filterwarnings("ignore::femqnm.AccuracyWarning")
def test_a_capacitor_in_a_strip_agrees_with_the_full_method():
    stack = strip(chip())
    assert s_of(stack, method="full") == pytest.approx(s_of(stack, accuracy="normal"), abs=0.04)


@pytest.mark.parametrize(
    ("places", "light"),
    [([0], Incidence()), ([4], Incidence(35, 20)), ([-1.5, 1.5], Incidence())],
)
def test_mirrors_and_walls_that_cut_a_part_change_nothing(places, light):
    """A faint speck of dielectric takes the mirrors away."""
    chips = [chip((x, 0), resistance=30, capacitance=0.2) for x in places]
    mirrored = strip(*chips, incidence=light)
    speck = Layer(0.01, shapes=Rectangle((0.5, 0.3), 1.0001, (1, 2)))
    whole = replace(mirrored, layers=(*mirrored.layers, speck))
    padded = replace(mirrored, layers=(*mirrored.layers, Layer(0.01)))
    f = F[[0, 4]]
    first, second = (femqnm.sweep(each, f, accuracy="draft").s for each in (padded, whole))
    assert first == pytest.approx(second, abs=0.01)


def test_a_part_on_an_unstructured_mesh_and_across_its_wall():
    """Two faint discs make the mesh unstructured, and leave it no mirror."""
    discs = [Circle(0.5, 1.0001, (1, 2)), Circle(0.5, 1.0001, (-2, 3))]
    plain = strip(chip((4, 0)), thickness=0.02)
    slanted = strip(*discs, chip((4, 0)), thickness=0.02)
    assert s_of(slanted) == pytest.approx(s_of(plain), abs=0.03)


def test_a_part_that_a_bloch_wall_cuts_keeps_its_mode():
    """A speck of metal makes the mesh unstructured, and its wall then runs through the part."""
    part, light, poles = chip((4, 0), capacitance=0.05), Incidence(bloch=(0.1, 0)), []
    for shapes in ([part], [Circle(0.3, "metal", (1, 3)), part]):
        stack = strip(*shapes, incidence=light)
        search = ModeSearch(0.21, 1, ports_of(stack, np.array([0.21])), "scipy")
        search.look(Discretisation(stack, 0.23, LEVELS["draft"]), 0.206 - 0.109j, 2, 0.21)
        poles.append(search.roots[0].k)
    assert poles[1] == pytest.approx(poles[0], rel=5e-3)


def test_turning_the_cell_turns_the_current():
    turned = Stack(8, [Layer(0, shapes=[Rectangle((0.8, 8)), chip(angle=90)]), Layer(0.8, 3.0)])
    expected = s_of(strip(chip()))[:, 0, 0]
    assert s_of(turned)[:, 1, 1] == pytest.approx(expected, abs=1e-3)


def test_one_solve_serves_every_value():
    stacks = [strip(chip(resistance=1, capacitance=c)) for c in np.geomspace(0.02, 2, 12)]
    assert len({stack.unloaded() for stack in stacks}) == 1
    together = layered_spectra(stacks, F, LEVELS["draft"])
    for index in (0, 5, 11):
        assert together[index].s == pytest.approx(s_of(stacks[index]), abs=3e-3)


def test_slopes_by_a_value_and_by_a_size_are_differences():
    def build(x):
        part = Rectangle((x[1], 0.8), Part(along="x", resistance=5, capacitance=x[0]))
        return strip(part)

    x, lights = np.array([0.1, 0.6]), [Incidence()]
    panel = Panel(build(x), lights, 14, "normal")
    panel.s(F)
    slopes = panel.slopes(build, x, F)
    for index, step in enumerate(np.diag(0.01 * x)):
        up, down = (Panel(build(x + h), lights, 14, "normal", like=panel) for h in (step, -step))
        difference = (up.s(F) - down.s(F)) / (2 * step[index])
        assert slopes[..., index] == pytest.approx(difference, abs=0.02 * abs(difference).max())


def write_model(path, ghz, ohms, shunt=False):
    through = 2 * ohms / (2 * ohms + 50) if shunt else 100 / (100 + ohms)
    back = through - 1 if shunt else 1 - through
    columns = np.c_[back, through, through, back].view(float)
    np.savetxt(path, np.c_[1e3 * ghz, columns], fmt="%.7g", header="MHz S RI R 50")
    return path


def test_a_touchstone_model_is_its_circuit(tmp_path):
    ghz = np.geomspace(1, 20, 101)
    ohms = 20 + 2j * np.pi * ghz * 8 + 1 / (2j * np.pi * ghz * 3e-5)
    write_model(tmp_path / "diode.s2p", ghz, ohms)
    (tmp_path / "cell.toml").write_text(
        '[cell]\nkind = "stack"\nperiod = 6\n[[cell.layer]]\nthickness = 0\n'
        'material = { touchstone = "diode.s2p", along = "x" }\n'
    )
    cell, circuit = femqnm.load_cell(tmp_path / "cell.toml"), Part(along="x", **SERIES)
    sheet = Stack(6, Layer(0, circuit))
    assert s_of(cell) == pytest.approx(s_of(sheet), abs=1e-3)
    assert femqnm.modes(cell, 10, 1).poles == pytest.approx(femqnm.modes(sheet, 10, 1).poles, 1e-3)
    (tmp_path / "diode.s2p").unlink()
    assert femqnm.load_cell(cell.save(tmp_path / "saved.toml")) == cell
    with pytest.raises(InputError, match="covers 1 to 20 GHz"):
        femqnm.sweep(cell, 15, 25)


def test_models_that_are_no_passive_series_part_are_refused(tmp_path):
    ghz = np.linspace(1, 5, 9)
    for ohms, shunt, cause in [(-20 + 5j * ghz, False, "passive"), (5j * ghz, True, "shunt")]:
        with pytest.raises(InputError, match=cause):
            Part(along="x", touchstone=write_model(tmp_path / "a.s2p", ghz, ohms, shunt))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: strip(chip((0, 2))), "touches no metal"),
        (lambda: strip(Rectangle((0.6, 0.8), Part(along="y", resistance=5))), "touches no metal"),
        (lambda: strip(chip((0, 0.3))), "overhangs"),
        (lambda: strip(chip(), Rectangle((1, 1))), "covers"),
        (lambda: strip(chip(), thickness=2), "Put it in a sheet"),
        (lambda: strip(Circle(0.3, {"resistance": 5, "along": "x"})), "must be a rectangle"),
        (lambda: chip(resistance=-1), "passive"),
        (lambda: chip(capacitance=1e-12), "in pF"),
        (lambda: Rectangle((1, 1), {"resistance": 5}), "along"),
        (lambda: Stack(6, Layer(1), back=Part(along="x", resistance=5)), "one permittivity"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()

"""The full path against exact solutions."""

import numpy as np
import pytest

import femqnm
from femqnm import Incidence, InputError, Layer, Material, Solid, SolidCell, Stack
from tests.anisotropic import tensor_slab
from tests.exact import C, fresnel, half_strips, slab_poles
from tests.solids import MAGNETIC, SLABS, modes_with, spectrum_with

SKEW = Incidence(40, 25)
Z0 = 376.730313668


def slab(epsilon, mu, period=6, **options):
    material = {"permittivity": epsilon.tolist(), "permeability": mu.tolist()} | options.pop(
        "loss", {}
    )
    return SolidCell(period, 6, material=material, **options)


def rate(errors, sizes):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def test_the_two_exact_solutions_agree():
    exact = tensor_slab(10, 6, *SLABS["plain"], 40, 25, 1.5, 2.0)
    for index, polarization in enumerate(("TM", "TE")):
        lines = fresnel([10], [(6, 4)], 1.5, 2.0, 40, polarization)[0]
        assert exact[index::2, index::2] == pytest.approx(lines, abs=1e-12)


@pytest.mark.parametrize(("name", "order"), [("plain", 3), ("anisotropic", 2), ("magnetic", 2)])
def test_a_slab_at_a_skew_angle_converges_at_the_elements_rate(name, order):
    cell, exact = slab(*SLABS[name], incidence=SKEW), tensor_slab(10, 6, *SLABS[name], 40, 25)
    counts = np.array([2, 3, 4, 6][: 6 - order])
    meshes = (
        {"per_period": n, "per_wavelength": 1, "buffer": 0.5 / n, "decay": 3 / n} for n in counts
    )
    spectra = [spectrum_with(cell, 10, order=order, **mesh) for mesh in meshes]
    errors = [abs(spectrum.s[0] - exact).max() for spectrum in spectra]
    assert rate(errors, 1 / counts) > 2 * order - 0.4
    assert errors[-1] < 1e-4


def test_the_poles_of_a_slab_converge_at_the_elements_rate():
    cell, counts = (
        Stack(5, Layer(5, 9), ports=[femqnm.Port("front"), femqnm.Port("back")]),
        np.array([2, 4, 6, 8]),
    )
    found = [modes_with(cell, 10, 1, per_period=n, per_wavelength=1) for n in counts]
    errors = [abs(modes.poles - slab_poles(9, 5, 1)).max() for modes in found]
    assert rate(errors, np.array([modes.unknowns for modes in found]) ** (-1 / 3)) > 3.6
    assert found[-1].sigma == pytest.approx([-1], abs=1e-3)


def test_modes_far_from_near_take_further_shifts():
    found = femqnm.modes(Stack(4, Layer(15, 4)), 10, 6, method="full", accuracy="draft")
    assert found.poles == pytest.approx(slab_poles(4, 15, np.repeat([1, 2, 3], 2)), rel=1e-3)
    assert found.warnings == ()


def test_a_mode_of_q_below_1_takes_a_complex_shift():
    pole, ports = slab_poles(2, 10, 1), [femqnm.Port("front"), femqnm.Port("back")]
    found = modes_with(Stack(4, Layer(10, 2), ports=ports), 10, 1, per_period=1, order=3)
    assert found.poles == pytest.approx([pole], rel=1e-3)


def test_a_slab_many_periods_thick_on_a_hexagonal_lattice():
    cell = Stack(lattice=[[1, 0], [0.5, 0.866]], layers=Layer(40, 2), incidence=SKEW)
    found = spectrum_with(cell, 10, per_period=1, order=3)
    assert found.s[0] == pytest.approx(
        tensor_slab(10, 40, 2 * np.eye(3), np.eye(3), 40, 25), abs=1e-3
    )
    assert found.unknowns < 10_000


def test_a_wide_sweep_crosses_thresholds():
    frequencies = [0.05, 1, 12, C / 10, 31]
    mesh = {"order": 3, "per_period": 2, "per_wavelength": 2.5}
    found = spectrum_with(Stack(10, Layer(1, 2)), frequencies, **mesh)
    back = found.ports.index(femqnm.Port("back"))
    exact = fresnel(frequencies, [(1, 2)], 1, 1, 0, "TM")
    assert found.s[:, [0, back], 0] == pytest.approx(exact[:, :, 0], abs=3e-3)


def test_poles_do_not_move_with_the_pml():
    cones = femqnm.load_cell("cones").stack()
    usual = modes_with(cones, 205e3, 8).poles
    for changes in ({"pml_order": 2, "pml_elements": 5}, {"pml_order": 6, "pml_elements": 8}):
        assert modes_with(cones, 205e3, 8, **changes).poles == pytest.approx(usual, rel=1e-8)
    assert modes_with(cones, 205e3, 8, decay=6).poles == pytest.approx(usual, rel=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_lossy_tensor_slab_follows_the_angle_across_a_band(seed):
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    signs = [1, -1, 1] if seed == 2 else 1
    epsilon = (turn * (signs * random.uniform(2, 4, 3))) @ turn.T
    values, axes = np.linalg.eigh(epsilon)
    size, theta, phi = (
        (axes * abs(values)) @ axes.T,
        random.uniform(10, 80),
        random.uniform(-180, 180),
    )
    loss = {"loss_tangent": 0.5, "magnetic_loss_tangent": 0.02}
    cell = slab(epsilon, MAGNETIC, (2, 1.5), loss=loss, back=2, incidence=Incidence(theta, phi))
    found = spectrum_with(cell, np.linspace(7, 11, 9), per_period=1.5, order=3)
    tensors = epsilon + 0.5j * size, MAGNETIC * (1 + 0.02j)
    exact = [tensor_slab(f, 6, *tensors, theta, phi, back=2) for f in found.frequency_ghz]
    assert found.s == pytest.approx(np.array(exact), abs=1e-4)


def test_a_negative_permittivity_reflects_as_a_plasma_does():
    found = spectrum_with(SolidCell(2, 2, material=-6), 10, order=3)
    assert found.s[:, ::2, ::2] == pytest.approx(fresnel([10], [(2, -6)], 1, 1, 0, "TM"), abs=1e-5)
    assert found.warnings == ()


def test_a_negative_permittivity_with_edges_is_warned_of():
    cube = Solid(
        box=[2, 2, 2], center=[0, 0, 1], material={"permittivity": -9, "loss_tangent": 0.1}
    )
    with pytest.warns(femqnm.AccuracyWarning, match="spurious"):
        femqnm.sweep(SolidCell(5, 2, cube), [10], accuracy="draft")


def test_a_resistive_sheet_before_metal_absorbs_everything():
    layers = Layer(0, Material(sheet_resistance=Z0)), Layer(C / 40)
    found = spectrum_with(Stack(4, layers, back="metal"), [10, 13], order=3, per_period=1)
    load = 1 + 1j / np.tan(np.pi / 2 * found.frequency_ghz / 10)
    assert found.s[:, 0, 0] == pytest.approx((1 - load) / (1 + load), abs=1e-4)


@pytest.mark.parametrize("roughness", [0, 0.01])
def test_lossy_metal_reflects_with_its_surface_impedance(roughness):
    metal = Material(conductivity=1e5, roughness=roughness)
    found = spectrum_with(Stack(3, Layer(0.1, metal), conductivity=1e7), 10, order=3)
    depth = np.sqrt(2 / (2 * np.pi * 1e10 * 4e-7 * np.pi * 1e5))
    impedance = (
        (1 - 1j)
        / (1e5 * depth)
        * (1 + np.arctan(1.4 * (1e-3 * roughness / depth) ** 2) * 2 / np.pi)
    )
    assert found.s[0] == pytest.approx((impedance - Z0) / (impedance + Z0) * np.eye(4), abs=1e-6)


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        (Layer("1 um", "metal"), "skin depth"),
        (Layer(0, "metal"), "sheet_resistance and thickness 0"),
        (Layer(1e-4, Material(sheet_resistance=50)), "too many tetrahedra"),
    ],
)
def test_metal_that_a_field_passes_through_is_refused(layer, words):
    with pytest.raises(InputError, match=words):
        femqnm.sweep(Stack(5, layer, conductivity=5.8e7), [10], method="full")


def test_thin_strips_converge_on_the_exact_answer():
    strips = Stack((10, 3), Layer(0, shapes=femqnm.Rectangle((5, 3))))
    exact = half_strips(10 * 15 / C)
    for accuracy, limit in (("draft", 1e-2), ("normal", 2e-3)):
        found = femqnm.sweep(strips, [15], method="full", accuracy=accuracy)
        assert abs(found.s[0, 0, 0] - exact) < limit

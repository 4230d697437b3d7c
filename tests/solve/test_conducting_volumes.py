"""Conductors that a surface impedance would get wrong, against modal codes and exact slabs."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import (
    Circle,
    Incidence,
    InputError,
    Layer,
    Material,
    Rectangle,
    SquareLoop,
    Stack,
    driven_field,
    modes,
    sweep,
)
from femqnm.mesh.accuracy import LEVELS
from femqnm.mesh.penetration import needs_volumes
from femqnm.solve.analysis import Analysis
from femqnm.solve.discretisation import Discretisation
from tests.exact import C, block, fresnel
from tests.gratings import Z0, Strip, fourier_modal


def wavenumber(frequency):
    return 2 * np.pi * frequency / C


def permittivity(frequency, conductivity):
    return 1 + 1e-3j * conductivity * Z0 / wavenumber(frequency)


def has_volumes(stack, frequency, lowest=None):
    k = wavenumber(frequency)
    mesh = Discretisation(stack, k, LEVELS["normal"], lowest=lowest and wavenumber(lowest))
    return any(pattern.volumes for pattern in mesh.layout.patterns)


def ribs(period, thickness, width, material):
    return Stack((period, period / 5), Layer(thickness, 1, Rectangle((width, period), material)))


# R and T in TM and then in TE, from a Fourier modal code with 201 orders.
KNOWN = {
    "narrow ribs": (
        ribs(0.1, 0.05, 0.01, {"conductivity": 2000}),
        300,
        [0.0004, 0.9979, 0.4040, 0.1129],
    ),
    "thick strips": (
        ribs(10, 1, 5, {"sheet_resistance": 1e4}),
        10,
        [0.0001, 0.9815, 0.0001, 0.9814],
    ),
    "thick layer": (
        Stack(
            (10, 2),
            [Layer(2, {"sheet_resistance": 377}), Layer(1, 1, Rectangle((5, 2), 1.001))],
            incidence=Incidence(50),
        ),
        10,
        [0.0411, 0.4642, 0.1856, 0.3141],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_powers(name):
    stack, frequency, powers = KNOWN[name]
    s = sweep(stack, [frequency]).s[0]
    assert np.abs(s[[0, 2, 1, 3], [0, 0, 1, 1]]) ** 2 == pytest.approx(powers, abs=3e-4)


@pytest.mark.parametrize("name", KNOWN)
def test_tetrahedra_give_the_same(name):
    stack, frequency, _ = KNOWN[name]
    band = [0.8 * frequency, frequency]
    full = sweep(stack, band, method="full", accuracy="draft")
    assert np.abs(full.s - sweep(stack, band).s).max() < 3e-3


@pytest.mark.parametrize("seed", range(30))
def test_a_strip_of_any_width_thickness_and_conductivity(seed):
    strip = Strip.random(np.random.default_rng(seed))
    assert np.abs(strip.solved() - strip.reference()).max() < 3e-3


@pytest.mark.parametrize("depths", [0.1, 1, 30])
def test_there_is_no_jump_where_the_model_changes(depths):
    """A strip so many skin depths thick is widened until it takes a surface impedance."""
    depth = 1e-2
    conductivity = 2e3 / (wavenumber(10) * Z0 * depth**2)

    def strip(width):
        return Strip(wavenumber(10), 10, depths * depth, width, conductivity, 30)

    narrow, wide = 0.01 * depth, 8.0
    assert has_volumes(strip(narrow).stack(), 10 / 1.1)
    assert not has_volumes(strip(wide).stack(), 10 / 1.1)
    for _ in range(24):
        middle = np.sqrt(narrow * wide)
        if has_volumes(strip(middle).stack(), 10 / 1.1):
            narrow = middle
        else:
            wide = middle
    # A sweep of one frequency has a narrower band than the search had, so ask for that band.
    volume, surface = (sweep(strip(w).stack(), [7 / 1.1, 10]) for w in (narrow, wide))
    assert volume.unknowns != surface.unknowns
    assert np.abs(volume.s - surface.s).max() < 3e-3  # the meshes themselves are good to 1e-3


def test_a_band_in_which_the_skin_depth_passes_the_width():
    stack = ribs(1, 0.3, 0.05, {"conductivity": 3e7})
    frequencies = np.array([1e-2, 1, 100])
    s = sweep(stack, frequencies).s
    for frequency, found in zip(frequencies, s, strict=True):
        exact = Strip(wavenumber(frequency), 1, 0.3, 0.05, 3e7, 0).reference()
        assert np.abs(found[[[0, 1], [2, 3]], [0, 1]] - exact).max() < 2e-3


def test_a_rib_that_is_cut_into_thin_layers_is_still_a_volume():
    whole = ribs(0.1, 0.004, 0.01, {"conductivity": 2000})
    thin = replace(whole, layers=[Layer(1e-5, 1, whole.layers[0].shapes)])
    assert has_volumes(replace(thin, layers=thin.layers * 100), 300)
    assert not has_volumes(thin, 300)


def test_conical_incidence_on_a_conductor_beside_a_dielectric():
    bars = [Rectangle((4, 2), {"conductivity": 10}), Rectangle((3, 2), 3, center=(2, 0))]
    stack = Stack((10, 2), [Layer(2, 1, bars[0]), Layer(1), Layer(2, 1, bars[1])])
    s = sweep(replace(stack, incidence=Incidence(50, 35)), [10]).s[0]
    layers = [(2, 4, 0, permittivity(10, 10)), (1, 0, 0, 1), (2, 3, 2, 3)]
    exact = np.vstack(fourier_modal(wavenumber(10), 10, layers, 50, 35, orders=60))
    assert np.abs(s[:, :2] - exact).max() < 2e-3


@pytest.mark.parametrize("shape", [Circle(2.5), Rectangle((5, 3))], ids=["disc", "block"])
def test_a_poor_conductor_is_a_lossy_dielectric_in_three_dimensions(shape):
    lossy = Material(1, permittivity(10, 3).imag)
    conductor, dielectric = (
        sweep(Stack(10, Layer(2, 1, shape.made_of(material))), [10], accuracy="draft").s
        for material in (Material(conductivity=3), lossy)
    )
    assert np.abs(conductor - dielectric).max() < 1e-3 < np.abs(conductor[0, 0, 0]) / 30


@pytest.mark.parametrize("conductivity", [0.5, 300, 1e4])
def test_the_field_in_a_plain_conductor(conductivity):
    """Fields come from the elements along z, which a sweep does not use."""
    stack = Stack(3, [Layer(1.5, {"conductivity": conductivity})], incidence=Incidence(50))
    exact = fresnel([10], [(1.5, permittivity(10, conductivity))], 1, 1, 50, "TM")[0]
    field = driven_field(stack, 10).sample([0], [0], [0, 1.5])[0, 0, :, 0] / np.cos(np.radians(50))
    assert field == pytest.approx([1 + exact[0, 0], exact[1, 0]], abs=1e-5)


def test_the_pole_of_a_slab_behind_a_thick_resistive_layer():
    stack = Stack(2, [Layer(2, {"conductivity": 0.4}), Layer(5, 9)], back="metal")
    pole = modes(stack, 15, 1).poles[0]
    k, index = wavenumber(pole), np.sqrt(permittivity(pole, 0.4))
    behind = 3j / np.tan(3 * k * 5)
    tangent = np.tan(index * k * 2)
    assert abs(1 + index * (behind - 1j * index * tangent) / (index - 1j * behind * tangent)) < 1e-4


def test_a_back_that_conducts_poorly():
    stack = Stack(0.02, Layer(0.005, 2), back="metal", conductivity=1e3, incidence=Incidence(60))
    for polarization in ("TM", "TE"):
        exact = fresnel([5000], [(0.005, 2)], 1, permittivity(5000, 1e3), 60, polarization)
        found = block(sweep(stack, [5000]), polarization)
        assert found[0, 0, 0] == pytest.approx(exact[0, 0, 0], abs=1e-5)


def test_derivatives_by_a_volume_s_width_thickness_and_conductivity():
    def build(x):
        return ribs(0.1, x[1], x[0], {"conductivity": x[2]})

    x = np.array([0.01, 0.05, 2000])
    slopes = Analysis(build(x), 300).derivatives(build, x, frequencies=[300]).s[0]
    for index, step in enumerate(np.diag(0.02 * x)):
        above, below = (sweep(build(x + sign * step), [300]).s[0] for sign in (1, -1))
        assert np.abs(0.04 * x[index] * slopes[..., index] - (above - below)).max() < 1e-4


@pytest.mark.parametrize(("frequency", "period"), [(0.9, 80), (2.4, 40), (30, 4), (100, 1.5)])
def test_etched_copper_keeps_its_surface_impedance(frequency, period):
    loop = Layer("18 um", 1, SquareLoop(0.9 * period, 0.1, "metal"))
    layers = [loop, Layer(0.8, "RO4003C"), Layer("18 um", "metal")]
    board, k = Stack(period, layers, conductivity=5.8e7), wavenumber(frequency)
    assert not has_volumes(board, frequency, frequency / 100)
    assert not needs_volumes(board, k / 100, k)
    assert needs_volumes(replace(board, conductivity=1e4), k / 100, k)


def test_a_film_elsewhere_in_the_cell_does_not_hide_a_narrow_conductor():
    """A patterned film invites the model of thin sheets, which has only surface impedances."""
    rib = ribs(0.1, 0.002, 0.004, {"conductivity": 2e4})
    film = Layer(0, 1, Rectangle((0.05, 0.1), {"sheet_resistance": 200}))
    stack = replace(rib, layers=[*rib.layers, Layer(0.03), film])
    assert np.abs(sweep(stack, [300]).s - sweep(stack, [300], method="fast").s).max() < 1e-6


def test_a_poor_conductor_without_thickness_is_refused():
    with pytest.raises(InputError, match="layer.0. has thickness 0.*real thickness"):
        sweep(ribs(10, 0, 5, {"conductivity": 1}), [10])

"""Metal of any thickness, resistive sheets, roughness and anisotropy, against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import Circle, Cross, Incidence, Layer, Material, Rectangle, Stack, modes, sweep
from femqnm.mesh.accuracy import LEVELS
from tests.exact import C, block, fresnel

Z0 = 376.730313668


def metal(frequency, conductivity):
    return 1 + 1j * conductivity * 1e-3 * Z0 * C / (2 * np.pi * frequency)


def skin_depth(frequency, conductivity):
    return 1e3 / np.sqrt(np.pi * frequency * 1e9 * 4e-7 * np.pi * conductivity)


# A speck of another metal makes the layer a meshed one, and changes nothing else.
def speck(conductivity):
    return [Rectangle((1, 1), Material(conductivity=conductivity * (1 + 1e-9)))]


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("incidence", [Incidence(), Incidence(60, 25)], ids=["normal", "oblique"])
@pytest.mark.parametrize("depths", [0.01, 0.1, 1, 3, 10, 100])
@pytest.mark.parametrize("conductivity", [1e4, 5.8e7])
def test_metal_agrees_with_the_exact_slab(conductivity, depths, incidence, meshed):
    thickness = depths * skin_depth(10, conductivity)
    film = Layer(thickness, "metal", speck(conductivity) * meshed)
    stack = Stack(3, [film, Layer(2, 2.2)], conductivity=conductivity, incidence=incidence)
    spectrum = sweep(stack, [10], accuracy=replace(LEVELS["draft"], sweep=1e-7))
    layers = [(thickness, metal(10, conductivity)), (2, 2.2)]
    for polarization in ("TM", "TE"):
        exact = fresnel([10], layers, 1, 1, incidence.theta, polarization)
        assert np.abs(block(spectrum, polarization) - exact).max() < 2e-4
        if depths < 50 or not meshed:  # what gets through is right in proportion too
            assert block(spectrum, polarization)[0, 1, 0] == pytest.approx(exact[0, 1, 0], rel=2e-3)


@pytest.mark.parametrize(
    "film",
    [
        Layer("1 um", Material(conductivity=2654.4)),
        Layer(0, {"sheet_resistance": Z0}),
        Layer("1 um", {"sheet_resistance": Z0}),
    ],
)
def test_a_salisbury_screen_absorbs_everything(film):
    stack = Stack(5, [film, Layer(C / 40)], back="metal")
    assert np.abs(sweep(stack, [10]).s).max() < 3e-4


def test_a_salisbury_screen_has_its_exact_pole():
    """1 + Z0/R + i cot(kd) = 0."""
    stack = Stack(2, [Layer(0, {"sheet_resistance": 100}), Layer(15)], back="metal")
    exact = C / (2 * np.pi * 15) * (np.pi + np.arctan(-1j / (1 + Z0 / 100)))
    assert modes(stack, 10, 1).poles[0] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("angle", [0, 1e-3])
@pytest.mark.filterwarnings("ignore:.*were joined")
def test_fine_resistive_strips_act_as_a_sheet_of_their_mean_conductance(angle):
    strips = Layer(0, 1.0, [Rectangle((0.1, 0.3), {"sheet_resistance": 100}, angle=angle)])
    s = block(sweep(Stack(0.2, [strips]), [2], accuracy="draft"), "TE")
    assert s[0, 1, 0] == pytest.approx(2 / (2 + Z0 / 200), abs=1e-3)


def test_a_film_that_lies_on_a_metal_back_is_shorted():
    film = Layer(0, 1.0, [Rectangle((6, 5), {"sheet_resistance": 50})])
    covered, bare = (
        sweep(Stack(8, layers, back="metal", conductivity=1e6), [8, 14], method="fast").s
        for layers in ([Layer(1, 3), film], [Layer(1, 3)])
    )
    assert np.abs(covered - bare).max() < 3e-5


def test_each_metal_has_its_own_conductivity():
    poor_metal = Layer(0.5, {"conductivity": 1e6})
    stack = Stack(4, [poor_metal, Layer(1), Layer(0.5, "metal")], conductivity=5.8e7)
    s = block(sweep(stack, [10]), "TM")[0]
    for side, conductivity in enumerate((1e6, 5.8e7)):
        index = np.sqrt(metal(10, conductivity))
        assert s[side, side] == pytest.approx((1 - index) / (1 + index), abs=1e-7)


@pytest.mark.parametrize("roughness", [0.3e-3, 2e-3])
def test_roughness_follows_hammerstad_and_jensen(roughness):
    factor = 1 + 2 / np.pi * np.arctan(1.4 * (roughness / skin_depth(10, 5.8e7)) ** 2)
    slots = Stack(8, [Layer(0.035, "metal", [Cross(6, 0.5, 1.0)])], conductivity=5.8e7)
    for stack in (replace(slots, layers=[Layer(1)], back=None), slots):
        rough = sweep(replace(stack, roughness=roughness), [10], accuracy="draft").s
        worse = sweep(replace(stack, conductivity=5.8e7 / factor**2), [10], accuracy="draft").s
        smooth = sweep(stack, [10], accuracy="draft").s
        assert np.abs(rough - worse).max() < 0.02 * np.abs(rough - smooth).max()


@pytest.mark.parametrize("shape", [Cross(6, 0.3, 1.0), Circle(3, 1.0)], ids=["cross", "disc"])
def test_a_condensed_sheet_of_copper_agrees_with_one_of_elements(shape):
    """Two layers of half the thickness are no lone sheet, so they get elements along z."""
    half, whole = (Layer(t, "metal", [shape]) for t in (0.02, 0.04))
    found = []
    for layers in ([whole], [half, half]):
        stack = Stack(8, [*layers, Layer(0.8, 3.5)], conductivity=5.8e7, incidence=Incidence(30))
        found.append(sweep(stack, [14], accuracy="draft").s[0])
    assert np.abs(found[0] - found[1]).max() < 5e-3
    absorbed = [1 - (np.abs(s) ** 2).sum(axis=0) for s in found]
    assert absorbed[0] == pytest.approx(absorbed[1], rel=0.1)


def uniaxial(theta, across, along):
    """The isotropic permittivities and thickness factors that give the same TE and TM lines."""
    sine = np.sin(np.radians(theta)) ** 2
    index = np.sqrt(across * (1 - sine / along))
    y = across / index
    twin = (y**2 + np.sqrt(y**4 - 4 * y**2 * sine)) / 2
    return {"TE": (1, across), "TM": (index / np.sqrt(twin - sine), twin)}


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("values", [(3.6, 3.6, 3.4), (9.0, 9.0, 4.0), (3.0, 3.0, 8.0)])
def test_a_uniaxial_slab(values, meshed):
    marker = [Rectangle((1, 1), Material(np.multiply(values, 1 + 1e-9)))] * meshed
    f = np.array([4.0, 9.0, 14.0])
    spectrum = sweep(Stack(3, [Layer(4, Material(values), marker)], incidence=Incidence(55, 20)), f)
    for polarization, (factor, twin) in uniaxial(55, *values[1:]).items():
        exact = fresnel(f, [(4 * factor, twin)], 1, 1, 55, polarization)
        assert np.abs(block(spectrum, polarization) - exact).max() < (1e-4 if meshed else 1e-9)


def test_a_slab_whose_axis_lies_in_the_plane():
    f = np.array([4.0, 9.0, 14.0])
    spectrum = sweep(Stack(3, [Layer(4, Material((3.0, 5.0, 5.0)))]), f)
    for polarization, epsilon in (("TM", 3.0), ("TE", 5.0)):
        exact = fresnel(f, [(4, epsilon)], 1, 1, 0, polarization)
        assert np.abs(block(spectrum, polarization) - exact).max() < 1e-4


def test_a_sheet_on_a_uniaxial_board_agrees_with_elements():
    """The Floquet series of a uniform board, against the same board meshed."""
    values, sheet = (6.0, 6.0, 3.0), Layer(0, 1.0, [Rectangle((5, 6), "metal")])
    marker = Rectangle((5, 6), Material(np.multiply(values, 1 + 1e-9)))
    series, meshed, isotropic = (
        sweep(Stack(6, [sheet, board], incidence=Incidence(40)), [8, 14]).s
        for board in (Layer(1, Material(values)), Layer(1, Material(values), [marker]), Layer(1, 6))
    )
    assert np.abs(series - meshed).max() < 3e-3 < np.abs(series - isotropic).max() / 10

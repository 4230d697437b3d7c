"""Cells that are uniform along an axis, and plain layers of any thickness."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import Incidence, Layer, Material, Port, Rectangle, Stack, driven_field, modes, sweep
from femqnm.mesh.accuracy import LEVELS
from femqnm.mesh.plan import TopologyError
from femqnm.solve.analysis import Analysis
from femqnm.solve.discretisation import Discretisation
from tests.exact import C, block, fresnel
from tests.gratings import fourier_modal

BARS = [(3, 4, 0, 6 + 2j), (2, 3, 2, 3)]  # thickness, width, centre and permittivity


def grating(bars, length=2.0, angle=0, **options):
    """Bars along y, with 10 mm between them; or turned by 90 degrees."""
    layers = []
    for thickness, width, centre, epsilon in bars:
        material = Material(epsilon.real, epsilon.imag / epsilon.real)
        place = (0, centre) if angle else (centre, 0)
        bar = [Rectangle((width, length), material, center=place, angle=angle)] if width else []
        layers.append(Layer(thickness, 1.0 if width else material, bar))
    return Stack((length, 10) if angle else (10, length), layers, **options)


@pytest.mark.parametrize("angle", [0, 90])
@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (40, 0), (40, 90), (50, 35)])
def test_a_grating_agrees_with_a_fourier_modal_code(theta, phi, angle):
    spectrum = sweep(grating(BARS, angle=angle, incidence=Incidence(theta, phi + angle)), [10])
    exact = np.vstack(fourier_modal(2 * np.pi * 10 / C, 10, BARS, theta, phi))
    assert np.abs(spectrum.s[0, :, :2] - exact).max() < 1e-3
    assert spectrum.unknowns < 3000


@pytest.mark.parametrize("theta", [0, 10])
def test_orders_along_the_uniform_axis_are_conical_problems(theta):
    """With a long period there, order (0, 1) is the zero order at another angle."""
    spectrum = sweep(grating(BARS, length=45, incidence=Incidence(theta, 90)), [10])
    chosen = [i for i, port in enumerate(spectrum.ports) if port.order == (0, 1)]
    steeper = np.degrees(np.arcsin(np.sin(np.radians(theta)) + C / 10 / 45))
    exact = np.vstack(fourier_modal(2 * np.pi * 10 / C, 10, BARS, steeper, 90))
    columns = spectrum.s[0][:, chosen[:2]]
    assert np.abs(columns[chosen] - exact).max() < 1e-3
    assert np.abs(np.delete(columns, chosen, axis=0)).max() < 1e-6


@pytest.mark.filterwarnings("ignore:the diffraction orders")
def test_orders_that_only_a_dense_front_carries():
    """Solved one at a time, against all at once. Some of them propagate nowhere inside."""
    bars = [(1, 4, 0, 2), (1, 0, 0, 1), (1, 3, 0, 2)]
    ports = [Port("front", (0, n), each) for n in (0, 1, -2) for each in ("TM", "TE")]
    stack = grating(bars, length=14, front=25, incidence=Incidence(10, 40), ports=ports)
    apart = sweep(stack, [10], accuracy="draft")
    together = Analysis(stack, 10, "draft").spectrum([10])
    assert apart.impedance.all()
    assert np.abs(apart.s - together.s).max() < 2e-3


def test_a_thick_birefringent_plate():
    plate = Stack("400 nm", Layer("25 um", Material((2.3, 2.4, 2.3))))
    exact = fresnel([193e3], [(0.025, 2.4)], 1, 1, 0, "TE")
    assert np.abs(block(sweep(plate, [193e3]), "TE") - exact).max() < 2e-3


def with_speck(stack):
    """The same cell, but for a patch that is all but air, which makes it three-dimensional."""
    speck = Layer(0.5, 1.0, Rectangle((5, 1), 1 + 1e-9))
    return [replace(stack, layers=[*stack.layers, last]) for last in (Layer(0.5), speck)]


@pytest.mark.parametrize("bloch", [(0, 0), (0.1, 0.03)])
def test_modes_and_fields_agree_with_those_of_three_dimensions(bloch):
    cells = with_speck(grating([(4, 5, 0, 9)], incidence=Incidence(bloch=bloch)))
    flat, solid = (modes(cell, 17, 2, accuracy="draft").poles for cell in cells)
    assert flat == pytest.approx(solid, rel=1e-3)
    points = [1.0, 4.0], [0.3, 0.8], [-1.0, 2.0, 6.0]
    for port in (Port("front"), Port("back", polarization="TE")):
        flat, solid = (driven_field(c, 12, port, accuracy="draft").sample(*points) for c in cells)
        assert np.abs(flat - solid).max() < 0.01


@pytest.mark.parametrize("thickness", [0, 0.035, 2])
@pytest.mark.parametrize("conductivity", [None, 5.8e7])
def test_metal_strips_agree_with_three_dimensions(thickness, conductivity):
    layers = [Layer(thickness, 1.0, Rectangle((4, 2), "metal")), Layer(1, 3)]
    stack = Stack((10, 2), layers, conductivity=conductivity, incidence=Incidence(45, 30))
    flat, solid = (sweep(cell, [6, 12], accuracy="draft").s for cell in with_speck(stack))
    assert np.abs(flat - solid).max() < 2e-3


def test_a_flat_mesh_does_not_follow_a_cell_that_is_no_longer_uniform():
    def bar(length):
        return Stack((10, 2), Layer(2, 1.0, Rectangle((4, length), 4)))

    mesh = Discretisation(bar(2), 0.2, LEVELS["draft"])
    assert mesh.moved(bar(2.1)).layout.is_two_dimensional
    with pytest.raises(TopologyError):
        mesh.moved(bar(1.9))


def test_a_coating_on_thick_glass():
    layers = [(2e-4, 4), (0.1, 2.25)]
    frequencies = np.linspace(193e3, 195e3, 7)
    spectrum = sweep(Stack("400 nm", [Layer(*layer) for layer in layers]), frequencies)
    exact = fresnel(frequencies, layers, 1, 1, 0, "TM")
    assert np.abs(block(spectrum, "TM") - exact).max() < 1e-9
    assert abs(spectrum.s[0, 0, 0]) ** 2 == pytest.approx(0.3203, abs=1e-4)


@pytest.mark.parametrize("glass", [2.25, 2.25 + 2e-4j], ids=["clear", "lossy"])
@pytest.mark.parametrize("second", [[], [(2, 3, 2, 3)]], ids=["one face", "both faces"])
def test_a_grating_on_a_thousand_periods_of_glass(glass, second):
    bars = [(3, 4, 0, 4), (1e4, 0, 0, glass), *second]
    frequencies = np.linspace(12, 12.05, 41)
    s = sweep(grating(bars, incidence=Incidence(20, 30)), frequencies).s
    bars[1] = 1e4, 10, 0, glass
    for index in (3, 22):
        exact = fourier_modal(2 * np.pi * frequencies[index] / C, 10, bars, 20, 30, orders=25)
        assert np.abs(s[index, :, :2] - np.vstack(exact)).max() < 1e-3


def test_a_sweep_builds_no_elements_in_a_plain_layer():
    stack = grating([(3, 4, 0, 4), (1e4, 0, 0, 2.25)])
    mesh = Discretisation(stack, 0.2, LEVELS["draft"], 0.05, lights=[stack.incidence])
    mesh.pencil((True, False), 0.2, rough=True)
    assert all("chain" not in vars(gap) for gap in mesh.model((True, False)).gaps)


def test_the_field_behind_thick_glass_is_the_transmitted_wave():
    stack = grating([(3, 4, 0, 4), (2500, 0, 0, 2.25)])
    field = driven_field(stack, 12).sample([0], [0], [2503])[0, 0, 0, 0]
    assert field == pytest.approx(sweep(stack, [12]).s[0, 2, 0], abs=1e-4)

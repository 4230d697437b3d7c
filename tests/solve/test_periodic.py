"""Bloch walls, diffraction and general shapes: what must hold whatever the cell."""

import threading
from dataclasses import replace

import gmsh
import numpy as np
import pytest

from femqnm import Circle, Cross, Incidence, Layer, Polygon, Port, Rectangle, Stack, modes, sweep
from femqnm.errors import AccuracyWarning
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.analysis import Analysis
from tests.exact import C

F = [8.0, 11.0, 14.0]


def power(spectrum):
    return (np.abs(spectrum.s) ** 2).sum(axis=1)[spectrum.impedance > 0]


def sheet(*shapes, material="metal", thickness=0.0, **options):
    return Stack((8, 7), [Layer(thickness, material, shapes), Layer(1, 3.0)], **options)


def slots(x, y, angle=0):
    """Two slots with no mirror between them."""
    first = Rectangle((1, 4), 1.0, (x, y), angle)
    return first, Rectangle((1.5, 0.6), 1.0, (x + 2.7, y + 1.3))


@pytest.mark.parametrize(("angle", "tolerance"), [(0, 1e-5), (25, 4e-3)])
def test_moving_a_pattern_across_the_walls_changes_nothing(angle, tolerance):
    incidence = Incidence(bloch=(0.07, 0.03))
    here, there = (
        sweep(sheet(*slots(*place, angle), incidence=incidence), F, accuracy="draft")
        for place in ((-1, 0), (3.9, 2.7))
    )
    assert np.abs(here.s - there.s).max() < tolerance
    assert np.allclose(power(here), 1, atol=1e-6)


def test_the_full_cell_agrees_with_the_reduced_one():
    stack = sheet(Cross(6, 0.8, 1.0), thickness=0.02)
    reduced = sweep(stack, F)
    full = sweep(replace(stack, incidence=Incidence(bloch=(1e-7, 1e-9))), F)
    assert full.unknowns > 3 * reduced.unknowns
    turn = np.abs(full.s - reduced.s)[:, ::2, ::2]
    assert turn.max() < 3e-3


def test_tensor_and_unstructured_meshes_agree():
    square, turned = (sweep(sheet(Rectangle((5, 1), 1.0, angle=a)), F) for a in (0, 1e-3))
    assert np.abs(square.s - turned.s).max() < 3e-3


def test_a_small_hole_transmits_as_bethes_polarizability():
    stack = Stack(10, [Layer(0, "metal", [Circle(1, 1.0)])])
    expected = -2j * (2 * np.pi / C) * (4 / 3) / 100
    assert sweep(stack, [1.0]).s[0, 2, 0] == pytest.approx(expected, rel=0.015)


def grating(theta):
    ridge = Layer(4, 1.0, [Rectangle((7, 3), 4.0, (2, 0)), Rectangle((3, 3), "metal", (-4, 0))])
    return Stack((25, 3), [ridge, Layer(2, 2.0)], incidence=Incidence(theta))


def test_an_asymmetric_grating_opens_the_right_order_and_is_reciprocal():
    plus, minus = (sweep(grating(theta), [10, 11]) for theta in (20, -20))
    assert {port.order for port in plus.ports} == {(0, 0), (-1, 0)}
    assert {port.order for port in minus.ports} == {(0, 0), (1, 0)}
    assert np.allclose(power(plus), 1, atol=1e-6)
    back = [minus.ports.index(replace(p, order=(-p.order[0], 0))) for p in plus.ports]
    assert np.abs(plus.s - minus.s[:, back][:, :, back].transpose(0, 2, 1)).max() < 1e-6
    assert np.abs(plus.s - plus.s.transpose(0, 2, 1)).max() > 0.05


def test_many_open_orders_conserve_power():
    stack = Stack((24, 22), [Layer(0, 1.0, [Rectangle((9, 6), "metal", (1, 2))])], back=1.5)
    spectrum = sweep(stack, 10, 17, 15, accuracy="draft")
    assert len(spectrum.ports) > 20
    assert np.allclose(power(spectrum), 1, atol=1e-6)
    closed = spectrum.ports.index(Port("front", (1, 0), "TE"))
    assert not spectrum.s[0, closed].any() and not spectrum.s[0, :, closed].any()
    assert spectrum.s[-1, closed].any()


def test_mirror_sectors_give_the_full_cells_diffraction():
    strip = Layer(0, 1.0, [Rectangle((9, 3), "metal", (4, 0))])
    stack = Stack((40, 3), [strip, Layer(3, 2.0)], incidence=Incidence(bloch=(0.5, 0)))
    halves = sweep(stack, [13])
    whole = sweep(replace(stack, incidence=Incidence(bloch=(0.5 + 1e-8, 0))), [13])
    order = [whole.ports.index(port) for port in halves.ports]
    assert np.abs(halves.s - whole.s[:, order][:, :, order]).max() < 2e-3


def test_a_diffraction_threshold_has_a_finite_answer():
    stack = Stack((20, 3), [Layer(0, 1.0, [Rectangle((6, 3), "metal")])])
    spectrum = sweep(stack, C / 20 * np.array([1 - 1e-9, 1, 1 + 1e-9]))
    zero = [i for i, port in enumerate(spectrum.ports) if port.order == (0, 0)]
    assert np.ptp(np.abs(spectrum.s[:, zero][:, :, zero]), axis=0).max() < 1e-3
    assert np.allclose(power(spectrum), 1, atol=1e-5)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_fast_sweep_at_a_fixed_angle_equals_single_solves(tolerance):
    stack, level = replace(grating(25), period=(18, 3)), LEVELS["draft"]
    fast = sweep(stack, 9, 13, 81, accuracy=replace(level, sweep=tolerance))
    single = sweep(stack, fast.frequency_ghz[[13, 57, 80]], accuracy=replace(level, sweep=1e-8))
    assert np.abs(fast.s[[13, 57, 80]] - single.s).max() < tolerance
    assert fast.sweep_error < tolerance


def test_bloch_modes_are_poles_of_the_driven_response():
    strip = Layer(1, 1.0, [Rectangle((2, 3), 3.0)])
    stack = Stack((16, 3), [strip, Layer(4, 6.0)], incidence=Incidence(bloch=(0.1, 0)))
    analysis = Analysis(stack, 11)
    mode = analysis.modes(1)[0]
    omega, gamma = mode.frequency_ghz.real, -mode.frequency_ghz.imag
    f = omega + gamma * np.linspace(-1, 1, 9)
    det = np.linalg.det(analysis.spectrum(f).s)
    # A lossless resonance turns det S by its own all-pass factor; the rest is nearly linear.
    rest = np.unwrap(np.angle(det * (f - mode.frequency_ghz) / (f - np.conj(mode.frequency_ghz))))
    assert mode.q > 50
    assert np.abs(np.diff(rest, 2)).max() < 2e-3


def test_a_grazing_order_is_reported():
    stack = Stack((29.9, 3), [Layer(3, 4.0, [Rectangle((6, 3), 2.0)])])
    with pytest.warns(AccuracyWarning, match="grazes"):
        modes(stack, 10, 1, accuracy="draft")


@pytest.mark.parametrize("seed", range(4))
def test_random_overlapping_shapes_conserve_power_and_are_reciprocal(seed):
    random = np.random.default_rng(seed)
    x, y, z = (tuple(place) for place in random.uniform(-4, 4, (3, 2)))
    corners = z + random.uniform(1, 2, (3, 1)) * np.array([[1, 0], [-0.4, 0.9], [-0.5, -0.8]])
    shapes = (
        Rectangle(tuple(random.uniform(0.5, 6, 2)), 1.0, x, random.uniform(0, 180)),
        Circle(random.uniform(0.5, 1.5), "metal" if seed % 2 else 1.0, y),
        Polygon(corners.tolist(), 1.0),
    )
    s = sweep(sheet(*shapes), [12.0], accuracy="draft").s[0]
    assert np.allclose(s.conj().T @ s, np.eye(4), atol=1e-6)
    assert np.allclose(s, s.T, atol=1e-6)


def test_meshing_in_a_thread_beside_the_users_model():
    stack = sheet(Rectangle((4, 1), 1.0, angle=30))
    alone, results = sweep(stack, [10], accuracy="draft"), []
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        worker = threading.Thread(
            target=lambda: results.append(sweep(stack, [10], accuracy="draft"))
        )
        worker.start()
        worker.join()
        assert gmsh.model.getCurrent() == "mine"
        assert gmsh.model.getEntities(3) == [(3, 1)]
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 2
    finally:
        gmsh.finalize()
    assert np.allclose(results[0].s, alone.s, atol=1e-9)


def test_a_conical_sweep_of_narrow_slots_needs_one_band():
    stack = sheet(Cross(6, 0.05, 1.0), incidence=Incidence(25, 30))
    analysis = Analysis(stack, 10, "draft")
    spectrum = analysis.spectrum(np.linspace(9, 11, 21))
    assert len(analysis._sweeper()._bands) == 1
    assert np.allclose(power(spectrum), 1, atol=1e-6)

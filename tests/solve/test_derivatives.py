"""Perturbation theory against central differences of whole solves."""

import numpy as np
import pytest

from femqnm import Circle, Cross, Incidence, Layer, Material, Rectangle, Stack, load_cell
from femqnm.solve.analysis import Analysis

F = np.linspace(9.3, 10.7, 8)


def misses(build, x, count, *, same_mesh=True, step=1e-4, accuracy="draft"):
    """The relative errors of poles, sigma and S, for the worst parameter."""
    x = np.array(x, dtype=float)
    base = Analysis(build(x), 10, accuracy)
    found = base.derivatives(build, x, base.modes(count).poles, F)
    assert len(found.poles) == count
    worst = np.zeros(3)
    for index, move in enumerate(np.diag(step * x)):
        sides = []
        for sign in (1, -1):
            other = Analysis(build(x + sign * move), 10, accuracy, base if same_mesh else None)
            modes = other.modes(count)
            sides.append((modes.poles, modes.sigma, other.spectrum(F).s))
        for kind, (ahead, behind, ours) in enumerate(
            zip(*sides, vars(found).values(), strict=True)
        ):
            expected = (ahead - behind) / (2 * step)
            miss = np.abs(ours[..., index] * x[index] - expected).max()
            worst[kind] = max(worst[kind], miss / max(np.abs(expected).max(), 1e-2))
    return worst


def named(name, keys):
    cell = load_cell(name)
    values = [cell.parameters()[key] for key in keys]
    return lambda x: cell.with_parameters(dict(zip(keys, x.tolist(), strict=True))), values


def test_an_asymmetric_filter():
    keys = ["period", "slot_width[1]", "slot_length[2]", "thickness[2]", "permittivity[1]"]
    assert misses(*named("elliptic3", keys), 3).max() < 2e-3


def test_against_meshes_made_afresh():
    build, x = named("zero-right", ["slot_length[0]", "slot_width[1]"])
    assert misses(build, x, 2, same_mesh=False, step=5e-4, accuracy="normal")[0] < 0.02


def test_a_slanted_slot_at_a_bloch_vector():
    def build(x):
        slot = Rectangle((x[0], x[1]), 1.0, (0.5, 0), x[2])
        layers = [Layer(0, "metal", [slot]), Layer(1, 4.0)]
        return Stack((x[3], 8), layers, incidence=Incidence(bloch=(0.1, 0.05)))

    assert misses(build, [9.5, 0.5, 20, 11], 1).max() < 5e-3


def test_a_lossy_patterned_dielectric_at_a_fixed_angle():
    def build(x):
        ridge = Layer(x[0], 1.0, [Rectangle((x[1], 3), Material(x[2], 0.002))])
        return Stack((x[3], 3), [ridge, Layer(3, 6.0)], incidence=Incidence(10))

    assert misses(build, [2, 5, 4, 16], 1).max() < 5e-3


def test_a_parameter_that_breaks_the_mirror():
    def build(x):
        slots = [Rectangle((0.4, length), 1.0, (side, 0)) for length, side in ((x[0], 2), (9, -2))]
        return Stack(11, [Layer(0, "metal", slots), Layer(1, 4.0)])

    base = Analysis(build([9.0]), 10, "draft")
    one = base.derivatives(build, [9.0], base.modes(1).poles).poles[0, 0]
    # The broken mirror lets a dark mode shine faintly; the broad one is the mode that we follow.
    ends = [min(Analysis(build([x]), 10).modes(2).poles, key=np.imag) for x in (8.95, 9.05)]
    assert one == pytest.approx((ends[1] - ends[0]) / 0.1, rel=0.03)


def test_copper_and_lossy_boards_at_an_angle_that_breaks_both_mirrors():
    def build(x):
        slots = Layer(x[4], "metal", [Cross(x[0], x[1], 1.0)])
        layers = [slots, Layer(x[2], Material(x[3], 0.01))]
        return Stack(x[5], layers, conductivity=5.8e7, incidence=Incidence(35, 25))

    assert misses(build, [9, 0.6, 1, 4, 0.035, 11], 2).max() < 5e-3


def test_arcs_follow_their_radii_and_centres():
    def build(x):
        slot = Layer(0, "metal", [Circle(x[0], 1.0), Circle(3.6, "metal", (x[1], 0))])
        return Stack(x[2], [slot, Layer(0.5, 4.0)], incidence=Incidence(20))

    assert misses(build, [3.9, 0.1, 10], 2).max() < 5e-3


@pytest.mark.parametrize("theta", [0, 25])
def test_a_mesh_follows_a_period_that_moves_orders_far(theta):
    def slots(period):
        sheet = Layer(0, "metal", Cross(8.2, 0.8, "air"))
        return Stack(period, [sheet, Layer(2.5, 3.0), sheet], incidence=Incidence(theta))

    base = Analysis(slots(10.5), 10, "draft")
    base.spectrum(F)
    for period in (8.7, 9.5, 11.6, 12.8):
        moved, fresh = (Analysis(slots(period), 10, "draft", like) for like in (base, None))
        assert moved.spectrum(F).s == pytest.approx(fresh.spectrum(F).s, abs=0.01)
        if not theta:
            assert moved.modes(1).poles == pytest.approx(fresh.modes(1).poles, rel=2e-3)

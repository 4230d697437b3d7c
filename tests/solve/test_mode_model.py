"""The mode model of a cell, against sweeps at other frequencies and against exact slabs."""

import json
import warnings

import numpy as np
import pytest

import femqnm
from femqnm import AccuracyWarning, Incidence, InputError, Layer, Material, Rectangle, Stack
from femqnm.cli.main import main
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.accuracy import LEVELS
from femqnm.qnmt.many_ports import lossy_resonant_part
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.mode_search import ModeSearch
from tests.exact import block, fresnel, slab_poles

pytestmark = pytest.mark.filterwarnings("error::femqnm.AccuracyWarning")


def twisted_slots(tangent=0.0, conductivity=None):
    """Two slots at an angle, which turn the polarization."""
    first, second = (
        Layer(0, "metal", [Rectangle((11.5, 0.6), 1.0, angle=angle)]) for angle in (0, 40)
    )
    return Stack(14, [first, Layer(4, Material(2.2, tangent)), second], conductivity=conductivity)


def loop_slots():
    sheet = Layer(0, "metal", [Rectangle((7, 7), 1.0), Rectangle((6.2, 6.2), "metal")])
    return Stack(10, [sheet, Layer(3, 2.2), sheet])


def band_of(poles):
    return np.linspace((poles.real + poles.imag).min(), (poles.real - poles.imag).max(), 37)


def gains(s):
    return np.linalg.svd(s, compute_uv=False)


@pytest.mark.parametrize(
    ("cell", "count", "lossless"),
    [
        (twisted_slots(), 2, True),
        (twisted_slots(0.004, 5.8e7), 2, False),
        (loop_slots(), 4, True),
        ("reflector2", 2, True),
        ("converter3", 3, True),
    ],
    ids=["twisted", "twisted with loss", "degenerate", "reflector2", "converter3"],
)
def test_the_model_follows_a_direct_sweep(cell, count, lossless):
    with warnings.catch_warnings(action="ignore"):
        found = femqnm.modes(cell, 10, count, accuracy="draft")
    model, band = found.model(), band_of(found.poles)
    direct = femqnm.sweep(cell, band, accuracy="draft")
    distance = abs(model.s(band) - direct.s).max()
    assert model.ports == direct.ports
    assert max(distance, model.distance) < 0.025
    if lossless:
        assert gains(model.s(band)) == pytest.approx(1, abs=1e-9)
        assert np.isinf(model.q_absorptive).all()
    else:
        assert 0.8 < gains(model.s(band)).min() < 0.97
        assert gains(model.s(band)).max() <= 1 + 1e-12
        assert abs(direct.s[:, 2, 1]).max() > 0.3  # TE does turn into TM


@pytest.mark.parametrize("method", ["fast", "full"])
def test_a_lossy_slab_has_fresnels_s_and_its_known_q(method):
    slab = Stack(2, Layer(3, Material(25, 0.01)))
    model = femqnm.modes(slab, 10, 2, method=method).model(9, 11)
    band = np.linspace(9, 11, 14)
    exact = fresnel(band, [(3, 25 + 0.25j)], 1, 1, 0, "TM")
    assert model.s(band)[:, ::2, ::2] == pytest.approx(exact, abs=2e-3)
    pole = slab_poles(25, 3, 1)
    assert model.q_radiative == pytest.approx(pole.real / (-2 * pole.imag), rel=5e-3)
    assert model.q_absorptive == pytest.approx(1 / 0.01, rel=0.05)  # all the energy is in the slab
    q = [mode.q for mode in model.modes]
    assert 1 / model.q_radiative + 1 / model.q_absorptive == pytest.approx(1 / np.array(q))


def test_at_a_fixed_angle_the_model_is_that_of_the_angle():
    layers = [(0.1, 400), (16, 1), (0.1, 400)]
    cavity = Stack(0.5, [Layer(*layer) for layer in layers], incidence=Incidence(30))
    with pytest.warns(AccuracyWarning, match="fixed wave vector"):
        found = femqnm.modes(cavity, 10.5, 2)
    model = found.model()
    assert model.distance < 1e-3
    for polarization in ("TM", "TE"):
        exact = fresnel(model.direct.frequency_ghz, layers, 1, 1, 30, polarization)
        assert block(model.spectrum(), polarization) == pytest.approx(exact, abs=1e-3)


def test_a_resistive_sheet_is_fitted_and_says_so():
    layers = [Layer(0, Material(sheet_resistance=2000)), Layer(1.5, 25.0)]
    with pytest.warns(AccuracyWarning, match="fitted to the sweep"):
        model = femqnm.modes(Stack(2, layers, back="metal"), 10, 2).model()
    assert model.distance < 5e-3
    # The sheet and the half-space share one voltage, so their losses go as their conductances.
    assert model.q_absorptive / model.q_radiative == pytest.approx(2000 / 376.73, rel=0.1)


def test_a_missing_partner_is_reported():
    with pytest.warns(AccuracyWarning, match="raise the count"):
        model = femqnm.modes(loop_slots(), 10, 3, accuracy="draft").model()
    assert model.distance > 0.1


def test_the_model_stays_on_its_side_of_a_threshold():
    grating = Stack((20, 2), [Layer(0, "metal", [Rectangle((1, 2), 1.0)]), Layer(3, 9.0)])
    with warnings.catch_warnings(action="ignore"):
        found = femqnm.modes(grating, 13.5, 1, accuracy="draft")
        assert found.model().direct.frequency_ghz.max() < 299.79 / 20
    with pytest.raises(InputError, match="opens at about 14.9"):
        found.model(13, 16)


def test_a_model_warns_outside_its_band_and_refuses_bad_input():
    found = femqnm.modes(Stack(2, Layer(3, 25.0)), 10, 2)
    model = found.model("9 GHz", "11 GHz")
    assert model.s("10 GHz") == pytest.approx(model.s([10]))
    with pytest.warns(AccuracyWarning, match="from 9 to 11 GHz only"):
        model.s([12])
    for call, cause in (
        (lambda: found.model(9), "both ends"),
        (lambda: found.model(9, 11, 3), "at least 20"),
        (lambda: found.model(degree=-1), "degree"),
        (lambda: model.s([-1]), "above 0"),
    ):
        with pytest.raises(InputError, match=cause):
            call()


@pytest.mark.parametrize("seed", range(5))
def test_the_expansion_is_unitary_and_blind_to_the_mixing_of_degenerate_modes(seed):
    random = np.random.default_rng(seed)
    poles = (random.uniform(9, 11, 3) - 1j * random.uniform(0.01, 0.5, 3))[[0, 0, 1, 2]]
    couplings = random.normal(size=(4, 3 + seed, 2)) @ [1, 1j]
    mixed = np.vstack([random.normal(size=(2, 2)) @ couplings[:2], 3j * couplings[2:]])
    band = np.linspace(8, 12, 30)
    s = lossy_resonant_part(band, poles, poles, couplings)
    assert gains(s) == pytest.approx(1, abs=1e-10)
    assert lossy_resonant_part(band, poles, poles, mixed) == pytest.approx(s, abs=1e-9)


def test_the_command_prints_and_plots_the_model(capsys, tmp_path):
    line = f"modes zero-left --near 10 --count 2 --accuracy draft --model --plot {tmp_path}/m.svg"
    assert main([*line.split(), "--from", "9.5", "--to", "10.5", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    s, direct = (np.array(printed["model"][key]) @ [1, 1j] for key in ("s", "direct_s"))
    assert abs(s - direct).max() == pytest.approx(printed["model"]["distance"])
    assert printed["model"]["distance"] < 0.01
    assert printed["modes"][0]["q_radiative"] == pytest.approx(printed["modes"][0]["q"])
    assert (tmp_path / "m.svg").stat().st_size > 1000
    assert main(["modes", "zero-left", "--near", "10", "--from", "9", "--to", "11"]) == 2


@pytest.mark.parametrize(
    ("spacer", "cheap_will_do"),
    [(Layer(7, Material(3, 0.002)), True), (Layer(4, Material(3, 0.02)), False)],
    ids=["modes apart", "modes closer than loss moves them"],
)
def test_the_cheap_factors_find_the_poles_of_the_full_ones(spacer, cheap_will_do):
    sheet = Layer(0.018, "metal", [Rectangle((9.5, 0.05), 1.0)])
    ports = [femqnm.Port(side, polarization="TE") for side in ("front", "back")]
    cell = Stack(12, [sheet, spacer, sheet], conductivity=5.8e7, ports=ports)
    k = 10 * WAVENUMBER_PER_GHZ
    mesh = Discretisation(cell, k, LEVELS["draft"])
    cheap, full = (ModeSearch(k, 2, cell.ports, "scipy", rough=rough) for rough in (True, False))
    for search in (cheap, full):
        search.look(mesh, k, 3, k)
    assert len(full.roots) == 2
    assert [root.k for root in cheap.roots] == pytest.approx([r.k for r in full.roots], rel=1e-7)
    assert cheap.rough or not cheap_will_do


def test_a_mode_behind_an_unbroken_film_of_copper_is_found():
    # The marker makes the first layer a meshed one, and with it the film that it touches.
    cavity = Layer(5, 9.0, [Rectangle((1, 1), Material(9 + 1e-9))])
    cell = Stack(2, [Layer(1e-4, "metal"), cavity], back="metal", conductivity=5.8e7)
    found = femqnm.modes(cell, 10, 1, accuracy="draft")
    assert found.poles[0].real == pytest.approx(299.79 / (2 * 5 * 3), rel=5e-3)

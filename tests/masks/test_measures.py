"""Each measure of solved slabs, against its definition applied to their exact S."""

import math

import numpy as np
import pytest

import femqnm.measures
from femqnm import Band, Incidence, Layer, Limit, Mask, Stack, design
from femqnm.masks.exposure import Exposure
from femqnm.masks.samples import Samples
from femqnm.masks.scattering import Scattering
from femqnm.measures import known_measures
from femqnm.measures.measure import size_of
from femqnm.synthesis.response.verdict import dense_frequencies, judge
from tests.exact import C, fresnel

BAND = [9, 11]
BOUNDS = {
    "insertion_loss": 3,
    "attenuation": 3,
    "reflection_loss": 3,
    "return_loss": 6,
    "absorption": 0.2,
    "cross_polarization": 3,
    "axial_ratio": 9,
    "reflection_phase": [100, 260],
    "insertion_phase": [-40, 80],
}


def verdict_on(stack, mask):
    return judge(stack, Samples.of(Exposure.of(stack, mask)), "normal")


def solved(stack, key, **wave):
    """The frequencies, and the levels of one measure under one wave."""
    verdict = verdict_on(stack, Mask(limits=Limit(BAND, phi=0, **wave, **{key: BOUNDS[key]})))
    (curve,), (requirement,) = verdict.curves, verdict.mask.requirements
    levels = curve.levels(requirement.measure, requirement.incident, requirement.outgoing)
    shared = np.isin(curve.frequency_ghz, dense_frequencies(verdict.mask))  # by every measure
    return curve.frequency_ghz[shared], levels[shared]


def down(power):
    return -10 * np.log10(power)


def assert_same(key, found, expected):
    if key.endswith("phase"):
        found, expected = (found - expected + 180) % 360 - 180, 0 * expected
    assert found == pytest.approx(expected, abs=0.01)


def ellipse(field, direction):
    """The axial ratio in dB and the hand, from the real field[x or y, frequency] over a period."""
    instants = np.exp(-1j * np.linspace(0, np.pi, 4001))
    x, y = (field[..., None] * instants).real
    radius = np.hypot(x, y)
    turn = x[:, 0] * y[:, 1] - y[:, 0] * x[:, 1]  # positive from x toward y
    hands = np.where(turn * direction > 0, "RHCP", "LHCP")
    return 20 * np.log10(radius.max(axis=1) / radius.min(axis=1)), hands


@pytest.mark.parametrize("seed", range(4))
def test_powers_and_phases_of_lossy_slabs(seed):
    chance = np.random.default_rng(seed)
    plies = [tuple(chance.uniform([1, 1.5, 0], [4, 6, 0.2])) for _ in range(2)]
    theta, wave = chance.uniform(0, 60), ("TM", "TE")[seed % 2]
    stack = Stack(3, [Layer(d, {"permittivity": e, "loss_tangent": tan}) for d, e, tan in plies])
    for key in BOUNDS.keys() - {"axial_ratio", "cross_polarization"}:
        f, levels = solved(stack, key, theta=[theta, theta], incident=wave)
        s = fresnel(f, [(d, e * (1 + 1j * tan)) for d, e, tan in plies], 1, 1, theta, wave)
        r, t = s[:, 0, 0], s[:, 1, 0]
        air = 360 * f / C * math.cos(math.radians(theta)) * sum(ply[0] for ply in plies)
        expected = {
            "insertion_loss": down(abs(t) ** 2),
            "attenuation": down(abs(t) ** 2),
            "reflection_loss": down(abs(r) ** 2),
            "return_loss": down(abs(r) ** 2),
            "absorption": 100 * (1 - abs(r) ** 2 - abs(t) ** 2),
            "reflection_phase": -np.angle(r, deg=True),
            "insertion_phase": np.angle(t, deg=True) - air,
        }
        assert_same(key, levels, expected[key])


def test_the_signs_of_the_phases():
    """In exp(+jwt) a plate further away lags from 180 degrees. A dielectric delays."""
    f, phase = solved(Stack(3, [Layer(1.0)], back="metal"), "reflection_phase", incident="TE")
    assert phase == pytest.approx(180 - 720 * f / C, abs=0.01)
    matched = Stack(3, [Layer(C / 10 / 2 / 1.2, 1.2**2)])  # half a wave at 10 GHz
    f, phase = solved(matched, "insertion_phase", incident="TM")
    assert np.interp(10, f, phase) == pytest.approx(180 * (1 - 1 / 1.2), abs=0.01)


@pytest.mark.parametrize(
    ("front", "light"), [(2.0, Incidence(30)), (1.0, Incidence(bloch=(0.05, 0)))]
)
def test_air_has_no_insertion_phase_however_it_is_lit(front, light):
    stack = Stack(3, [Layer(4.0)], front=front, incidence=light)
    verdict = verdict_on(stack, Mask(limits=Limit(BAND, insertion_phase=[-1, 1])))
    assert verdict.margins[0].level == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("back", [1, "metal"])
@pytest.mark.parametrize("incident", [45, -45, 30, "RHCP", "LHCP"])
def test_polarizations_of_a_wave_plate(incident, back):
    thickness, on_metal = (7.0, False) if back == 1 else (3.2, True)
    stack = Stack(3, [Layer(thickness, {"permittivity": [1.5, 3.0, 1.5]})], back=back)
    f, _ = solved(stack, "axial_ratio", incident=incident)
    if isinstance(incident, str):
        arriving = np.array([1, 1j if incident == "RHCP" else -1j]) / math.sqrt(2)
        assert ellipse(arriving[:, None], +1)[1] == [incident]
    else:
        arriving = np.array([math.cos(math.radians(incident)), math.sin(math.radians(incident))])
    behind = None if on_metal else 1
    axes = [fresnel(f, [(thickness, e)], 1, behind, 0, "TE")[:, -1, 0] for e in (1.5, 3.0)]
    field = arriving[:, None] * np.array(axes)
    ratio_db, hands = ellipse(field, -1 if on_metal else +1)
    assert ratio_db.max() < 40 and len(set(hands)) == 1

    def levels(key, outgoing=None):
        return solved(stack, key, incident=incident, outgoing=outgoing)[1]

    right, wrong = hands[0], {"RHCP": "LHCP", "LHCP": "RHCP"}[hands[0]]
    assert levels("axial_ratio") == pytest.approx(ratio_db, rel=1e-3, abs=0.01)
    assert levels("axial_ratio", right) == pytest.approx(ratio_db, rel=1e-3, abs=0.01)
    assert levels("axial_ratio", wrong) == pytest.approx(60)

    total, major_over_minor = (abs(field) ** 2).sum(axis=0), 10 ** (ratio_db / 20)
    weak_over_strong = ((major_over_minor - 1) / (major_over_minor + 1)) ** 2
    same = abs(arriving.conj() @ field) ** 2  # what air passes, or a plate returns
    wanted_powers = {
        None: same,
        "cross": total - same,
        "TM": abs(field[0]) ** 2,
        right: total / (1 + weak_over_strong),
    }
    loss, all_power = (
        ("reflection_loss", "return_loss") if on_metal else ("insertion_loss", "attenuation")
    )
    for outgoing, wanted in wanted_powers.items():
        assert_same(loss, levels(loss, outgoing), down(wanted))
        assert_same(loss, levels("cross_polarization", outgoing), down((total - wanted) / wanted))
        assert_same(loss, levels(all_power, outgoing), down(total))


def test_a_plate_returns_the_other_hand():
    plate = Stack(3, [Layer(1.0)], back="metal")
    for outgoing, holds in ((None, True), ("LHCP", True), ("RHCP", False), ("cross", False)):
        limit = Limit(BAND, theta=40, incident="RHCP", outgoing=outgoing, reflection_loss=0.01)
        assert (verdict_on(plate, Mask(limits=limit)).margins[0].margin > 0) == holds


def test_one_azimuth_judges_a_circular_wave_at_the_normal():
    stack = Stack(3, [Layer(3.2, {"permittivity": [1.5, 3.0, 1.5]})], back="metal")
    limit = Limit(BAND, incident="RHCP", outgoing="cross", reflection_loss=9, axial_ratio=30)
    one, all_round = (verdict_on(stack, Mask(limits=limit, phi=phi)) for phi in (None, [0, 180]))
    assert len(one.curves) == 1 < len(all_round.curves)
    levels = [[margin.level for margin in each.margins] for each in (one, all_round)]
    assert levels[0] == pytest.approx(levels[1])


def random_waves(chance, incident="TM", outgoing=None):
    """Those of 300 passive surfaces, which diffract into one more port on each side."""
    s = chance.normal(size=(2, 6, 1, 300, 2)) @ [1, 1j] * chance.random((2, 6, 1, 300)) ** 3
    s *= chance.uniform(0.7, 1, 300) / np.sqrt((abs(s) ** 2).sum(axis=(0, 1)))
    return s, Scattering(s[:, :3], s[:, 3:], np.zeros((1, 300)), False).waves(incident, outgoing)


def test_diffracted_power_counts_only_where_all_power_does():
    s, waves = random_waves(np.random.default_rng(0))
    power = abs(s[0]) ** 2
    expected = {
        "reflection_loss": down(power[0]),
        "return_loss": down(power[:3].sum(axis=0)),
        "insertion_loss": down(power[3]),
        "attenuation": down(power[3:].sum(axis=0)),
        "absorption": 100 * (1 - power.sum(axis=0)),
    }
    for key, levels in expected.items():
        measure = known_measures()[key].read(BOUNDS[key], key)
        assert measure.level(measure.parts(waves)) == pytest.approx(levels)


@pytest.mark.parametrize("key", BOUNDS)
def test_the_loop_and_the_verdict_agree_on_what_holds(key):
    typical = {"absorption": 0.6, "insertion_loss": 12, "reflection_loss": 12, "attenuation": 6}
    measure = known_measures()[key].read((BOUNDS | typical)[key], key)
    parts = measure.parts(random_waves(np.random.default_rng(1), "RHCP", "LHCP")[1])
    holds = measure.margin(measure.level(parts)) > 0
    assert holds.any() and not holds.all()
    assert np.array_equal(holds, size_of(parts) < measure.room)


@pytest.mark.parametrize("key", ["axial_ratio", "cross_polarization", "insertion_phase"])
def test_a_wave_that_is_absent_holds_nothing(key):
    nothing = np.zeros((2, 2, 1, 1), complex)
    waves = Scattering(-np.eye(2)[..., None, None], nothing, np.zeros((1, 1)), False).waves("TM")
    measure = known_measures()[key].read(BOUNDS[key], key)
    level = measure.level(np.array(np.broadcast_arrays(*measure.parts(waves)))).item()
    assert measure.margin(level) < 0 and measure.remark(level)


def test_a_ground_plane_may_be_drawn_as_a_layer():
    plate = Layer(3.2, {"permittivity": [1.5, 3.0, 1.5]})
    as_a_back, as_a_layer = Stack(3, [plate], back="metal"), Stack(3, [plate, Layer(0, "metal")])
    found = [solved(stack, "axial_ratio", incident=45)[1] for stack in (as_a_back, as_a_layer)]
    assert found[1] == pytest.approx(found[0], abs=0.01)


def test_bands_are_limits_on_insertion_loss_and_attenuation():
    stack = Stack(3, [Layer(5.0, {"permittivity": [9, 7, 8], "loss_tangent": 0.01})])
    bands = Mask([Band("stop", 4, 6, 2), Band("pass", 9, 11, 1)], theta=30)
    limits = Mask(limits=[Limit([4, 6], attenuation=2), Limit(BAND, insertion_loss=1)], theta=30)
    first, second = (
        [margin.to_json() for margin in verdict_on(stack, mask).margins] for mask in (bands, limits)
    )
    assert first == second and [entry["kind"] for entry in first] == ["stop", "pass"]


NEW_MEASURE = '''
from femqnm.measures.measure import Suppression


class CrossEcho(Suppression):
    """The reflected wave's unwanted polarization is at least so many dB down."""

    key = "cross_echo"

    def parts(self, waves):
        return waves.reflected.unwanted, 1.0, 0.0


MEASURE = CrossEcho
'''


@pytest.fixture
def one_more_file(tmp_path, monkeypatch):
    (tmp_path / "cross_echo.py").write_text(NEW_MEASURE)
    monkeypatch.setattr(femqnm.measures, "__path__", [*femqnm.measures.__path__, str(tmp_path)])
    known_measures.cache_clear()
    yield
    known_measures.cache_clear()


def test_a_new_measure_needs_one_file(one_more_file, tmp_path):
    plate = {"thickness": "depth", "material": {"permittivity": [1.5, 3.0, 1.5]}}
    request = {
        "parameters": {"depth": 2.5},
        "cell": {"kind": "stack", "period": 3, "back": "metal", "layer": [plate]},
        "mask": {"limit": [{"band": BAND, "phi": 0, "incident": 45, "cross_echo": "25 dB"}]},
    }
    result = design(request, output=tmp_path / "out", workers=1)
    depth, f = result.parameters["depth"], np.linspace(*BAND, 21)
    x, y = (fresnel(f, [(depth, e)], 1, None, 0, "TE")[:, 0, 0] for e in (1.5, 3.0))
    (margin,) = result.to_json()["margins"]
    assert result.met and margin["measure"] == "cross_echo"
    assert margin["level"] == pytest.approx(down(abs(x - y) ** 2 / 4).min(), abs=0.02)
    assert "cross echo" in (tmp_path / "out" / "report.html").read_text("utf-8")

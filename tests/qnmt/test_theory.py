"""The mode expansion against SciPy's filters, a slab's exact S and the paper's poles."""

import numpy as np
import pytest
from scipy import optimize, signal

from femqnm.errors import InputError
from femqnm.masks.mask import Band, Mask, textbook_mask
from femqnm.qnmt import Filter, Model, background_from_modes, background_from_spectrum, tune_ratios
from femqnm.qnmt.expansion import constant_background, resonant_part

SCIPY = {"butterworth": "butter", "chebyshev": "cheby1", "inverse-chebyshev": "cheby2"}
SCIPY["elliptic"] = "ellip"


def scipy_magnitude(wanted, frequencies):
    zpk = signal.iirfilter(
        wanted.order, 1, wanted.ripple, wanted.attenuation, "lowpass", True,
        SCIPY[wanted.family], "zpk",
    )  # fmt: skip
    half = optimize.brentq(lambda w: abs(signal.freqs_zpk(*zpk, [w])[1][0]) ** 2 - 0.5, 0, 50)
    transform = signal.lp2bp_zpk if wanted.band == "pass" else signal.lp2bs_zpk
    zpk = transform(
        *signal.lp2lp_zpk(*zpk, 1 / half), wanted.center, wanted.bandwidth * wanted.center
    )
    return abs(signal.freqs_zpk(*zpk, frequencies)[1])


@pytest.mark.parametrize("band", ["pass", "stop"])
@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("family", SCIPY)
def test_targets_reproduce_scipy(family, order, band):
    wanted = Filter(family, order, 9.4, 0.07, band, ripple=0.3, attenuation=35)
    frequencies = np.append(np.linspace(8, 11, 601), [0.5, 40])
    model = wanted.model()
    s = model.s(frequencies)
    assert abs(abs(s[:, 1, 0]) - scipy_magnitude(wanted, frequencies)).max() < 1e-10
    assert abs(s - s.transpose(0, 2, 1)).max() < 1e-10
    passband, stopband = wanted.edges()
    loss = -20 * np.log10(scipy_magnitude(wanted, [*passband, *stopband]))
    assert loss == pytest.approx([0.3, 0.3, 35, 35], abs=1e-6)


def test_elliptic_poles_are_the_published_ones():
    poles = Filter("elliptic", 3, 1, 0.06).model().poles
    assert poles == pytest.approx([0.9725 - 0.0074j, 0.9998 - 0.0223j, 1.0282 - 0.0078j], abs=1e-4)


def test_the_opposite_sign_of_sigma_is_another_filter():
    right = Filter("elliptic", 2, 10, 0.05).model()
    wrong = Model(right.poles, -right.sigma, right.background)
    frequencies = np.linspace(9, 11, 401)
    assert abs(wrong.transmission(frequencies) - right.transmission(frequencies)).max() > 0.1


@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
def test_one_zero_filter_has_its_ripple_lobe_width_and_zero(side, sign):
    wanted = Filter("one-zero", 2, 10, 0.06, zero=side)
    model = wanted.model()
    assert model.transmission([9.7, 10.3]) ** 2 == pytest.approx(0.5, abs=1e-9)
    (zero,) = model.zeros()
    assert sign * (zero.real - 10) > 0.3 and abs(zero.imag) < 1e-9
    lobe = model.transmission(zero.real + sign * np.linspace(0, 4, 8001)).max()
    dip = model.transmission(np.linspace(*wanted.edges()[0], 2001)[500:-500]).min()
    assert -20 * np.log10([dip, lobe]) == pytest.approx([0.25, 25], abs=1e-4)
    if side == "below":  # the paper's structure for this filter
        assert model.poles == pytest.approx([9.73 - 0.105j, 10.13 - 0.234j], abs=0.007)


def test_zeros_are_scipys():
    model = Filter("elliptic", 3, 10, 0.06).model()
    assert len(model.zeros()) == 2 and len(model.zeros(out=0)) == 3
    assert scipy_magnitude(Filter("elliptic", 3, 10, 0.06), model.zeros().real).max() < 1e-9


def slab(f):
    """The exact S of a slab of index 2, against f d / c."""
    phase = np.exp(4j * np.pi * f)
    r, t = -(1 - phase**2) / 3, 8 / 9 * phase
    return (np.array([[r, t], [t, r]]) / (1 - phase**2 / 9)).transpose(2, 0, 1)


def test_both_routes_give_a_slabs_background():
    f = np.linspace(0.05, 0.6, 12)
    m = np.arange(400)
    poles, sigma = m / 4 - 1j * np.log(3) / (4 * np.pi), (-1.0) ** m
    # All of its modes together are the slab; the sum converges as 1 / modes.
    assert abs(background_from_modes(f, poles, sigma) - slab(f)).max() < 0.005
    others = m != 1
    from_modes = background_from_modes(f, poles[others], sigma[others])
    from_spectrum = background_from_spectrum(f, slab(f), poles[1], sigma[1])
    assert abs(from_modes - from_spectrum).max() < 0.005


@pytest.mark.parametrize("seed", range(10))
def test_any_modes_are_lossless_and_tuning_makes_them_reciprocal(seed):
    random = np.random.default_rng(seed)
    order = 2 + seed % 4
    exact = Filter("elliptic", order, 10, 0.05).model()
    noise = 0.04 * (random.normal(size=order) + 1j * random.normal(size=order))
    rough = Model(exact.poles, exact.sigma * np.exp(noise), exact.background)
    f = np.linspace(9, 11, 101)
    s = rough.s(f)
    assert abs(s @ s.conj().transpose(0, 2, 1) - np.eye(2)).max() < 1e-12
    assert abs(s[:, 0, 1] - s[:, 1, 0]).max() > 1e-3
    tuned = tune_ratios(rough)
    assert abs(tuned.s(f)[:, 0, 1] - tuned.s(f)[:, 1, 0]).max() < 1e-9
    assert np.linalg.norm(np.log(tuned.sigma / rough.sigma)) <= np.linalg.norm(noise) + 0.01


def test_one_mode_is_a_lorentzian():
    s = -resonant_part([10.2], [10 - 0.1j], [1], mirrored=False)
    assert s[0, 1, 0] == pytest.approx(0.1 / (0.1 - 0.2j))


def test_mask_of_a_chebyshev_filter():
    wanted = Filter("chebyshev", 3, 10, 0.05, ripple=0.5, attenuation=30)
    epsilon = np.sqrt(10**0.05 - 1)
    ripple_edge = 1 / np.cosh(np.arccosh(1 / epsilon) / 3)
    stop_edge = ripple_edge * np.cosh(np.arccosh(np.sqrt(999) / epsilon) / 3)
    upper = [10 * (0.025 * x + np.hypot(1, 0.025 * x)) - 10 for x in (ripple_edge, stop_edge)]
    _, middle, top = textbook_mask(wanted).bands
    assert middle.stop_ghz == pytest.approx(10 + 0.95 * upper[0])
    assert (top.start_ghz, top.stop_ghz) == pytest.approx(
        (10 + 1.2 * upper[1], 10 + max(1, 1.5 * upper[1]))
    )


def test_margins_of_a_bandstop_filter():
    wanted = Filter("elliptic", 3, 10, 0.1, "stop")
    mask = textbook_mask(wanted)
    f = np.union1d(np.linspace(8, 12, 4001), mask.edges)
    assert [band.kind for band in mask.bands] == ["pass", "stop", "pass"]
    margins = mask.margins(f, 0.9 * wanted.model().transmission(f))
    assert [m.margin_db for m in margins] == pytest.approx([-0.915, 0.915, -0.915], abs=0.01)


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: Filter("eliptic", 3, 10, 0.05), "'elliptic'"),
        (lambda: Filter("elliptic", 2.5, 10, 0.05), "order"),
        (lambda: Filter("elliptic", 3, 1e10, 0.05), "GHz"),
        (lambda: Filter("elliptic", 3, 10, 5), "fraction"),
        (lambda: Filter("elliptic", 3, 10, 0.05, ripple=float("nan")), "ripple"),
        (lambda: Filter("one-zero", 2, 10, 0.05), "zero"),
        (lambda: Model([10 + 0.1j], [1]), "Gamma"),
        (lambda: Model([10 - 0.1j], [1, 1]), "ratio"),
        (lambda: constant_background(2), "background"),
        (lambda: Mask((Band("pass", 9, 10, 1), Band("stop", 9.5, 11, 20))), "transition"),
    ],
)
def test_bad_input_is_named(make, word):
    with pytest.raises(InputError, match=word):
        make()

"""A fit to a noisy spectrum is right, or is refused."""

import numpy as np
import pytest

from femqnm import AccuracyWarning, Filter, InputError, Model
from femqnm.qnmt import fit_transmission
from femqnm.qnmt.expansion import matched_background
from femqnm.qnmt.phase_fit import local_fit
from femqnm.synthesis.specs.goal_tables import goal_from_tables

pytestmark = pytest.mark.filterwarnings("error")
F = np.linspace(9, 11, 401)


def noisy(model, noise, f=F, seed=0):
    return abs(model.transmission(f) + noise * np.random.default_rng(seed).normal(size=f.size))


def pole_error(fitted, model):
    return abs((fitted.poles[:, None] - model.poles) / model.poles.imag).min(axis=0).max()


def random_model(rng, order):
    poles = np.linspace(9.6, 10.4, order) - 1j * rng.uniform(0.03, 0.15, order)
    background = matched_background(rng.uniform(-1, 1), 1)
    return Model(
        poles + rng.uniform(-0.1, 0.1, order), rng.choice([1, -1], order), background, False
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_sine_of_the_phases_is_the_mode_expansion(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, seed % 4 + 1)
    angle = np.arcsin(model.background[1, 0].real) + np.pi * (seed % 3)
    x = np.r_[angle, model.poles.real, np.log(-model.poles.imag)]
    fit = local_fit(x, model.sigma.real, F, model.transmission(F))
    assert fit.x == pytest.approx(x, abs=1e-8)
    assert fit.model().transmission(F) == pytest.approx(model.transmission(F), abs=1e-8)


@pytest.mark.parametrize(
    ("family", "order", "band", "noise"),
    [
        ("butterworth", 3, "pass", 0.005),
        ("chebyshev", 4, "pass", 0.01),
        ("chebyshev", 3, "stop", 0.005),
        ("elliptic", 3, "pass", 0.02),
        ("butterworth", 7, "pass", 0),
    ],
)
@pytest.mark.parametrize("points", [401, 1601])
def test_noise_does_not_lead_to_other_poles(family, order, band, noise, points):
    model, f = Filter(family, order, 10, 0.05, band).model(), np.linspace(9, 11, points)
    fitted = fit_transmission(f, noisy(model, noise, f), order)
    assert pole_error(fitted, model) < 0.15
    assert abs(fitted.transmission(f) - model.transmission(f)).max() < 1.5 * noise + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_random_models_are_recovered_and_a_spare_pole_is_refused(seed):
    order = seed % 3 + 1
    model = random_model(np.random.default_rng(seed), order)
    data = noisy(model, 0.01 * (seed % 4), seed=seed)
    assert pole_error(fit_transmission(F, data, order), model) < 0.15
    with pytest.raises(InputError, match="Lower the order"):
        fit_transmission(F, data, order + 1)


def test_poles_that_noise_hides_are_refused():
    model = Filter("butterworth", 4, 10, 0.05).model()
    with pytest.raises(InputError, match="less noise"):
        fit_transmission(F[::8], noisy(model, 0.05, F[::8]), 4)
    for featureless in (np.zeros(401), np.ones(401), 0.5 + 0.02 * np.sin(1e4 * F**2)):
        with pytest.raises(InputError, match="determines 0"):
            fit_transmission(F, featureless, 1)


def test_a_peak_below_one_gets_unequal_couplings():
    model = Model([10 - 0.1j], [2], matched_background(0, 1), False)
    fitted = fit_transmission(F, noisy(model, 0.01), 1)
    assert fitted.transmission([10.0]) == pytest.approx(0.8, abs=0.01)


def test_too_low_an_order_shows_through_noise(tmp_path):
    def goal(family, order):
        data = noisy(Filter(family, 3, 10, 0.05).model(), 0.02, np.linspace(9, 11, 1601))
        np.save(tmp_path / "a.npy", [np.linspace(9, 11, 1601), data])
        return goal_from_tables({"target": {"spectrum": "a.npy", "order": order}}, tmp_path)

    assert goal("elliptic", 3).target.poles.size == 3
    with pytest.warns(AccuracyWarning, match="more resonances"):
        goal("chebyshev", 2)
    with pytest.warns(AccuracyWarning), pytest.raises(InputError, match="best lossless fit"):
        goal("chebyshev", 1)

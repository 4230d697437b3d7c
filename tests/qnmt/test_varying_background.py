"""A `Model` whose background varies with frequency, and its warnings."""

import numpy as np
import pytest

from femqnm import AccuracyWarning, InputError, Model
from femqnm.qnmt import background_from_spectrum, tune_ratios
from tests.exact import fresnel, slab_poles

pytestmark = pytest.mark.filterwarnings("error::femqnm.AccuracyWarning")

POLE, BAND = [slab_poles(25, 3, 1)], np.linspace(8, 12, 21)


def slab(frequencies):
    return fresnel(frequencies, [(3, 25)], 1, 1, 0, "TM")


def test_a_model_takes_the_background_of_a_spectrum():
    background = background_from_spectrum(BAND, slab(BAND), POLE, [-1])
    assert Model(POLE, [-1], background).s(BAND) == pytest.approx(slab(BAND), abs=1e-12)
    between = np.linspace(8.05, 11.95, 9)
    sampled = Model(POLE, [-1], background[::-1], frequencies=BAND[::-1])
    assert sampled.s(between) == pytest.approx(slab(between), abs=1e-6)
    function = Model(POLE, [-1], lambda f: background_from_spectrum(f, slab(f), POLE, [-1]))
    assert function.s(between) == pytest.approx(slab(between), abs=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: Model(POLE, [1], c).s([9, 10]), "21 matrices for 2"),
        (lambda c: Model(POLE, [1], c, frequencies=[9, 10]), "for each matrix"),
        (lambda c: Model(POLE, [1], np.ones((500, 4, 4))), "Modes.model"),
        (lambda c: Model(POLE, [1], c).zeros(), "constant"),
        (lambda c: tune_ratios(Model(POLE, [1], c)), "constant"),
    ],
)
def test_misuse_gets_a_short_message(call, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        call(slab(BAND))
    assert len(str(refusal.value)) < 300


def test_gain_and_twin_modes_are_never_silent():
    with pytest.warns(AccuracyWarning, match="gain of 6 dB"):
        Model(POLE, [1], 2 * np.eye(2)).transmission(BAND)
    for split in (1e-13, 1e-4):
        with pytest.warns(AccuracyWarning, match="Modes.model"):
            Model([10 - 0.9j, 10 + split - 0.9j], [1, 1]).s(BAND)

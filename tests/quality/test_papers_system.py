"""The paper's own test, with its sampler and the bundled U-Net: a fall of 20 dB per octave from 1 kHz."""

import jax
import numpy as np
import pytest
import soxr

from babe_jax import load_prior, sample
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import log_spectral_distance, response_distance_db, response_error_db
from tests.quality.damage import RATE, clip

pytestmark = pytest.mark.slow
LOWPASS, PRIORS_RATE, LENGTH = FILTERS["slope1k"], 22050, 23023
TRUE = LOWPASS.response(PRIORS_RATE)


@pytest.fixture(scope="module")
def restored():
    """The LSD after over that before, and the fitted response."""
    clean = soxr.resample(clip("piano"), RATE, PRIORS_RATE)[PRIORS_RATE:][:LENGTH]
    clean *= 0.06 / clean.std()
    muffled = LOWPASS.apply(clean, PRIORS_RATE).astype("float32")
    out = sample(load_prior("piano-unet", length=LENGTH), muffled, jax.random.key(0))
    return log_spectral_distance(clean, out.audio) / log_spectral_distance(clean, muffled), np.asarray(out.response)


def test_the_blind_sampler_improves_a_piano_and_finds_most_of_the_filter(restored):
    ratio, response = restored
    hz = grid_hz(PRIORS_RATE)
    assert ratio < 1
    assert response_distance_db(TRUE, response, hz) < response_distance_db(TRUE, np.ones_like(TRUE), hz) / 2


@pytest.mark.long
@pytest.mark.xfail(strict=True, reason="the small prior draws too little above the cutoff, so the fit moves it up")
def test_it_comes_near_the_papers_figures(restored):
    ratio, response = restored
    assert ratio < 0.85 and response_error_db(TRUE, response) < -2.5

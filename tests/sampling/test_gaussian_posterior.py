"""With a stationary Gaussian prior, each frequency of the posterior is a Gaussian whose moments are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from babe_jax.dsp import lowpass
from babe_jax.sampling import edm, fast, guidance
from babe_jax.sampling.heun import heun

LENGTH, RATE = 16384, 22050
HZ = np.fft.rfftfreq(LENGTH, 1 / RATE)
DEVIATION = 0.2 / (1 + HZ / 500)
BANDS = [(low <= HZ) & (high > HZ) for low, high in ((100, 1500), (2500, 4800), (5200, 10000))]


def spectrum(audio):
    return np.fft.rfft(audio) / LENGTH**0.5


def coloured(seed, deviation):
    white = np.random.default_rng(seed).standard_normal(LENGTH)
    return np.fft.irfft(np.fft.rfft(white) * deviation).astype(np.float32)


def denoiser(x, sigma):
    return jnp.fft.irfft(jnp.fft.rfft(x) * DEVIATION**2 / (DEVIATION**2 + sigma**2))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def test_heun_draws_from_the_prior():
    sigmas = edm.schedule(60, 5.0, 1e-4, 8)
    audio, _, _ = heun(guidance.unguided(denoiser), coloured(0, 5.0), (), sigmas, jax.random.key(0), 10.0)
    for band in BANDS:
        assert rms((spectrum(audio) / DEVIATION)[band]) == pytest.approx(1, abs=0.06)


def test_guidance_keeps_the_passband_and_draws_the_stopband_from_the_prior():
    clean = coloured(1, DEVIATION)
    response = (lowpass.grid_hz(RATE) < 2000).astype(np.float32)
    observed = lowpass.apply_response(clean, response)
    slope = guidance.guided(denoiser, observed, guidance.known_response(response), xi=1.0)
    sigmas = edm.schedule(60, 1.0, 1e-4, 8)
    audio, _, _ = heun(slope, observed + coloured(2, 1.0), jnp.zeros(()), sigmas, jax.random.key(0), 10.0)

    assert rms(spectrum(audio - clean)[BANDS[0]]) < 0.1 * rms(DEVIATION[BANDS[0]])
    for band in BANDS[1:]:
        assert rms((spectrum(audio) / DEVIATION)[band]) == pytest.approx(1, abs=0.06)
        assert rms((spectrum(audio - clean) / DEVIATION)[band]) == pytest.approx(2**0.5, abs=0.1)


@pytest.mark.parametrize("noise", [1e-4, 3e-3])
def test_fast_sampler_has_the_posteriors_mean_and_spread(noise):
    response = np.where(HZ < 5000, np.maximum(HZ / 1000, 1) ** -2, 0)
    observed = coloured(3, response * DEVIATION) + coloured(4, noise)
    variance = 1 / (DEVIATION**-2 + (response / noise) ** 2)
    mean = variance * response / noise**2 * spectrum(observed)

    sigmas = jnp.append(jnp.geomspace(5.0, 1e-6, 80), 0.0)
    audio = fast.solve(denoiser, fast.Observation(observed, response, jnp.array([noise])), coloured(5, 1.0), sigmas)
    standardised = (spectrum(audio) - mean) / np.sqrt(variance)
    for band in BANDS:
        assert rms(standardised[band]) == pytest.approx(1, abs=0.1)

"""With a stationary Gaussian prior, each frequency of the posterior is a Gaussian whose moments are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import babe_jax
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import response_error_db
from babe_jax.paper import edm
from babe_jax.white_noise import sampler as fast
from tests.measures import relative_error

LENGTH, RATE = 16384, 22050
HZ = np.fft.rfftfreq(LENGTH, 1 / RATE)
STD = 0.2 / (1 + HZ / 500)
BANDS = [(low <= HZ) & (high > HZ) for low, high in ((100, 1500), (2500, 4800), (5200, 10000))]
KEY = jax.random.key(0)


def spectrum(audio):
    return np.fft.rfft(audio) / LENGTH**0.5


def coloured(seed, std):
    white = np.random.default_rng(seed).standard_normal(LENGTH)
    return np.fft.irfft(np.fft.rfft(white) * std).astype(np.float32)


def denoiser(x, sigma):
    return jnp.fft.irfft(jnp.fft.rfft(x) * STD**2 / (STD**2 + sigma**2))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@babe_jax.register_network("exact_gaussian")
class Exact(babe_jax.Network):
    def __call__(self, scaled, c_noise):
        sigma = jnp.exp(4 * c_noise)
        c_skip, c_out, c_in, _ = edm.scales(sigma, self.sigma_data)
        return jnp.fft.irfft(jnp.fft.rfft(scaled) * (STD**2 / (STD**2 + sigma**2) - c_skip)) / (c_in * c_out)


PRIOR = babe_jax.Prior({}, babe_jax.Settings(network="exact_gaussian", length=LENGTH, level=float(rms(STD))))
CLEAN = coloured(1, STD)
PASSED = np.fft.irfft(np.fft.rfft(CLEAN) * (HZ < 2000)).astype(np.float32)


def brick_wall(hz):
    return hz < 2000


@pytest.mark.parametrize(
    "solver", [babe_jax.dpm_solver_2m, lambda *arguments: babe_jax.heun(*arguments, KEY)], ids=["dpm", "heun"]
)
def test_a_solver_converges_on_the_exact_flow_at_second_order(solver):
    start = coloured(0, 1.0)
    exact = np.fft.irfft(np.fft.rfft(start) * STD / np.sqrt(STD**2 + 1))
    coarse, fine = (
        relative_error(solver(denoiser, start, babe_jax.schedule(n, 1.0, 1e-4, 8)), exact) for n in (30, 60)
    )
    assert fine < 0.01 and 3.5 < coarse / fine < 5


def test_heun_with_churn_draws_from_the_prior():
    audio = babe_jax.heun(denoiser, coloured(0, 5.0), babe_jax.schedule(60, 5.0, 1e-4, 8), KEY, 10.0)
    for band in BANDS:
        assert rms((spectrum(audio) / STD)[band]) == pytest.approx(1, abs=0.06)


def test_the_papers_sampler_with_its_churn_draws_the_stopband_from_the_posterior():
    def draw(key):
        return babe_jax.sample(PRIOR, PASSED, key, response=brick_wall, start_noise=coloured(2, 1.0)).audio

    first, second = (spectrum(draw(key)) for key in jax.random.split(KEY))
    for band in BANDS[1:]:
        assert rms((first / STD)[band]) == pytest.approx(1, abs=0.06)
        assert rms(((first - spectrum(CLEAN)) / STD)[band]) == pytest.approx(2**0.5, abs=0.1)
        # Both began with the same noise, so only the churn can have made them independent.
        assert rms(((first - second) / STD)[band]) == pytest.approx(2**0.5, abs=0.1)


def test_guidance_holds_the_passband_as_it_grows_stronger():
    def error(**options):
        audio = babe_jax.sample(PRIOR, PASSED, KEY, response=brick_wall, **options).audio
        return rms(spectrum(audio - CLEAN)[BANDS[0]]) / rms(STD[BANDS[0]])

    # The posterior has no spread there. The paper's guidance only approximates that, and its default does so loosely.
    assert error(xi=1.0) < 0.1 and error() < 0.5 * error(xi=1e-9)


@pytest.mark.parametrize(("hz", "slope"), [(280, -5), (280, -20), (1800, -10)])
def test_the_fit_finds_the_cutoff_and_the_first_octave_from_any_start(hz, slope):
    muffled, true = FILTERS["slope1k"].apply(CLEAN, RATE), FILTERS["slope1k"].response(RATE)
    start = np.array([hz + 5 * np.arange(5), np.full(5, slope)], np.float32)
    response = babe_jax.sample(PRIOR, muffled, KEY, start_lowpass=start).response
    error_db, grid = 20 * np.log10(response / true), np.linspace(0, RATE / 2, len(true))
    # Generated magnitudes are independent of the true ones, so least squares gives them π/4 of the gain, or −2.1 dB.
    assert np.abs(error_db[grid < 2000]).max() < 3
    assert response_error_db(true, response) < -2.5


def noisy_case(noise):
    response = np.where(HZ < 5000, np.maximum(HZ / 1000, 1) ** -2, 0)
    observed = coloured(3, response * STD) + coloured(4, noise)
    variance = 1 / (STD**-2 + (response / noise) ** 2)
    return response, observed, variance * response / noise**2 * spectrum(observed), np.sqrt(variance)


@pytest.mark.parametrize("noise", [1e-4, 3e-3])
def test_fast_sampler_has_the_posteriors_mean_and_spread(noise):
    response, observed, mean, std = noisy_case(noise)
    sigmas = jnp.append(jnp.geomspace(5.0, 1e-6, 80), 0.0)
    audio = fast.solve(denoiser, fast.Observation(observed, response, jnp.array([noise])), coloured(5, 1.0), sigmas)
    for band in BANDS:
        assert rms(((spectrum(audio) - mean) / std)[band]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("focus", [0.0, 1.0])
def test_fast_preset_stays_near_the_posterior_in_its_twelve_steps(focus):
    response, observed, mean, std = noisy_case(3e-3)
    audio = babe_jax.sample(PRIOR, observed, KEY, preset="fast", response=response, noise=3e-3, focus=focus).audio
    for band in BANDS:
        assert rms(((spectrum(audio) - mean) / std)[band]) == pytest.approx(1, abs=0.15 + 0.25 * focus)


def test_fast_preset_gives_the_same_values_under_vmap_though_examples_skip_different_steps():
    def run(noise, sigma_start):
        options = {"response": lambda hz: 1 / (1 + hz / 2000), "noise": noise, "sigma_start": sigma_start, "focus": 1.0}
        return babe_jax.sample(PRIOR, CLEAN, KEY, preset="fast", **options).audio

    cases = np.float32([[1e-5, 0.2], [3e-3, 0.5]])
    for case, mapped in zip(cases, jax.vmap(run)(*cases.T), strict=True):
        assert relative_error(mapped, run(*case)) < 1e-4


def test_a_sweep_of_xi_sigma_start_and_churn_is_one_vmap():
    def run(xi, sigma_start, churn):
        options = {"xi": xi, "sigma_start": sigma_start, "churn": churn}
        return babe_jax.sample(PRIOR, PASSED, KEY, response=brick_wall, **options).audio

    cases = [(0.0, 0.2, 10.0), (0.5, 0.1, 0.0), (0.2, 0.4, 3.0)]
    for case, mapped in zip(cases, jax.vmap(run)(*np.float32(cases).T), strict=True):
        assert relative_error(mapped, run(*case)) < 1e-3


def test_the_papers_sampler_has_the_gradient_that_differences_give():
    def error(xi):
        audio = babe_jax.sample(PRIOR, PASSED, KEY, response=brick_wall, steps=3, xi=xi).audio
        return jnp.sum((audio - CLEAN) ** 2)

    both = jax.jit(jax.value_and_grad(error))
    assert float(both(0.2)[1]) == pytest.approx(float(both(0.21)[0] - both(0.19)[0]) / 0.02, rel=0.02)

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import babe_jax
from babe_jax.dsp import lowpass
from babe_jax.music import sampler as coloured
from babe_jax.music.coloured import UNKNOWN, Posterior
from tests.measures import band, level_db, relative_error
from tests.quality.damage import RATE, clip

KEY = jax.random.key(0)
LENGTH = 32768


@pytest.fixture(scope="module")
def music():
    return babe_jax.load_prior("music", length=LENGTH)


@pytest.fixture(scope="module")
def clean(music):
    audio = clip("strings")[RATE:][:LENGTH]
    return np.float32(band(audio * music.settings.level / audio.std(), 0, RATE, RATE))


@pytest.mark.parametrize("steps", [1, 5])
@pytest.mark.parametrize("noise", [1e-3, 0.1, UNKNOWN])
def test_samples_have_the_gaussian_posteriors_mean_and_variance(steps, noise):
    power, observed = 0.2, 0.3

    def wiener(noisy, variance):
        gain = power / (power + variance)
        return Posterior(gain * noisy, gain * variance, gain)

    white, variance = jax.random.normal(KEY, (2, 100, 1024)) / np.sqrt(2), jnp.full((100, 1024), noise)
    last, _ = coloured.ancestral(wiener, jnp.full_like(white, observed), variance, white, steps)
    drawn, (mean, spread, _) = coloured.draw(last, white, 0.0, 0), wiener(observed, noise)
    assert drawn.mean() == pytest.approx(mean, abs=0.003)
    assert 2 * drawn.var() == pytest.approx(spread, rel=0.02)


def test_with_white_noise_it_beats_the_best_fixed_filter(music, clean):
    noisy = clean + 0.05 * np.random.default_rng(0).standard_normal(LENGTH)
    power = np.convolve(np.abs(np.fft.rfft(clean)) ** 2 / LENGTH, np.ones(65) / 65, "same")
    wiener = np.fft.irfft(np.fft.rfft(noisy) * power / (power + 0.05**2))
    assert relative_error(babe_jax.denoise(music, noisy, 0.05), clean) < relative_error(wiener, clean)


def test_a_known_filter_is_undone_where_the_music_survived_and_never_beyond(music, clean):
    def slope(hz):
        return np.maximum(hz / 1000, 1) ** -4.0

    def restored(y, noise):
        return babe_jax.sample(music, y, KEY, preset="fast", response=slope, noise=noise).audio

    muffled = np.fft.irfft(np.fft.rfft(clean) * slope(np.fft.rfftfreq(LENGTH, 1 / RATE)))
    assert relative_error(band(restored(muffled, 1e-8), 2000, 6000, RATE), band(clean, 2000, 6000, RATE)) < 0.1
    noise = 1e-3 * np.random.default_rng(0).standard_normal(LENGTH)
    result, noise = (band(each, 6000, RATE, RATE) for each in (restored(muffled + noise, 1e-3), noise))
    assert level_db(result) < level_db(clean)
    assert abs(np.corrcoef(result, noise)[0, 1]) < 0.05


def test_blind_sampling_under_vmap_keeps_the_lows_and_follows_the_key(music, clean):
    muffled = lowpass.apply_response(clean, lowpass.grid_hz(RATE) < 4000)
    one, two = jax.vmap(lambda key: babe_jax.sample(music, muffled, key, preset="fast", focus=0.7).audio)(
        jax.random.split(KEY)
    )
    assert relative_error(band(one, 50, 3000, RATE), band(clean, 50, 3000, RATE)) < 0.05
    assert abs(level_db(band(one, 5000, 9000, RATE)) - level_db(band(clean, 5000, 9000, RATE))) < 12
    assert relative_error(band(one, 5000, 9000, RATE), band(two, 5000, 9000, RATE)) > 0.5


@pytest.fixture(scope="module")
def generated(music):
    return babe_jax.generate_audio(music, KEY)


def test_generated_audio_has_the_level_of_music(generated):
    assert 0.005 < generated.std() < 0.2


def test_generated_audio_has_the_spectrum_of_music(generated):
    assert level_db(band(generated, 50, 2000, RATE)) > level_db(band(generated, 8000, 20000, RATE)) + 15


@pytest.mark.parametrize("steps", [3, 8])
def test_the_noise_falls_from_the_first_ceiling_to_the_last(steps):
    seen = []

    def watched(noisy, variance):
        jax.debug.callback(seen.append, variance.max(), ordered=True)
        return Posterior(0 * noisy, variance, 0 * variance)

    white = jnp.zeros((2, 4, 1024))
    jax.block_until_ready(coloured.ancestral(watched, white, jnp.full((4, 1024), UNKNOWN), white, steps))
    assert len(seen) == steps and (seen[1], seen[-1]) == pytest.approx((coloured.FIRST_CEILING, coloured.LAST_CEILING))


def test_a_sigma_for_each_frequency_keeps_the_band_that_has_no_noise(music, clean):
    noisy = clean + band(0.1 * np.random.default_rng(0).standard_normal(LENGTH), 4000, RATE, RATE)
    denoised = babe_jax.denoise(music, noisy, np.where(lowpass.grid_hz(RATE) > 3900, 0.1, 1e-5))
    assert relative_error(band(denoised, 50, 3500, RATE), band(clean, 50, 3500, RATE)) < 0.01
    assert level_db(band(denoised, 5000, RATE, RATE)) < level_db(band(noisy, 5000, RATE, RATE)) - 20


def test_a_sigma_for_each_frame_ignores_what_is_marked_as_missing(music, clean):
    sigma = np.where(np.arange(64)[:, None] // 8 == 4, np.inf, 1e-5)
    spoilt = clean + (np.abs(np.arange(LENGTH) - 18432) < 500)
    one, other = jax.jit(jax.vmap(babe_jax.denoise, (None, 0, None)))(music, np.stack([clean, spoilt]), sigma)
    assert relative_error(other, one) < 1e-3 and relative_error(one[:12000], clean[:12000]) < 0.01


def test_the_estimator_comes_with_the_params(music, clean):
    muffled = lowpass.apply_response(clean, lowpass.grid_hz(RATE) < 4000)
    deaf = music.replace(estimator=jax.tree.map(jnp.zeros_like, music.estimator))
    response = jax.jit(lambda params: babe_jax.estimate_filter(params, muffled).response)
    assert response(music)[1000] < 0.1 and (response(deaf) == 1).all()


@pytest.mark.parametrize(("precision", "expected"), [("highest", "HIGHEST"), ("tf32", "HIGH")])
def test_the_estimator_follows_the_priors_precision(music, clean, precision, expected):
    program = jax.jit(lambda params: babe_jax.estimate_filter(params, clean).response)
    lines = program.lower(music.with_settings(precision=precision)).as_text().splitlines()
    products = [line for line in lines if "dot_general" in line]
    assert len(products) > 50 and all(f"[{expected}, {expected}]" in line for line in products)

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import babe_jax
from babe_jax.dsp import lowpass
from babe_jax.music import sampler as coloured
from babe_jax.music.network import UNHEARD, Posterior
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
@pytest.mark.parametrize("noise", [1e-3, 0.1, UNHEARD])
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

import jax
import numpy as np
import pytest

from babe_jax.dsp.spectrogram import analyse, power, smooth
from babe_jax.white_noise import focus

WHITE = np.random.default_rng(0).standard_normal(65536).astype(np.float32)
even_out = jax.jit(focus.even_out, static_argnums=1)


def unevenness(noise):
    patches = smooth(smooth(power(analyse(noise, focus.WINDOW))[2:-2], 9, 0), 3, 1)
    return patches.std() / patches.mean()


def test_evened_noise_keeps_its_power_and_loses_its_chance_peaks():
    even = even_out(WHITE, 1.0)
    assert even.std() == pytest.approx(1, abs=0.02)
    assert even[:1024].std() == pytest.approx(1, abs=0.1)
    assert jax.jit(unevenness)(even) < 0.5 * jax.jit(unevenness)(WHITE)


def test_blocks_that_share_noise_agree_where_they_overlap():
    whole, later = even_out(WHITE, 1.0), even_out(np.roll(WHITE, -8192), 1.0)
    assert np.std(whole[16384:-8192] - later[8192:-16384]) < 0.03


def test_sharpening_favours_peaks_and_never_keeps_more_than_all():
    kept = np.full((20, focus.WINDOW // 2), 0.01, np.float32)
    kept[:, 50], kept[:, 20] = 0.2, 0.99
    gain = jax.jit(focus.sharpening, static_argnums=1)(kept, 1.0)
    assert np.all(gain[:, 50] > 1.2) and np.all(gain[:, 45] < gain[:, 90]) and np.all(gain * kept <= 1)

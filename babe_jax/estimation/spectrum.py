"""A recording's long-term spectrum, and how that varies among clean recordings.

A profile is [measure, band] in dB. A filter moves all four measures of a band alike, so their differences
tell about the playing and the room whatever the filter was.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import windows
from babe_jax.dsp.stft import pad_axis, stft
from babe_jax.errors import BabeError

EDGES_HZ = np.concatenate([200 * 2 ** (np.arange(6) / 4), 566 * 2 ** (np.arange(51) / 12)])
CENTRES_HZ = np.sqrt(EDGES_HZ[:-1] * EDGES_HZ[1:])
ENERGY, TYPICAL, QUIET, LOUD = range(4)
PAUSE_DB = 35.0
"""Frames this far below the loud ones are pauses, and do not count."""
MEAN_LOG_DB = 2.507
"""How far the mean level of Gaussian noise lies below the level of its mean power."""


class Profile(NamedTuple):
    levels: jax.Array
    """[measure, band]: the density as the level of white noise, so 0 dB is a deviation of 1."""
    steady_spread: jax.Array
    """[band]: how far the loud measure lies above the quiet one for steady noise, in dB."""

    @property
    def swing(self) -> jax.Array:
        """[band]: the variance of the level over time, relative to that of steady noise."""
        return ((self.levels[LOUD] - self.levels[QUIET]) / self.steady_spread) ** 2


def bands_below(sample_rate: float) -> int:
    """How many bands a rate carries, short of its anti-aliasing filter."""
    return int(np.sum(EDGES_HZ[1:] <= 0.465 * sample_rate))


def _window(sample_rate: float) -> np.ndarray:
    # Side lobes of a gentler window would hide highs that are 100 dB down.
    window = windows.kaiser(2 ** round(np.log2(0.093 * sample_rate)), 15)
    return (window / np.linalg.norm(window)).astype(np.float32)


def profile(audio: jax.Array, sample_rate: float) -> Profile:
    """Measure [time] or [passage, time]. Silence, and so any padding, is left out."""
    window = _window(sample_rate)
    audio = pad_axis(audio, 0, max(len(window) - audio.shape[-1], 0))
    hz = np.fft.rfftfreq(len(window), 1 / sample_rate)
    edges = EDGES_HZ[: bands_below(sample_rate) + 1]
    members = ((hz[:, None] >= edges[:-1]) & (hz[:, None] < edges[1:])).astype(np.float32)
    power = jnp.abs(stft(audio, window, len(window) // 4)).reshape(-1, len(hz)) ** 2 + 1e-24

    def by_band(values: jax.Array) -> jax.Array:
        return jnp.dot(values, members / members.sum(0), precision="highest")

    total = power.sum(1)
    audible = total > jnp.sum(total**2 / total.sum()) * 10 ** (-PAUSE_DB / 10)
    level = jnp.where(audible[:, None], by_band(10 * jnp.log10(power)) + MEAN_LOG_DB, jnp.nan)
    quiet, loud = jnp.nanquantile(level, jnp.array([0.1, 0.9]), axis=0)
    # The loudest twentieth of a band's frames is held down, so that a click cannot pass for highs.
    energy = jnp.where(audible[:, None], by_band(power), jnp.nan)
    energy = 10 * jnp.log10(jnp.nanmean(jnp.minimum(energy, jnp.nanquantile(energy, 0.95, axis=0)), 0))
    steady_spread = 2.56 * 5.57 * np.minimum(1.5 / np.sqrt(members.sum(0)), 1)
    levels = jnp.stack([energy, jnp.nanmean(level, 0), quiet, loud])
    return Profile(jnp.nan_to_num(levels, nan=-240.0), jnp.asarray(steady_spread))


def measure_statistics(clips: Iterable[np.ndarray], sample_rate: float) -> dict[str, np.ndarray]:
    """The mean and covariance of the profiles of clean mono clips, some seconds each, for `Prior.statistics`."""
    measure = jax.jit(profile, static_argnums=1)
    levels = [np.asarray(measure(clip / clip.std(), sample_rate).levels) for clip in clips if clip.std() > 0]
    if len(levels) < 2:
        raise BabeError("measuring a spectrum takes at least two clips that are not silent")
    rows = np.reshape(levels, (len(levels), -1))
    return {
        "spectrum_mean": np.mean(levels, 0).astype(np.float32),
        "spectrum_covariance": np.cov(rows.T).astype(np.float32),
    }

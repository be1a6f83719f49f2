"""Fixed combs that predict, from the spectral peaks above the noise, where further partials lie."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import shift
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.grid import BINS
from babe_jax.networks.combs import partial_hz
from babe_jax.networks.matmul import product

HEARD_BINS, EXPECTED_BINS = 320, 512
FUNDAMENTALS_HZ = np.geomspace(70, 1500, 448)
STRETCHES = (0.0, 0.9)
"""Harmonic sounds, and pianos."""
MULTIPLES = (2, 3, 4)
_PARTIALS = 40


@functools.cache
def _combs(bin_hz: float, stretch: float) -> tuple[np.ndarray, np.ndarray]:
    """[heard bin, pitch] and [pitch, bin]. Without their local means, the combs ignore the spectral envelope."""
    teeth = np.zeros((len(FUNDAMENTALS_HZ), EXPECTED_BINS))
    for number in range(1, _PARTIALS + 1):
        centre = partial_hz(FUNDAMENTALS_HZ, number, stretch)[:, None] / bin_hz
        distance = np.abs(np.arange(EXPECTED_BINS) - centre) / np.hypot(0.8, 0.002 * centre)
        near = distance < 5
        teeth[near] += np.exp(-(distance[near] ** 2) / 2)
    teeth -= teeth @ averager(EXPECTED_BINS, -10, 10).T
    return teeth[:, :HEARD_BINS].T.astype(np.float32), teeth.astype(np.float32)


def expected_partials(
    now: jax.Array, around: jax.Array, heard: jax.Array, bin_hz: float, dtype: str
) -> tuple[list[jax.Array], jax.Array]:
    """Maps of them, and [frame, feature], which says how well each of `STRETCHES` fits.

    `now` is the log power of each frame, `around` that of a few frames together, and `heard` is from 0 to 1.
    """
    log_power, heard, local = around[:, :HEARD_BINS], heard[:, :HEARD_BINS], averager(HEARD_BINS, -10, 10).T
    weight = jnp.minimum(3 * product(heard, local, dtype), 1)
    relief = weight * jnp.clip(log_power - product(log_power, local, dtype), -5, 5)
    maps, fits = [], []
    for stretch in STRETCHES:
        analysis, synthesis = _combs(bin_hz, stretch)
        norm = jnp.sqrt(product(weight.mean(0, keepdims=True), analysis**2, dtype) + 1e-6) + 0.5
        salience = product(relief, analysis, dtype) / norm
        expected = product(jnp.maximum(salience, 0) ** 3, synthesis, dtype)
        rms = jnp.sqrt(jnp.mean(expected[:, 100:] ** 2, 1, keepdims=True) + 1)
        maps.append(pad_axis(jnp.clip(expected / rms, -4, 4) / 2, 0, BINS - EXPECTED_BINS))
        fits += [jnp.log(rms) / 3 - 1, jnp.log1p(jnp.maximum(salience.reshape(len(rms), 16, -1).max(2), 0)) - 1]
    return maps + _overtones(now, heard * relief), jnp.concatenate(fits, 1)


def _overtones(log_power: jax.Array, relief: jax.Array) -> list[jax.Array]:
    """For each of `MULTIPLES`, a map with a narrow line at that multiple of every peak's frequency.

    Unlike the combs, this needs no pitch, so it also holds for the weaker notes of a chord.
    """
    log_power = jax.lax.optimization_barrier(log_power[:, :HEARD_BINS])
    rise, fall = log_power - shift(log_power, -1, 1), log_power - shift(log_power, 1, 1)
    height = jnp.where((rise > 0) & (fall > 0), jnp.maximum(relief, 0), 0)
    # The top of the parabola through three bins.
    offset = jnp.clip((rise - fall) / (2 * jnp.maximum(rise + fall, 1e-3)), -0.5, 0.5)
    height, offset = jax.lax.optimization_barrier((height, offset))
    maps = []
    for multiple in MULTIPLES:
        steps = np.arange(multiple, dtype=np.float32)[:, None, None]
        distances = {lag: steps - multiple * (lag + shift(offset, lag, 1)) for lag in (-1, 0, 1)}
        lines = sum(shift(height, lag, 1) * jnp.maximum(1 - each**2 / 4, 0) ** 2 for lag, each in distances.items())
        lines = jnp.moveaxis(jax.lax.optimization_barrier(lines), 0, 2).reshape(len(height), -1)
        maps.append(pad_axis(lines / 2, 0, BINS - multiple * HEARD_BINS))
    return maps

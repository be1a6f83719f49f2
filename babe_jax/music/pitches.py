"""A small network over candidate pitches, which finds the notes that sound and draws the partials that they have."""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import Parts, analyse, power, shift, synthesise
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.grid import BINS, Map
from babe_jax.music.layers import Mixer
from babe_jax.networks.combs import STEPS, combs
from babe_jax.networks.matmul import Linear, product

STRETCHES = (0.0, 0.95)
"""Harmonic sounds, and pianos."""
_NOTES = range(31, 91)
_HEARD_GROUPS = ((1,), (2, 4), (3, 5), (6, 7, 8, 9), tuple(range(10, 16)))
_DRAWN_GROUPS = ((1,), (2, 3, 4), (5, 6, 7, 8, 9), tuple(range(10, 31)))
_HEARD_BINS, _DRAWN_BINS = 192, 384


@functools.cache
def _matrices(bin_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """[fine bin, comb] and [comb, bin]. Combs are ordered by candidate, stretch and group of partials."""
    heard, drawn = (
        np.stack([combs(_NOTES, groups, bins, hz, stretch) for stretch in STRETCHES], 1).reshape(-1, bins)
        for groups, bins, hz in ((_HEARD_GROUPS, 2 * _HEARD_BINS, bin_hz / 2), (_DRAWN_GROUPS, _DRAWN_BINS, bin_hz))
    )
    return np.ascontiguousarray((heard / (heard.sum(1, keepdims=True) ** 0.5 + 1)).T), drawn


def _relief(log_power: jax.Array, reach: int, dtype: str) -> jax.Array:
    """How far each bin stands above those within `reach`."""
    return log_power - product(log_power, averager(log_power.shape[1], -reach, reach).T, dtype)


def _fine_peaks(whitened: Parts, log_noise: Map, heard: Map, dtype: str) -> jax.Array:
    """The relief of the lowest bins under a window twice as long, at every other frame. It parts a chord's partials."""
    top, frames = 256, whitened.shape[1]
    fine = power(analyse(synthesise(whitened[..., :top], frames * top // 2), 4 * top))[:, : 2 * _HEARD_BINS]
    log_noise, heard = (jnp.repeat(each[::2, :_HEARD_BINS], 2, 1) for each in (log_noise, heard))
    weight = jnp.minimum(3 * product(heard, averager(2 * _HEARD_BINS, -10, 10).T, dtype), 1)
    return weight * jnp.clip(_relief(jnp.log1p(fine) + log_noise, 10, dtype), -5, 8)


class Pitches(nn.Module):
    """Gives a map of how far each bin should stand above its surroundings, as a logarithm of power."""

    width: int
    bin_hz: float
    dtype: str

    @nn.compact
    def __call__(self, whitened: Parts, log_noise: Map, heard: Map) -> Map:
        analysis, synthesis = _matrices(self.bin_hz)
        salience = product(_fine_peaks(whitened, log_noise, heard, self.dtype), analysis, self.dtype)
        count, each_candidate = len(salience), len(STRETCHES) * len(_HEARD_GROUPS)
        salience = salience.reshape(count, len(_NOTES), -1)
        edges = shift(salience[..., -each_candidate:], -1, 1), shift(salience[..., :each_candidate], 1, 1)
        tokens = Linear(self.width, self.dtype)(jnp.concatenate([salience, *edges], -1) / 2)
        tokens += self.param("place", nn.initializers.normal(0.2), tokens.shape[1:])
        for dilation in (1, 3):
            tokens = Mixer(dilation, self.dtype, across=True)(tokens)
        logits = Linear(len(synthesis) // len(_NOTES), self.dtype, 0.1)(tokens)
        # Without this direct path, training can settle on a map of the gaps between the partials instead.
        groups = np.ones((len(_HEARD_GROUPS), len(_DRAWN_GROUPS)), np.float32)
        logits += product(salience, 0.35 * np.kron(np.eye(STEPS * len(STRETCHES), dtype="float32"), groups), "float32")
        strengths = jnp.exp(logits * jax.lax.rsqrt(1 + (logits / 12) ** 2) - 4).reshape(count, -1)
        drawn = _relief(jnp.log1p(product(strengths, synthesis, self.dtype)), 12, self.dtype)
        return pad_axis(jnp.repeat(drawn, 2, 0)[: len(heard)], 0, BINS - _DRAWN_BINS)

"""The piecewise-linear lowpass. A response is magnitudes on an even grid from 0 Hz to Nyquist."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp.shapes import Breakpoints, Curve
from babe_jax.dsp.stft import Signals, Spectrograms, istft, pad_axis, stft
from babe_jax.dsp.windows import hamming

WINDOW = 4096
BINS = WINDOW // 2 + 1


def grid_hz(sample_rate: float, bins: int = BINS) -> np.ndarray:
    return np.linspace(0, sample_rate / 2, bins, dtype=np.float32)


def response(breakpoints: ArrayLike, hz: ArrayLike) -> jax.Array:
    """Eq. 10 made continuous, at the rising frequencies `hz`: 0 dB up to f₁, and then the slope Aᵢ from each fᵢ on.

    Each segment starts from the level at its first bin, not at its exact frequency. The curve barely differs,
    but the gradient does, and the paper's step sizes were tuned on this one.
    """
    hz = jnp.maximum(jnp.asarray(hz), 1e-3)
    db = jnp.zeros_like(hz)
    for start_hz, slope in jnp.asarray(breakpoints).T:
        inside = hz >= start_hz
        db = jnp.where(inside, db[jnp.argmax(inside)] + slope * jnp.log2(hz / start_hz), db)
    return 10 ** (db / 20)


def regrid(values: ArrayLike, bins: int = BINS) -> Curve:
    """Move values from one even grid to another."""
    values = jnp.asarray(values, jnp.float32)
    if values.shape == (bins,):
        return values
    values = jnp.broadcast_to(values, (max(values.size, 2),))
    return jnp.interp(jnp.linspace(0, 1, bins), jnp.linspace(0, 1, len(values)), values)


def spectrogram(audio: Signals) -> Spectrograms:
    """The STFT in which the filter is applied and fitted."""
    return stft(pad_axis(audio, 0, WINDOW), hamming(WINDOW), WINDOW // 2)


def apply_response(audio: ArrayLike, magnitudes: ArrayLike) -> jax.Array:
    """Eq. 13: filter with zero phase."""
    audio = jnp.asarray(audio)
    return istft(spectrogram(audio) * regrid(magnitudes), hamming(WINDOW), WINDOW // 2)[..., : audio.shape[-1]]


def approximate(magnitudes: Curve, sample_rate: float, count: int) -> Breakpoints:
    """Breakpoints whose curve meets a response at each of them, closely spaced where it starts to fall."""
    hz, db = grid_hz(sample_rate, len(magnitudes)), 20 * jnp.log10(jnp.maximum(magnitudes, 1e-6))
    first_hz = jnp.clip(jnp.max(jnp.where(db > -1, hz, 0)), 20, 0.99 * hz[-1])
    knots_hz = first_hz * (hz[-1] / first_hz) ** (jnp.linspace(0, 1, count + 1) ** 2)
    knots_db = jnp.interp(knots_hz, hz, db).at[0].set(0)
    return jnp.stack([knots_hz[:-1], jnp.diff(knots_db) / jnp.diff(jnp.log2(knots_hz))])

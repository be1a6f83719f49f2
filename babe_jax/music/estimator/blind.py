"""The estimate of one example at any rate, as curves for `estimate_filter` and the white-noise sampler."""

import functools

import jax
import jax.numpy as jnp

from babe_jax.dsp import fft, lowpass
from babe_jax.dsp.shapes import Audio, Curve
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.estimator import reading
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.grid import HZ, SAMPLE_RATE
from babe_jax.result import FilterEstimate

IGNORED = 1e3
"""Where no music is heard, the noise is given as so many times the recording's RMS."""


@functools.partial(jax.jit, static_argnames="rate")
def estimate(estimator: Estimator, y: Audio, rate: int, response: Curve | None = None) -> FilterEstimate:
    """Only the noise, if the `response` is known."""
    hz, summary = jnp.asarray(lowpass.grid_hz(rate)), reading.summarise(estimator, _at_estimators_rate(y, rate))
    found = reading.read(estimator, summary)
    noise = jnp.interp(hz, HZ, jnp.sqrt(summary.power * jnp.exp(found.floor) * rate / SAMPLE_RATE))
    absent = jnp.zeros(len(hz), bool)
    if response is None:
        magnitudes, end = reading.lowpass_of(found), reading.music_band(found.absent)[1]
        muffled = (reading.lacks_highs(found) > 0) & ~reading.fills_band(magnitudes, end, rate)
        response, absent = jnp.where(muffled, jnp.interp(hz, HZ, magnitudes), 1), muffled & (hz >= HZ[1] * end)
    # A floor in the passband belongs to the recording, and should stay there.
    return FilterEstimate(hz, response, jnp.where(absent, IGNORED * y.std(), noise * jnp.maximum(1 - response, 0)))


def _at_estimators_rate(y: jax.Array, rate: int) -> jax.Array:
    if rate == SAMPLE_RATE:
        return y
    length = round(len(y) * SAMPLE_RATE / rate)
    return fft.irfft(pad_axis(fft.rfft(y), 0, length // 2 - len(y) // 2), length) * (length / len(y))

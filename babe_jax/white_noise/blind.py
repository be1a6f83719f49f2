"""What the fast samplers are told of one example whose filter is unknown."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from babe_jax.dsp import fft, lowpass
from babe_jax.dsp.shapes import Audio, Curve
from babe_jax.dsp.stft import pad_axis
from babe_jax.estimation import spectrum
from babe_jax.estimation.estimate import estimate
from babe_jax.music.estimator import reading as damage
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.grid import SAMPLE_RATE, WINDOW
from babe_jax.recording.result import FilterEstimate

FOOLED_RATIO = 1.5
"""A closed-form cutoff this far above the learnt one has taken junk for highs."""
REACH_HZ = 9000
"""The closed form cannot see a cutoff above this."""
TOP_SHARE = 0.75
"""Of a white-noise prior's band. A learnt cutoff above it leaves that prior too little to be sure of."""
IGNORED = 1e3
"""Where no music is heard, the noise is given as so many times the recording's RMS."""


@functools.partial(jax.jit, static_argnames="rate")
def learnt(estimator: Estimator, y: Audio, rate: int = SAMPLE_RATE) -> FilterEstimate:
    reading = damage.lasting(estimator, _at_estimators_rate(y, rate))
    noise = jnp.where(
        damage.beyond_music(reading.dead, jnp), IGNORED * y.std(), jnp.sqrt(reading.noise * rate / SAMPLE_RATE)
    )
    noise *= damage.lacks_highs(reading, jnp) > 0
    curves = damage.response_of(reading), lowpass.regrid(jnp.append(noise, noise[-1]))
    hz = jnp.asarray(lowpass.grid_hz(rate))
    return FilterEstimate(hz, *(jnp.interp(hz, lowpass.grid_hz(SAMPLE_RATE), curve) for curve in curves))


@functools.partial(jax.jit, static_argnames="rate")
def checked(
    estimator: Estimator, statistics: Mapping[str, Any], y: Audio, noise: Curve | None, rate: int
) -> FilterEstimate:
    """For a white-noise prior: the closed form, which is the more exact on a plain filter, unless junk fooled it."""
    found, (hz, other, other_noise) = (
        estimate(spectrum.profile(y, rate), statistics, rate, noise),
        learnt(estimator, y, rate),
    )
    closed, unheard = jnp.where(found.full_band > 0.5, 1.0, found.response), other_noise > y.std()
    closed_share, other_share = jnp.mean(closed > 0.7), jnp.mean((other > 0.7) & ~unheard)
    fooled = (found.full_band > 0.5) | (closed_share > FOOLED_RATIO * other_share) | (other_share * hz[-1] > REACH_HZ)
    fooled &= other_share < TOP_SHARE
    if noise is None:
        noise = jnp.where(fooled, other_noise * jnp.maximum(1 - other, unheard), found.noise_to_replace(closed))
    return FilterEstimate(hz, jnp.where(fooled, other, closed), noise)


@functools.partial(jax.jit, static_argnames="rate")
def noise_under(statistics: Mapping[str, Any], y: Audio, response: Curve, rate: int) -> Curve:
    """The noise that a white-noise prior should replace, where the filter is known."""
    return estimate(spectrum.profile(y, rate), statistics, rate).noise_to_replace(response)


def _at_estimators_rate(y: jax.Array, rate: int) -> jax.Array:
    if rate != SAMPLE_RATE:
        length = round(len(y) * SAMPLE_RATE / rate)
        spectrum = pad_axis(fft.rfft(y), 0, length // 2 - len(y) // 2)
        y = fft.irfft(spectrum, length) * (length / len(y))
    return pad_axis(y, 0, max(2 * WINDOW - len(y), 0))

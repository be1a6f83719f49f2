"""Make generated highs rise and fall with the highest band that was heard.

The prior decides the highs at a noise level that hides the faint parts of the attacks below them. The recording
shows those plainly, so it knows better when the highs start and stop.
"""

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.dsp.spectrogram import analyse, power, smooth, synthesise

WINDOW = 1024
BINS = WINDOW // 2
BAND_OCTAVES = 0.06
GUIDE_RATIO = 1.55
"""The guide is the band from the highest heard frequency down to that over this."""
SPAN_FRAMES = 215
"""Slower changes than this stay as they were drawn."""
PULL, SWING, LIMIT_DB = 0.5, 1.15, 7.0
"""The share of the guide in the result, how much more highs swing than it does, and the largest change."""
MAKE_UP_DB = 2.0
"""Averaging two levels lowers the peaks, which hold most of the energy."""


def _band_means() -> np.ndarray:
    octaves = np.log2(np.arange(BINS) + 0.5)
    weights = np.exp(-np.minimum(((octaves - octaves[:, None]) / BAND_OCTAVES) ** 2 / 2, 50))
    return (weights / weights.sum(0)).astype(np.float32)


def _slow(values: jax.Array) -> jax.Array:
    """The mean over `SPAN_FRAMES`, or over as many of them as there are."""
    totals, frame = jnp.cumsum(jnp.pad(values, ((1, 0), (0, 0))), 0), np.arange(len(values))
    first, end = np.maximum(frame - SPAN_FRAMES // 2, 0), np.minimum(frame + SPAN_FRAMES // 2 + 1, len(values))
    return (totals[end] - totals[first]) / (end - first)[:, None]


def follow(audio: jax.Array, variance: jax.Array, floor: jax.Array, focus: float) -> jax.Array:
    """`variance` is the measurement's, on an even grid; highs under the variance `floor` are hiss, and stay steady."""
    spectrogram = analyse(audio, WINDOW)
    powers = power(spectrogram)
    generated = 1 / (1 + smooth(smooth(powers, 3, 0), 3, 1) / (lowpass.regrid(variance, BINS) + 1e-30))
    heard = jax.lax.cummax(jnp.clip(2 - 3 * generated.mean(0), 0, 1), reverse=True)
    weights = heard * (1 - heard[np.minimum(GUIDE_RATIO * np.arange(BINS), BINS - 1).astype(int)]) + 1e-9
    weights /= weights.sum()

    def db(values: jax.Array) -> jax.Array:
        return 10 * jnp.log10(values + floor / 10)

    # The mean level rises with the noise of an attack, and the energy with its partials.
    guide = (jnp.sum(db(powers) * weights, 1) + db(jnp.sum(powers * weights, 1))) / 2
    level = db(jnp.dot(powers * generated**2, _band_means(), precision="highest"))
    gap = SWING * guide[:, None] - level
    change = jnp.clip(PULL * (gap - _slow(gap)), -LIMIT_DB, LIMIT_DB) + MAKE_UP_DB
    audible = 1 / (1 + floor / 10 ** (_slow(level) / 10))
    gain = 10 ** (focus * change * audible * generated**2 * (1 - heard) / 20)
    return audio + synthesise(spectrogram * (gain - 1), len(audio))

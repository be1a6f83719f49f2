"""The loss of a prior for Gaussian noise of any colour. It sees clean audio and that noise, and no damage."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.spectrogram import analyse, power, shift, smooth
from babe_jax.music.coloured import UNKNOWN, Posterior, posterior
from babe_jax.music.grid import BINS, NEPERS_PER_DB, WINDOW, Map, pooling, spreading
from babe_jax.music.network import BANDS
from babe_jax.music.noise_colours import draw_colour, draw_ticks
from babe_jax.networks import Network

SILENCE = 3e-8
"""75 dB under the music. Errors below it do not count."""
EMPTY = 1e-10
"""Above a file's own band, the power is under this."""
DEGREES = 4.0
"""Of Student's t, whose tails keep an unforeseen partial from ruling the gradient."""
BAND_WEIGHT, MEAN_WEIGHT, RELIEF_WEIGHT = 0.5, 0.2, 1.0
LASTING_WEIGHT = 2.0
"""Of a band's mean level, against its level in each frame. Every other term is least for highs that are too dull."""
_EDGE_FRAMES, _EDGE_BINS, _RELIEF_BANDS = 2, 16, 32
_EMPHASIS = 1 / (np.arange(BINS, dtype=np.float32) + 200)


def inner_frames(audio: jax.Array) -> jax.Array:
    """The spectrogram without the frames that reach over a crop's ends, where it is cut off with a click."""
    return analyse(audio, WINDOW)[:, _EDGE_FRAMES:-_EDGE_FRAMES]


def own_band(clean_power: Map) -> jax.Array:
    """[bin]: 1 within the file's own band. What a codec or a low rate left empty must teach no false edge."""
    return shift(jax.lax.cummax((clean_power.mean(0) > EMPTY).astype(jnp.float32), reverse=True), _EDGE_BINS)


def deviance(ratio: jax.Array) -> jax.Array:
    """The negative log-likelihood of a complex error whose power is `ratio` times its scale, less its least value."""
    return (DEGREES + 1) * jnp.log((DEGREES + ratio) / (DEGREES + 1)) - jnp.log(ratio)


def huber(error: jax.Array) -> jax.Array:
    return jnp.sqrt(0.25 + error**2) - 0.5


def band_errors(found: Map, true: Map) -> tuple[jax.Array, jax.Array]:
    """Log ratios of two power spectrograms in mel-like bands: of each frame, and of the mean over all frames.

    The first alone would leave the highs dull, since their loud moments are hard to foresee and hold most of the power.
    """
    found, true = (each @ pooling(BANDS) + SILENCE for each in (found, true))
    return jnp.log(found / true), jnp.log(found.mean(0) / true.mean(0))


def loss(
    network: Network, weights: Any, example: jax.Array, key: jax.Array, position: jax.Array
) -> tuple[jax.Array, dict[str, jax.Array]]:
    """The likelihood of the clean spectrogram under the posterior, and the errors of its bands and partials."""
    colour_key, noise_key, tick_key = jax.random.split(key, 3)
    clean = inner_frames(example / network.sigma_data)
    known = own_band(power(clean))
    told, variance, ticks = draw_colour(colour_key, position, power(clean), network.sample_rate)
    # The noise goes on above the file's own band. Ending it there would tell which source the music is from.
    white = jax.random.normal(noise_key, example.shape)
    noisy = clean + jnp.sqrt(variance) * inner_frames(white)
    noisy += jnp.sqrt(ticks) * inner_frames(draw_ticks(tick_key, white))
    noisy, told = jax.lax.optimization_barrier((jnp.where(told < UNKNOWN, noisy, 0), told))
    return _losses(posterior(network, weights, noisy, told), clean, told, known)


def _losses(
    posterior: Posterior, clean: jax.Array, variance: Map, known: jax.Array
) -> tuple[jax.Array, dict[str, jax.Array]]:
    # Lossy sources have holes of their own, which must not be learnt either.
    known = known * (smooth(power(clean), 5, 1) > EMPTY)
    weight = known * _EMPHASIS / _EMPHASIS.mean()
    error = power(clean - posterior.mean)
    likelihood = jnp.mean(weight * deviance((error + SILENCE) / (posterior.variance + SILENCE)))
    # EDM's loss, which keeps D a mean under white noise, where the heavy tails would make it a median.
    mean = jnp.mean(weight * jnp.minimum(error / (variance + SILENCE), 30))
    expected, whole = posterior.power, (known @ pooling(BANDS)) > 0.9
    momentary, lasting = band_errors(expected, power(clean))
    # Errors of level would drown what the likelihood has to teach about the partials.
    gap = known * jnp.log((expected + SILENCE) / (smooth(power(clean), 3, 0) + SILENCE))
    relief = jnp.mean(weight * huber(gap - gap @ pooling(_RELIEF_BANDS) @ spreading(_RELIEF_BANDS)))
    bands = jnp.mean(whole * (huber(momentary) + LASTING_WEIGHT * huber(lasting)))
    total = likelihood + MEAN_WEIGHT * mean + BAND_WEIGHT * bands + RELIEF_WEIGHT * relief
    hidden = whole * ((variance >= UNKNOWN) @ pooling(BANDS))
    return total, {
        "loss": total,
        "likelihood": likelihood,
        "relief": relief,
        "band_error_db": jnp.mean(whole * jnp.abs(momentary)) / NEPERS_PER_DB,
        "unheard_error_db": jnp.sum(hidden * jnp.abs(momentary)) / (hidden.sum() + 1) / NEPERS_PER_DB,
    }


def restoration_loss(posterior: Posterior, clean: jax.Array, known: jax.Array) -> jax.Array:
    """How far a restoration is from the clean audio to the ear: in its bands, its partials and its waveform."""
    true, whole = power(clean), (known @ pooling(BANDS)) > 0.9
    momentary, lasting = band_errors(posterior.power, true)
    floor = SILENCE + 1e-3 * smooth(true, 21, 1)
    partials = huber(jnp.log((posterior.power + floor) / (smooth(true, 3, 0) + floor)))
    waveform = jnp.log(
        power(clean - posterior.mean).mean(0) @ pooling(BANDS) / (true.mean(0) @ pooling(BANDS) + SILENCE) + 0.01
    )
    bands = jnp.mean(whole * (huber(momentary) + huber(lasting) + 0.25 * waveform))
    return 3 * bands + 2 * jnp.mean(known * _EMPHASIS / _EMPHASIS.mean() * partials)

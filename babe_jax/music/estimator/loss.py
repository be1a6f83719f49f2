"""The estimator's losses. The labels follow from the signals that the simulator mixed."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from babe_jax.dsp.spectrogram import power, smooth
from babe_jax.music import loss as prior_loss
from babe_jax.music import sampler
from babe_jax.music.estimator import reading as plain
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.estimator.network import Moments, Reading
from babe_jax.music.estimator.summary import FAINTEST, HOP, LENGTH, Summary, pooled, power_of, quantile, sounding_frames
from babe_jax.music.grid import BINS, HZ, NEPERS_PER_DB, WINDOW, Bins, Map, pooling, spreading
from babe_jax.music.loss import EMPTY, deviance, huber
from babe_jax.music.simulator.chain import Damaged

WINDOWS = 3
"""In an example. The first gives the moments, and up to all of them the summary."""
Scalars = dict[str, jax.Array]

_BEST_SNR = 1e3
"""Noise further under the music than this is neither heard nor measurable."""
_FULL_BAND_BIN = 560
"""Music that ends below 12 kHz is muffled."""
_AUDIBLE_DB, _AUDIBLE_IN_FULL_BAND_DB = -55.0, -42.0
"""Of noise, against the music. A faint floor belongs to a recording that is otherwise whole."""
_EMPHASIS = 1 / (np.arange(BINS, dtype=np.float32) + 100)
_EMPHASIS /= _EMPHASIS.mean()
_FILTER_EMPHASIS = _EMPHASIS**1.3 / np.mean(_EMPHASIS**1.3)
"""Under noise, a filter shows only in the few bins after its cutoff, and these decide how bright the result is."""
_COLOUR_EMPHASIS = (HZ > 40) / (HZ + 100) ** 1.2
_COLOUR_EMPHASIS /= _COLOUR_EMPHASIS.mean()
_SHALLOWER = 0.3
"""Under noise a stopband that is read too shallow costs so much more, and one too deep so much less. The median would
leave the highs dull, since the prior continues whatever fall is left."""
_STOPBAND_DB = -10.0
_COLOURED, _UNCOLOURED = 6.0, 0.5
"""The weights of an example's colour. It is undone only if there was a horn, so it is learnt mostly from examples with
one. With equal weights, the median of a doubtful horn's colour would be none at all."""
_EVEN_BINS, _HISS_PEAKS, _CHANCE = 25, 5.0, np.array([2.0, 3.2])
_bce = optax.sigmoid_binary_cross_entropy


class Labels(NamedTuple):
    """The maps are of the first window."""

    response: Bins
    colour: Bins
    known: Bins
    own_band: Bins
    absent: Bins
    floor: Bins
    flags: jax.Array
    near: Map
    noise: Map
    hole: Map
    depth: Map

    @property
    def coloured(self) -> jax.Array:
        return jnp.any(self.colour != 0)


def _windows(audio: jax.Array | np.ndarray) -> jax.Array:
    """[window, frame, bin]."""
    return jax.vmap(power_of)(jnp.reshape(audio, (WINDOWS, LENGTH)))


def _labels(example: Damaged, observed: jax.Array, used: jax.Array | np.ndarray) -> Labels:
    response, colour = (NEPERS_PER_DB * each[:-1:4] for each in (example.response_db, example.colour_db))
    signals = example.clean, example.clean - example.dips, example.noise
    clean, dipped, noise = jax.lax.optimization_barrier([_windows(each).reshape(-1, BINS) for each in signals])
    count, observed = observed.shape[1], observed.reshape(-1, BINS)
    weights = jnp.repeat(used, count) * sounding_frames(observed) + 1e-9
    weights /= weights.sum()
    own_band = jax.lax.cummax((weights @ clean > EMPTY).astype(jnp.float32), reverse=True)
    own_band = jnp.maximum(own_band, example.natural)
    music, near, added = (
        smooth(each, 5, 1) for each in (jnp.exp(response + colour) * dipped * own_band, observed, noise)
    )
    # A gate or a codec takes its share of the noise too. Whatever it, or the window's leakage, adds is noise as well.
    kept = jnp.minimum(near / (music + added + FAINTEST), 1)
    noise = noise * kept + observed * jnp.maximum(1 - 2.5 * (music + added) / (near + FAINTEST), 0)
    hole, others = (near < music / 5) | (smooth(clean, 5, 1) < EMPTY), smooth(noise, 5, 1)
    heard = ~hole & (music > 1.5 * (others + 10 * FAINTEST))
    absent = jnp.clip(1 - smooth(weights @ heard, 9, 0) / 0.05, 0, 1)
    floor = quantile(jnp.log(others[::2] + FAINTEST), weights[::2], 0.5) + 0.15

    level, treble = weights @ observed.mean(1), (weights @ added) @ ((HZ > 200) & (HZ < 16000)) / BINS
    loud = treble > level * 10 ** (_AUDIBLE_IN_FULL_BAND_DB / 10)
    muffled = (example.muffled > 0) | (own_band[_FULL_BAND_BIN] == 0) | (loud & (absent[_FULL_BAND_BIN] > 0.5))
    noisy = loud | (muffled & (weights @ added.mean(1) > level * 10 ** (_AUDIBLE_DB / 10)))
    depth = jnp.log((dipped[:count] @ pooling(12) + EMPTY) / (clean[:count] @ pooling(12) + EMPTY)) @ spreading(12)
    flags = jnp.stack([muffled, noisy, example.record]).astype(jnp.float32)
    curves, variance = (response, colour, example.known[:-1:4], own_band, absent, floor), variance_of(noise[:count])
    return Labels._make([*curves, flags, near[:count], variance, hole[:count], jnp.clip(depth, -6, 0)])


def variance_of(noise: Map) -> Map:
    """The expected power of a noise, from the power that it happened to have.

    The prior takes noise as Gaussian with this variance. Were it told the chance peaks of hiss, it would take the faint
    partials among them for noise too. Hiss is a steady spectrum, times a gain for each frame that changes slowly with
    frequency. Whatever stands further above it than chance allows, such as a tick or a buzz, stays as it is.
    """
    noise += FAINTEST
    # This quantile of an exponential distribution lies at 1/e of its mean.
    steady = jnp.minimum(jnp.exp(quantile(jnp.log(noise), jnp.ones(len(noise)), 0.31) + 1), noise.mean(0))
    hiss = steady * smooth(jnp.minimum(noise / steady, _HISS_PEAKS), _EVEN_BINS, 1)
    excess = smooth(smooth(noise / hiss, 3, 0), 3, 1)
    return hiss * (noise / hiss) ** jnp.interp(excess, _CHANCE, np.arange(2.0))


def _summaries(estimator: Estimator, powers: jax.Array) -> Summary:
    return jax.lax.map(lambda each: jax.lax.stop_gradient(estimator).apply("describe", each).summary, powers)


def loss(
    estimator: Estimator, example: Damaged, key: jax.Array, prior: sampler.Models | None = None
) -> tuple[jax.Array, Scalars]:
    """With a `prior`, also the error of what it restores from the estimate, against the clean and uncoloured music."""
    used = np.arange(WINDOWS) < jnp.where(
        jax.random.uniform(key) < 0.7, WINDOWS, jax.random.randint(key, (), 1, WINDOWS)
    )
    powers = jax.lax.optimization_barrier(_windows(example.audio))
    labels = _labels(example, powers, used)

    def section(windows: Summary) -> Summary:
        return pooled(windows._replace(sounding=windows.sounding * used))

    # The gradient through one window is enough to learn the features of all.
    window = estimator.apply("describe", powers[0])
    summary = section(
        jax.tree.map(
            lambda *each: jnp.concatenate([each[0][None], each[1]]), window.summary, _summaries(estimator, powers[1:])
        )
    )
    reading, moments = plain.read(estimator, summary), estimator.apply("moments", window, summary)
    uncoded = jax.lax.cond(
        jnp.any(example.audio != example.uncoded),
        lambda: jax.lax.stop_gradient(plain.read(estimator, section(_summaries(estimator, _windows(example.uncoded))))),
        lambda: jax.lax.stop_gradient(reading),
    )
    terms = _section_losses(reading, uncoded, labels, summary.power)
    terms |= _moment_losses(moments, labels, window.summary.power, sounding_frames(powers[0]))
    if prior:
        terms["restored_loss"] = jax.lax.cond(
            labels.known[0] * labels.flags[:2].max() > 0,  # The damage is simulated, and there is some.
            lambda: _restored_loss(prior, example, reading, moments, labels, summary, window.summary.power),
            lambda: jnp.zeros(()),
        )
    total = sum(terms.values(), jnp.zeros(()))
    heard = _EMPHASIS * (1 - labels.absent)
    error = jnp.sum(heard * jnp.abs(reading.response - labels.response)) / (heard.sum() + 1) / NEPERS_PER_DB
    return total, {"loss": total, "filter_error_db": error} | terms


def _section_losses(reading: Reading, uncoded: Reading, labels: Labels, level: jax.Array) -> Scalars:
    absent, simulated = labels.absent, labels.known[0]
    heard = _EMPHASIS * (1 - absent)
    # Where no music is heard, the filter is only asked to go on plausibly. Leaving out its deep stopbands there would
    # teach that buried music is unfiltered.
    response = jnp.maximum(labels.response, NEPERS_PER_DB * (-40 - 160 * (1 - absent)))
    error = jnp.sqrt((reading.response - response) ** 2 + 0.1)
    lean = _SHALLOWER * labels.flags[1] * (response < _STOPBAND_DB * NEPERS_PER_DB) * (reading.response - response)
    weights = _FILTER_EMPHASIS * labels.own_band * (1 - 0.85 * absent)
    colour = jnp.maximum(labels.colour, -1.25 * plain.MOST_BOOST_DB * NEPERS_PER_DB)
    horn = simulated * jnp.where(labels.coloured, _COLOURED, _UNCOLOURED)
    # A codec leaves the filter as it was, but its noise makes the slope look gentler.
    drift = optax.huber_loss(reading.response, uncoded.response, delta=0.1)
    least = jnp.log(labels.near.mean(0) / _BEST_SNR**2 + FAINTEST)
    floors = [jnp.logaddexp(each, least) for each in (reading.floor + jnp.log(level), labels.floor)]
    flags = jnp.stack([reading.muffled, reading.noisy, reading.record])
    return {
        "response_loss": 1.5 * (1 + labels.flags[1]) * jnp.mean(weights * (error + lean)),
        "spread_loss": 0.2
        * jnp.mean(heard * (jax.lax.stop_gradient(error) * jnp.exp(-reading.spread) + reading.spread)),
        "codec_loss": 40 * jnp.mean(_FILTER_EMPHASIS * (1 - absent) * drift),
        "colour_loss": horn * jnp.mean(_COLOUR_EMPHASIS * huber(reading.colour - colour)),
        "floor_loss": 0.3 * jnp.mean(_EMPHASIS * labels.known * huber(floors[0] - floors[1])),
        "absent_loss": 3 * jnp.mean(_EMPHASIS * jnp.maximum(labels.known, 1 - absent) * _bce(reading.absent, absent)),
        "flag_loss": 3 * _bce(flags, labels.flags).sum(),
    }


def _moment_losses(moments: Moments, labels: Labels, level: jax.Array, sounding: jax.Array) -> Scalars:
    least, heard = labels.near / _BEST_SNR + FAINTEST, _EMPHASIS * (1 - labels.absent)
    misfit = deviance((labels.noise + least) / (level * (jnp.exp(moments.brief) + jnp.exp(moments.steady)) + least))
    dipped = (labels.depth @ heard / (heard.sum() + 1) < -2 * NEPERS_PER_DB).astype(jnp.float32)
    return {
        "noise_loss": 2 * jnp.mean(sounding[:, None] * _EMPHASIS * labels.known * misfit),
        "hole_loss": jnp.mean(sounding[:, None] * heard * _bce(moments.hole, labels.hole)),
        "dip_loss": 6
        * jnp.mean(_bce(moments.dip, dipped) + dipped * (huber(moments.depth - labels.depth) @ heard) / BINS),
    }


def _restored_loss(
    prior: sampler.Models,
    example: Damaged,
    reading: Reading,
    moments: Moments,
    labels: Labels,
    summary: Summary,
    level: jax.Array,
) -> jax.Array:
    """The prior's own loss on the first window, with the recording at the prior's level, as the command has it."""
    margin, scale = 3 * WINDOW // 8, jnp.sqrt(summary.power)
    # These frames of the prior's spectrogram are the estimator's, and those between them.
    observed, clean = (
        prior_loss.inner_frames(jnp.pad(each[:LENGTH], (HOP - margin, 0)) / scale) for each in example[:2]
    )
    local = plain.on_priors_frames(moments, level / summary.power, observed.shape[1])
    first, end = plain.music_band(jax.lax.stop_gradient(reading.absent))
    outside = (np.arange(BINS) >= end) | (labels.coloured & (np.arange(BINS) < first))
    tone = local.dips * jnp.where(labels.coloured, plain.colour_of(reading), 1)
    damage = sampler.Damage(plain.lowpass_of(reading), tone, local.noise, local.holes | outside)
    posterior = prior.posterior(*sampler.undo(observed, damage, 1.0))
    return 0.6 * prior_loss.restoration_loss(posterior, clean, prior_loss.own_band(power(clean)))

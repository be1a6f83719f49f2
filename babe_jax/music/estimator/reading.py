"""What the learnt estimator reads in 44.1 kHz audio, in plain units. Curves have a value for each of `BINS` bins."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.estimator.network import FULL_BAND_BIN, HOP, Reading, power_of
from babe_jax.music.grid import BINS, NEPERS_PER_DB, TILT, WINDOW, Map

SURE_DB = 2.0
"""Attenuations under this are mostly the uncertainty of where the filter starts, and shrink to nothing."""
HEDGE = 0.5
"""Under noise a steep filter looks like dull music, and is read too shallow. This share of its error is added."""
DOUBT = 0.4
"""A frequency is given up where its music is this likely to be unheard."""
CAUTION = 1.5
"""In log odds. To change a clean recording is worse than to leave a slightly dull one."""
LOUD_NOISE_DB, AUDIBLE_NOISE_DB = -43.0, -90.0
_TREBLE = slice(140, 740)
BRIGHTEST_DB = 20.0
"""Dull music lies so far under the typical spectrum."""


class Lasting(NamedTuple):
    """What holds for a whole passage. Powers are those of white noise of the same density."""

    response_db: Any
    error_db: Any
    """The response's expected absolute error."""
    dead: Any
    """The probability that no music is heard at a frequency."""
    holes: Any
    """The share of the time in which a codec or a gate has dropped it."""
    noise: Any
    """The typical power of the noise."""
    power: Any
    """The mean power of the audio."""
    muffled: Any
    noisy: Any
    """The log odds of an audible filter, and of audible noise."""


jax.export.register_namedtuple_serialization(Lasting, serialized_name="babe_jax.Lasting")


class Local(NamedTuple):
    """What changes from moment to moment, on the coloured prior's spectrogram."""

    noise: Map
    """Its power."""
    holes: Map
    """The probability that a codec or a gate has dropped the music."""


def _read(estimator: Estimator, audio: Audio) -> tuple[Reading, Map, jax.Array]:
    """The reading, the spectrogram that it was made of, and the power by which both were divided."""
    scale = jnp.sum(audio**2) / (jnp.sum(audio != 0) + 1) + 1e-20
    power = power_of(audio * jax.lax.rsqrt(scale))
    reading: Any = estimator.network.apply({"params": estimator.weights}, power)
    return reading, power, scale


def lasting(estimator: Estimator, audio: Audio) -> Lasting:
    reading, power, scale = _read(estimator, audio)
    weights = power.mean(1) > 1e-8
    weights = weights / (weights.sum() + 1e-9)
    return Lasting(
        reading.response / NEPERS_PER_DB,
        jnp.exp(reading.spread) / NEPERS_PER_DB,
        jax.nn.sigmoid(reading.dead),
        weights @ jax.nn.sigmoid(reading.hole),
        scale * jnp.exp(weights @ reading.noise),
        scale * (weights @ power),
        reading.muffled,
        reading.noisy,
    )


def local(estimator: Estimator, audio: Audio) -> Local:
    """The estimator reads every other frame, and the frames between take the mean of their neighbours."""
    margin, frames = (WINDOW - HOP // 2) // 2, -(-len(audio) // (HOP // 2))
    reading, _, scale = _read(estimator, pad_axis(audio, margin, margin + HOP + -len(audio) % HOP))

    def doubled(values: jax.Array) -> jax.Array:
        return jnp.stack([values[:-1], (values[:-1] + values[1:]) / 2], 1).reshape(-1, values.shape[1])[:frames]

    return Local(doubled(scale * jnp.exp(reading.noise)), doubled(jax.nn.sigmoid(reading.hole)))


def beyond_music(dead: Any, xp: Any = np) -> Any:
    """True for the bins above the band that is most surely music. An island of junk further up does not count."""
    score = xp.cumsum((DOUBT - dead) / (np.arange(BINS) + 20))
    return np.arange(BINS) >= xp.argmax(score - (np.minimum.accumulate if xp is np else jax.lax.cummin)(score))


def lacks_highs(reading: Lasting, xp: Any = np) -> Any:
    """The log odds that a filter has taken the highs, or that noise has buried them, less `CAUTION`."""
    buried = beyond_music(reading.dead, xp)[FULL_BAND_BIN] & _is_loud(reading)
    return xp.where(buried, xp.maximum(reading.muffled, reading.noisy), reading.muffled) - CAUTION


def is_noisy(reading: Lasting) -> bool:
    """A faint floor belongs to a recording that is otherwise whole."""
    return bool(
        reading.noisy > 0 and _is_loud(reading, AUDIBLE_NOISE_DB if lacks_highs(reading) > 0 else LOUD_NOISE_DB)
    )


def _is_loud(reading: Lasting, db: float = LOUD_NOISE_DB) -> Any:
    return reading.noise[_TREBLE].mean() > 10 ** (db / 10) * reading.power.mean()


def pooled(passages: Lasting, weights: Any) -> Lasting:
    """One reading from many, which lie along a first axis. Each has its say where it is sure of the filter."""
    sure = weights[:, None] * (1.01 - passages.dead) / passages.error_db
    sure, weights = sure / sure.sum(0), weights / weights.sum()
    return Lasting(*(weights @ each for each in passages))._replace(
        response_db=(sure * passages.response_db).sum(0),
        error_db=(sure * passages.error_db).sum(0),
        noise=np.exp(weights @ np.log(passages.noise + 1e-30)),
    )


def response_db_of(reading: Lasting, xp: Any = np) -> Any:
    """The lowpass. Where no music is heard, it is at least as deep as the level of what is there requires."""
    ceiling_db = (xp.log(reading.power / reading.power.mean() + 1e-30) - TILT) / NEPERS_PER_DB + BRIGHTEST_DB
    hedge = HEDGE * (1 + xp.tanh(reading.noisy / 2)) / 2
    db = reading.response_db - hedge * xp.clip(-reading.response_db, 0, reading.error_db)
    db = xp.minimum(db, xp.where(beyond_music(reading.dead, xp), xp.minimum(ceiling_db, 0), 0))
    return db * db**2 / (db**2 + SURE_DB**2)


def response_of(reading: Lasting) -> jax.Array:
    """Magnitudes on the grid of `dsp.lowpass`; all 1 for a recording that is not muffled."""
    db = jnp.where(lacks_highs(reading, jnp) > 0, response_db_of(reading, jnp), 0)
    return 10 ** (lowpass.regrid(jnp.append(db, db[-1])) / 20)

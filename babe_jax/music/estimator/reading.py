"""What the estimator reads in mono audio at 44.1 kHz, in plain units. Curves have a value for each of `BINS` bins."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import ndimage

from babe_jax.dsp.shapes import Audio
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.estimator.network import Moments, Reading
from babe_jax.music.estimator.summary import HOP, Summary, power_of
from babe_jax.music.grid import BINS, HZ, NEPERS_PER_DB, SAMPLE_RATE, WINDOW, Map

MOST_BOOST_DB = 24.0
"""Of the equaliser."""
_SURE_DB = 2.0
"""Gains under this are mostly the estimate's own error, and shrink to nothing."""
_ABSENT = 0.4
"""A frequency is given up where its music is this likely to be absent."""
_CAUTION = 2.0
"""In log odds. To change a clean recording is worse than to leave a slightly dull one."""
_AUDIBLE_FLOOR_DB, _STEADY_DB = -45.0, 2.0
"""Hiss is heard from this level under the music, and the mean of the highs then lies so near their floor."""
_TOP_SHARE = 0.7


class Local(NamedTuple):
    """What changes from moment to moment, on the prior's spectrogram."""

    noise: Map
    """Its power."""
    holes: Map
    """True where a codec or a gate has dropped the music."""
    dips: Map
    """The magnitudes by which the music has been attenuated for a moment."""


def summarise(estimator: Estimator, audio: Audio) -> Summary:
    return estimator.apply("describe", power_of(pad_axis(audio, 0, max(2 * WINDOW - len(audio), 0)))).summary


def read(estimator: Estimator, summary: Summary) -> Reading:
    return estimator.apply("read", summary)[0]


def local(estimator: Estimator, audio: Audio, section: Summary) -> Local:
    """`audio` is a part of `section`, on the same scale."""
    margin, frames = (WINDOW - HOP // 2) // 2, -(-len(audio) // (HOP // 2))
    window = estimator.apply("describe", power_of(pad_axis(audio, margin, margin + HOP + -len(audio) % HOP)))
    return on_priors_frames(estimator.apply("moments", window, section), window.summary.power, frames)


def on_priors_frames(moments: Moments, power: jax.Array, frames: int) -> Local:
    """The estimator reads every other frame, and the frames between take the mean of their neighbours."""

    def doubled(values: jax.Array) -> jax.Array:
        between = (values + jnp.concatenate([values[1:], values[-1:]])) / 2
        return jnp.stack([values, between], 1).reshape(-1, values.shape[1])[:frames]

    depth = jnp.clip(jax.lax.stop_gradient(moments.dip), 0, 1)[:, None] * moments.depth
    # In older estimators the sum follows the chance peaks of hiss, which would hide faint partials from the prior.
    noise = power * jnp.exp(jnp.maximum(moments.brief, moments.steady))
    return Local(doubled(noise), doubled(jax.nn.sigmoid(moments.hole)) > 0.5, jnp.exp(doubled(depth) / 2))


def music_band(absent: Any) -> tuple[Any, Any]:
    """The first bin and the end of the band that is most surely music. An island of noise further up does not count.

    `absent` is in log odds, in NumPy or JAX.
    """
    xp, bins = absent.__array_namespace__(), np.arange(BINS)
    score = xp.cumsum((_ABSENT - (1 + xp.tanh(absent / 2)) / 2) / (bins + 20))
    end = xp.argmax(score - _least_so_far(score))
    return xp.argmin(xp.where(bins <= end, score, np.inf)), end


def lacks_highs(reading: Reading) -> Any:
    """The log odds that a filter has taken the highs or that noise has buried them, less a margin."""
    return reading.muffled - _CAUTION * _noiseless(reading)


def _noiseless(reading: Reading) -> Any:
    """Falls from 1 to 0 as noise becomes certain. A noisy recording is not clean, and tends to come back too dull."""
    return (2 - reading.noisy / _CAUTION).clip(0, 1)


def has_noise(reading: Reading, summary: Summary) -> bool:
    """Whether there is noise to remove. With a full band only audible hiss counts, since clicks may be percussion."""
    audible = np.mean(np.exp(reading.floor) * (HZ > 200)) > 10 ** (_AUDIBLE_FLOOR_DB / 10)
    steady = np.median((summary.mean - summary.floor)[(HZ > 10000) & (HZ < 16000)]) < _STEADY_DB * NEPERS_PER_DB
    return bool(reading.noisy > 0 and (lacks_highs(reading) > 0 or (audible and steady)))


def floor_of(reading: Reading, summary: Summary, record: float) -> np.ndarray:
    """The steady noise, as `Summary` has its curves. `record`, from 0 to 1, is how surely the section is an old record.

    On real records the network takes much of the noise in the music's band for music, so there the measured floor
    is a lower bound. A held note has a floor of its own, but only in a few bins.
    """
    measured = np.minimum(summary.floor, ndimage.median_filter(summary.floor, 15) + 3 * NEPERS_PER_DB)
    return reading.floor + record * np.maximum(measured - reading.floor, 0)


def fills_band(lowpass: Any, end: Any, rate: int) -> Any:
    """Whether the music, up to its `end`, keeps half its amplitude over most of the band of a prior of a low rate."""
    return (rate < SAMPLE_RATE) & (HZ[1] * ((lowpass > 0.5) & (np.arange(BINS) < end)).sum() > _TOP_SHARE * rate / 2)


def lowpass_of(reading: Reading, caution: float = 0.0) -> Any:
    """Magnitudes. Without noise they rise by `caution` times their expected error, which holds only under music.

    Above the music's end the network only guesses, and a lowpass does not rise again.
    """
    response = reading.response + caution * _noiseless(reading) * np.e**reading.spread
    db, heard = response.clip(-200 * NEPERS_PER_DB, 0) / NEPERS_PER_DB, np.arange(BINS) < music_band(reading.absent)[1]
    return 10 ** (_shrunk(db * heard + _least_so_far(db * ~heard)) / 20)


def colour_of(reading: Reading) -> Any:
    """Magnitudes."""
    return 10 ** (_shrunk(reading.colour / NEPERS_PER_DB).clip(-MOST_BOOST_DB, MOST_BOOST_DB) / 20)


def _least_so_far(values: Any) -> Any:
    return np.minimum.accumulate(values) if isinstance(values, np.ndarray) else jax.lax.cummin(values)


def _shrunk(db: Any) -> Any:
    return db * db**2 / (db**2 + _SURE_DB**2)

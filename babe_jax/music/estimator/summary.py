"""Long-term statistics of a window of audio, and how those of many windows combine into those of a section."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.spectrogram import shift
from babe_jax.dsp.stft import stft
from babe_jax.dsp.windows import hann
from babe_jax.music.grid import WINDOW, Map

HOP = WINDOW // 2
LENGTH = 96 * HOP
"""Of a window: 2.2 s."""
FAINTEST = 1e-12
"""A floor under every spectrum, so that float32's rounding does not move the estimate."""
SILENT = 1e-8
"""Of the mean power. What lies under it is digital silence."""
_PAUSE = 0.01
"""A window with this share of the loud ones' power counts for half."""


class Summary(NamedTuple):
    """The curves have a value for each bin: the logarithm of its power, in units of `power`."""

    power: Any
    """The audio's mean power."""
    sounding: Any
    """The share of a window that is not digital silence, summed over the windows."""
    mean: Any
    typical: Any
    """The geometric mean over time."""
    quiet: Any
    """The harmonic mean over time."""
    floor: Any
    """A low quantile over time. Steady noise lies at it or under it."""
    features: Any
    """[band, feature]: statistics that do not depend on the level, most of them learnt."""


jax.export.register_namedtuple_serialization(Summary, serialized_name="babe_jax.Summary")


def power_of(audio: jax.Array) -> Map:
    """The prior's spectrogram at every other frame, and of whole frames only."""
    spectrogram = stft(audio, hann(WINDOW), HOP)[:, :-1]
    return (spectrogram.real**2 + spectrogram.imag**2) / (0.375 * WINDOW)


def sounding_frames(power: Map) -> jax.Array:
    """1 or 0. Digital silence says nothing about the recording, and the frames beside it hold the click of the edit."""
    silent = (power.mean(1) <= SILENT * power.mean()).astype(jnp.float32)
    return jnp.asarray(sum(shift(silent, lag) for lag in range(-2, 3)) == 0, jnp.float32)


def quantile(values: Any, weights: Any, share: float) -> Any:
    """Along the first axis, in NumPy or JAX. It bisects, since XLA sorts slowly on a CPU."""
    xp = values.__array_namespace__()
    low, high, weights = values.min(0), values.max(0), weights / weights.sum()
    for _ in range(11):
        middle = (low + high) / 2
        reached = xp.tensordot(weights, (values <= middle).astype("float32"), 1) >= share
        low, high = xp.where(reached, low, middle), xp.where(reached, middle, high)
    return high


def weights_of(windows: Summary) -> Any:
    """How much each window says about the filter."""
    loud = quantile(windows.power, windows.sounding + 1e-9, 0.9)
    return 1e-9 + windows.sounding * windows.power / (windows.power + _PAUSE * loud + 1e-30)


def pooled(windows: Summary) -> Summary:
    """One summary from many, which lie along a first axis, in NumPy or JAX.

    The floor is the lower quartile of the windows' floors, so neither a loud passage nor a fade moves it.
    """
    xp, weights = windows.mean.__array_namespace__(), weights_of(windows)
    weights, sounding = weights / weights.sum(), (windows.sounding + 1e-9) / (windows.sounding + 1e-9).sum()
    power = sounding @ windows.power + np.float32(1e-30)
    level = xp.log(windows.power / power + np.float32(1e-30))[:, None]
    return Summary(
        power=power,
        sounding=windows.sounding.sum(),
        mean=xp.log(sounding @ xp.exp(windows.mean + level) + np.float32(FAINTEST)),
        typical=weights @ (windows.typical + level),
        quiet=weights @ (windows.quiet + level),
        floor=quantile(windows.floor + level, sounding * (windows.sounding > 0) + 1e-12, 0.25),
        features=xp.tensordot(weights, windows.features, 1),
    )

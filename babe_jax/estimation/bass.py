"""What a profile leaves out: the octaves below 200 Hz."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import windows
from babe_jax.dsp.stft import pad_axis, stft

EDGES_HZ = 25 * 2 ** (np.arange(10) / 3)
CENTRES_HZ = np.sqrt(EDGES_HZ[:-1] * EDGES_HZ[1:])
REFERENCE_HZ = (200, 566)
ENERGY_DB = np.array([-34.0, -34, -31, -26, -18, -14, -9, -7, -3])
TYPICAL_DB = np.array([-22.0, -21, -18, -14, -8, -5, -2, -1, 1])
"""The means over clean piano recordings. A prior's statistics start at 200 Hz."""


class Bass(NamedTuple):
    """Each is [band], in dB."""

    energy: jax.Array
    """Relative to that within `REFERENCE_HZ`, as is `typical`."""
    typical: jax.Array
    swing: jax.Array
    """How far the loud moments lie above the quiet ones."""
    floor: jax.Array
    """The quiet moments' density as the level of white noise, which any steady noise lies under."""


def measure(audio: jax.Array, sample_rate: float) -> Bass:
    """Measure mono audio. Digital silence, and so any padding, is left out."""
    window = windows.kaiser(2 ** round(np.log2(0.186 * sample_rate)), 9)
    window = (window / np.linalg.norm(window)).astype(np.float32)
    size, hz = len(window), np.fft.rfftfreq(len(window), 1 / sample_rate)
    hz = hz[hz < REFERENCE_HZ[1]]
    audio = pad_axis(audio, 0, max(size - len(audio), 0))
    power = jnp.abs(stft(audio, window, size // 4)[:, : len(hz)]) ** 2 + 1e-24
    # A frame that is partly silent would make steady noise seem to swing.
    hops = jnp.any(audio[: len(audio) // (size // 4) * (size // 4)].reshape(-1, size // 4) != 0, 1)
    whole = jnp.stack([hops[i : len(power) + i] for i in range(4)]).all(0)
    power = jnp.where((whole | ~whole.any())[:, None], power, jnp.nan)

    def by_band(values: jax.Array, edges: np.ndarray) -> jax.Array:
        members = ((hz[:, None] >= edges[:-1]) & (hz[:, None] < edges[1:])).astype(np.float32)
        return jnp.dot(values, members / members.sum(0), precision="highest")

    edges = np.append(EDGES_HZ, REFERENCE_HZ[1])
    bands = by_band(power, edges)
    energy = 10 * jnp.log10(jnp.nanmean(bands, 0))
    typical = jnp.nanmean(by_band(10 * jnp.log10(power), edges), 0)
    # Over a third of a second, so that noise in a narrow band is steady too.
    count = max(len(bands) - 4, 1)
    smooth = jnp.mean(jnp.stack([bands[i : i + count, :-1] for i in range(len(bands) - count + 1)]), 0)
    quiet, loud = jnp.nan_to_num(10 * jnp.log10(jnp.nanquantile(smooth, jnp.array([0.1, 0.9]), axis=0)), nan=-240.0)
    return Bass(energy[:-1] - energy[-1], typical[:-1] - typical[-1], loud - quiet, quiet)

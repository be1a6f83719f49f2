"""Whether a sound's partials are stretched like a piano's, which the compact network must be told."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from babe_jax.dsp.frames import analyse, power_of
from babe_jax.networks.combs import combs
from babe_jax.white_noise.network import NOTES, PITCH_BINS, WINDOW

STRETCH = {"harmonic": 0.0, "stretched": 1.0}
_PARTIALS = tuple(range(1, 21))


def measure_partials(clips: Iterable[np.ndarray], rate: int) -> str:
    """The key of `STRETCH` whose combs catch more of the spectral peaks, each frame taking its best pitch."""
    power = np.concatenate([power_of(analyse(clip, WINDOW, overlap=1))[:, :PITCH_BINS] for clip in clips])
    level = np.log(power + 1e-10 * power.mean())
    peaks = level - ndimage.uniform_filter1d(level, 41)

    def caught(name: str) -> float:
        teeth = combs(NOTES, (_PARTIALS,), PITCH_BINS, rate / WINDOW, STRETCH[name])[:, 0]
        return (peaks @ (teeth / np.linalg.norm(teeth, axis=1, keepdims=True).clip(1)).T).max(1).mean()

    return max(STRETCH, key=caught)

"""Embeddings for the Fréchet distance, and one that needs no download."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import soxr
from scipy import ndimage

from babe_jax.evaluation.spectra import decibels, power_blocks

_RATE = 16000
_SIZE = 1024
_EDGES = np.round(np.array([60, *np.geomspace(500, 7500, 9)]) * _SIZE / _RATE).astype(int)
_FLOOR_DB = -85.0
_LAG = 4
"""Frames this far apart share no samples."""


class Embedding(NamedTuple):
    name: str
    description: str
    sample_rate: int
    seconds: float
    embed_window: Callable[[np.ndarray], np.ndarray]

    def __call__(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """[window, feature], for as few evenly spread windows as cover the audio."""
        if sample_rate != self.sample_rate:
            audio = soxr.resample(audio, sample_rate, self.sample_rate)
        size = round(self.seconds * self.sample_rate)
        audio = np.pad(audio, (0, max(size - len(audio), 0)))
        starts = np.linspace(0, len(audio) - size, -(-len(audio) // size)).astype(int)
        return np.stack([np.asarray(self.embed_window(audio[start : start + size]), np.float32) for start in starts])


def _texture(window: np.ndarray) -> np.ndarray:
    """For each of nine bands: its level, how peaked it is, how long the peaks last, and how much the level moves.

    The last three tell partials from noise of the same colour. They are scaled to vary about as much as the first.
    """
    power = np.concatenate(list(power_blocks(window, "hann", _SIZE, _SIZE // 4)))
    power = power / (power.sum(1).mean() + 1e-20) + 10 ** (_FLOOR_DB / 10) / power.shape[1]
    detail = decibels(power) - ndimage.uniform_filter1d(decibels(power), 17, axis=1)
    features = []
    for low, high in zip(_EDGES[:-1], _EDGES[1:], strict=True):
        band, peaks = power[:, low:high], detail[:, low:high]
        level = decibels(band.mean(1))
        peakedness = np.mean(level - decibels(band).mean(1))
        persistence = np.mean(peaks[_LAG:] * peaks[:-_LAG]) / (np.mean(peaks**2) + 1)
        movement = np.abs(level[_LAG:] - level[:-_LAG]).mean()
        features += [level.mean() / 10, peakedness / 3, persistence / 0.15, movement / 2]
    return np.array(features)


SPECTRAL = Embedding(
    "spectral", "built-in band statistics, not CNN14: it cannot be compared with the paper's FD", _RATE, 0.75, _texture
)

"""Short-time spectra in NumPy, for noise removal: blocks of any size and rate cost no compilation."""

import numpy as np
from scipy import fft

OVERLAP = 4


def frame_size(rate: int) -> int:
    """The power of two nearest to 93 ms: long enough to part a piano's partials."""
    return 1 << round(np.log2(0.093 * rate))


def _window(size: int) -> np.ndarray:
    window = np.hanning(size + 1)[:-1]
    return (window / np.linalg.norm(window)).astype(np.float32)


def analyse(audio: np.ndarray, size: int, overlap: int = OVERLAP) -> np.ndarray:
    """Every whole frame of [time] as [frame, bin], scaled so that white noise has its variance as each bin's power."""
    frames = np.lib.stride_tricks.sliding_window_view(audio, size)[:: size // overlap]
    return fft.rfft(frames * _window(size))


def synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `analyse`, except in the first and last frame, which fade."""
    size = 2 * (spectra.shape[1] - 1)
    hop = size // OVERLAP
    parts = (fft.irfft(spectra) * (_window(size) * hop)).reshape(len(spectra), OVERLAP, hop)
    audio = np.zeros((len(spectra) + OVERLAP - 1, hop), np.float32)
    for i in range(OVERLAP):
        audio[i : i + len(spectra)] += parts[:, i]
    return audio.ravel()


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2

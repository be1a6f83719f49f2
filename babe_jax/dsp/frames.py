"""The STFT in NumPy, for work on the host: audio of any length and rate costs no compilation, nor JAX's import.

Audio is [..., time] and spectra are [..., frame, bin]. They have the precision of the audio or of the window,
whichever is higher.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

OVERLAP = 4
_FRAMES_PER_BLOCK = 1024


def stft(audio: np.ndarray, window: np.ndarray, hop: int) -> np.ndarray:
    """Every whole frame, the first starting at sample 0, as `dsp.stft.stft` gives them. The hop may be any."""
    return fft.rfft(np.lib.stride_tricks.sliding_window_view(audio, len(window), axis=-1)[..., ::hop, :] * window)


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def power_blocks(audio: np.ndarray, window: np.ndarray, hop: int) -> Iterator[np.ndarray]:
    """|stft|², a block of frames at a time so that long audio fits in memory. Short audio is padded to a frame."""
    if (missing := len(window) - audio.shape[-1]) > 0:
        audio = np.pad(audio, [(0, 0)] * (audio.ndim - 1) + [(0, missing)])
    span = (_FRAMES_PER_BLOCK - 1) * hop + len(window)
    for start in range(0, audio.shape[-1] - len(window) + 1, _FRAMES_PER_BLOCK * hop):
        yield power_of(stft(audio[..., start : start + span], window, hop))


def frame_size(rate: int) -> int:
    """The power of two nearest to 93 ms: long enough to part a piano's partials."""
    return 1 << round(np.log2(0.093 * rate))


def analyse(audio: np.ndarray, size: int, overlap: int = OVERLAP) -> np.ndarray:
    """`stft` under a Hann window, scaled so that white noise has its variance as each bin's power."""
    return stft(audio, _unit_hann(size), size // overlap)


def synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `analyse` at the default overlap, except in the first and last frame, which fade."""
    *batch, count, bins = spectra.shape
    size = 2 * (bins - 1)
    hop = size // OVERLAP
    parts = (fft.irfft(spectra) * (_unit_hann(size) * hop)).reshape(*batch, count, OVERLAP, hop)
    audio = np.zeros((*batch, count + OVERLAP - 1, hop), np.float32)
    for i in range(OVERLAP):
        audio[..., i : i + count, :] += parts[..., i, :]
    return audio.reshape(*batch, -1)


def _unit_hann(size: int) -> np.ndarray:
    window = np.hanning(size + 1)[:-1]
    return (window / np.linalg.norm(window)).astype(np.float32)

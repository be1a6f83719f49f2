"""Periodic windows, for both STFTs, and a fade. `scipy.signal` has them too, but is slow to import."""

import numpy as np


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def hamming(size: int) -> np.ndarray:
    return np.hamming(size + 1)[:-1].astype(np.float32)


def fade_in(position: np.ndarray, length: int) -> np.ndarray:
    """Rises from 0 to 1 over the first `length` positions, smoothly enough to add no highs."""
    ramp = np.clip((position + 0.5) / length, 0, 1)
    return (ramp - np.sin(2 * np.pi * ramp) / (2 * np.pi)).astype(np.float32)

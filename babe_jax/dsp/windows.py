"""Periodic windows, for both STFTs. `scipy.signal` has them too, but is slow to import."""

import numpy as np


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def hamming(size: int) -> np.ndarray:
    return np.hamming(size + 1)[:-1].astype(np.float32)


def kaiser(size: int, beta: float) -> np.ndarray:
    """In float64, which its low sidelobes need."""
    return np.kaiser(size + 1, beta)[:-1]

"""Periodic windows, for both STFTs."""

import numpy as np


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def hamming(size: int) -> np.ndarray:
    return np.hamming(size + 1)[:-1].astype(np.float32)

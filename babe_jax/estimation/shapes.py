"""The lowpass shapes that the blind estimate weighs against each other, in dB over octaves above the cutoff."""

import itertools

import numpy as np

STEP = 1 / 48
OCTAVES = np.arange(-8, 8, STEP)
DEEPEST_DB = -140.0


def shapes() -> tuple[np.ndarray, np.ndarray]:
    """[shape, OCTAVES] and the log probability of each shape."""
    above = np.maximum(OCTAVES, 0)
    slopes = (6, 9, 12, 15, 18, 21, 24, 28, 32, 36, 42, 48, 60, 80, 120, 200, 400, 800)
    knees = [-slope * above for slope in slopes]
    butterworths = [-10 / np.log(10) * np.logaddexp(0, slope * np.log(10) / 10 * OCTAVES) for slope in slopes]
    steepening = [-first * above - bend * above**2 for first in (0, 10, 25) for bend in (2, 4, 8, 16, 32)]
    # Elliptic and FIR designs drop quickly to a stopband that falls slowly or not at all.
    stopbands = [
        -drop * -np.expm1(-above / width) - tail * above
        for drop, width, tail in itertools.product((15, 25, 35, 45, 55, 70), (0.06, 0.15, 0.4, 1.0), (0, 6, 14))
    ]
    families = (knees, butterworths, steepening, stopbands)
    log_shares = np.concatenate([np.full(len(family), -np.log(len(families) * len(family))) for family in families])
    return np.maximum(np.concatenate(families), DEEPEST_DB).astype(np.float32), log_shares.astype(np.float32)

"""A blind estimate, in closed form, of what a horn does below its cutoff: it loses the bass, and it resonates.

As in `estimate`, clean spectra are taken to be Gaussian. Each highpass, with or without resonances, explains the
observed one more or less well, and the estimate is their weighted mean. Curves are in dB.
"""

import itertools

import numpy as np
from scipy import linalg, special

from babe_jax.estimation import bass, headroom, spectrum

CORNERS_HZ = 80 * 2 ** (np.arange(17) / 6)
ORDERS = (2, 3, 4)
HIGHPASS_SHARE = 0.3
RESONANT_SHARES = (0.03, 0.97)
"""How many recordings resonate, of those without a highpass and of those with one."""
RESONANCE_DB, RESONANCE_OCTAVES = 3.5, 0.22
RESONANCE_HZ = (150, 250, 4000, 6000)
"""Resonances set in between the first two, and die out between the last two."""
BASS_SPREAD_DB, BASS_SCATTER_DB = 9.0, 4.0
"""How much clean recordings' bass varies as a whole, and from band to band."""
BASS_KNEE_HZ = 283
LOWPASS_DOUBT = 0.3
TRUST = 0.5
"""Narrows the evidence's covariance, whose caution is meant for the highs."""
DEEPEST_DB = 45.0
"""A deeper loss is hidden by the leakage and the noise of any real recording."""


def _highpass(hz: np.ndarray, corner_hz: float, order: int) -> np.ndarray:
    return -10 * np.log10(1 + (corner_hz / np.maximum(hz, 1)) ** (2 * order))


def _alike(hz: np.ndarray, other_hz: np.ndarray, octaves: float) -> np.ndarray:
    return np.exp(-(np.log2(np.maximum(hz, 1)[:, None] / other_hz) ** 2) / (2 * octaves**2))


def _resonances(hz: np.ndarray, other_hz: np.ndarray) -> np.ndarray:
    """Their covariance."""
    size, other = (RESONANCE_DB * np.interp(at, RESONANCE_HZ, [0, 1, 1, 0]) for at in (hz, other_hz))
    return np.outer(size, other) * _alike(hz, other_hz, RESONANCE_OCTAVES)


def _with_bass(gap: np.ndarray, covariance: np.ndarray, lows: bass.Bass) -> tuple[np.ndarray, np.ndarray]:
    """Put the bass, which is measured against the profile's lowest bands, before the profile's evidence."""
    hz, reference = bass.CENTRES_HZ, spectrum.CENTRES_HZ[: len(gap)] < bass.REFERENCE_HZ[1]
    widths = np.diff(spectrum.EDGES_HZ)[: len(gap)] * reference
    extend = np.vstack([np.tile(widths / widths.sum(), (len(hz), 1)), np.eye(len(gap))])
    gap, covariance = extend @ gap, extend @ covariance @ extend.T
    gap[: len(hz)] += lows.typical - bass.TYPICAL_DB
    spread = BASS_SPREAD_DB * np.minimum(np.log2(BASS_KNEE_HZ / hz) / 2, 1)
    # A steady band shows the noise, and not what is left of the music.
    scatter = BASS_SCATTER_DB + 30 * np.clip(1 - np.asarray(headroom.in_bass(lows)) / 6, 0, 1)
    covariance[: len(hz), : len(hz)] += np.outer(spread, spread) * _alike(hz, hz, 1.3) + np.diag(scatter**2)
    return gap, covariance


def estimate_colour(
    gap: np.ndarray, covariance: np.ndarray, lows: bass.Bass, lowpass_db: np.ndarray, grid_hz: np.ndarray
) -> np.ndarray:
    """The colour at `grid_hz`, given `evidence`'s gap and covariance and a rough lowpass on the same grid."""
    hz = np.append(bass.CENTRES_HZ, spectrum.CENTRES_HZ[: len(gap)])
    gap, covariance = _with_bass(np.asarray(gap, float), TRUST * np.asarray(covariance, float), lows)
    fall = np.interp(hz, grid_hz, lowpass_db)
    doubt = LOWPASS_DOUBT * np.interp(1.2 * hz, grid_hz, lowpass_db)
    covariance += np.outer(doubt, doubt) * (_alike(hz, hz, 0.5) + 0.1 * np.eye(len(hz))) + 100
    shapes = [(0.0, 1), *itertools.product(CORNERS_HZ, ORDERS)]
    curves = np.array([_highpass(hz, *shape) for shape in shapes])
    misfits = gap - fall + DEEPEST_DB * np.tanh(-curves / DEEPEST_DB)
    shares = np.append(1 - HIGHPASS_SHARE, np.full(len(shapes) - 1, HIGHPASS_SHARE / (len(shapes) - 1)))
    resonant = np.append(RESONANT_SHARES[0], np.full(len(shapes) - 1, RESONANT_SHARES[1]))

    def weigh(total: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pulls = linalg.solve(total, misfits.T, assume_a="sym").T
        return np.log(prior) - (np.sum(misfits * pulls, 1) + np.linalg.slogdet(total)[1]) / 2, pulls

    plain, _ = weigh(covariance, shares * (1 - resonant))
    ringing, pulls = weigh(covariance + _resonances(hz, hz), shares * resonant)
    weights = special.softmax([plain, ringing])
    loss = weights.sum(0) @ np.array([np.maximum(_highpass(grid_hz, *shape), -DEEPEST_DB) for shape in shapes])
    return loss + _resonances(grid_hz, hz) @ (weights[1] @ pulls)

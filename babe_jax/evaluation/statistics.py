"""Means and Fréchet distances, with 95% bootstrap intervals.

Clips of one recording are alike, so the bootstrap draws whole recordings. Its seed is fixed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MEAN_DRAWS = 2000
_FRECHET_DRAWS = 50


class Interval(NamedTuple):
    """The bounds are None where there is just one recording."""

    value: float
    low: float | None = None
    high: float | None = None


def mean_interval(recordings: Sequence[Sequence[float]]) -> Interval:
    """The mean over all clips, given each recording's values, with a percentile interval."""
    sums, counts = np.array([(np.sum(values), len(values)) for values in recordings]).T
    mean = float(sums.sum() / counts.sum())
    if len(recordings) < 2:
        return Interval(mean)
    draws = _draws(len(recordings), _MEAN_DRAWS)
    low, high = np.quantile(sums[draws].sum(1) / counts[draws].sum(1), [0.025, 0.975])
    return Interval(mean, float(low), float(high))


def frechet_distance(first: np.ndarray, second: np.ndarray) -> float:
    """‖μ₁ − μ₂‖² + tr(Σ₁ + Σ₂ − 2√(Σ₁Σ₂)) between Gaussians fitted to two sets of [example, feature].

    With Σ = RᵀR, the trace of the root is the sum of the singular values of R₁R₂ᵀ. Unlike a matrix square root,
    that stays exact with fewer examples than features.
    """
    first, second = np.asarray(first, np.float64), np.asarray(second, np.float64)
    a, b = _covariance_root(first), _covariance_root(second)
    shift = np.sum((first.mean(0) - second.mean(0)) ** 2)
    return max(float(shift + np.sum(a**2) + np.sum(b**2) - 2 * np.linalg.svd(a @ b.T, compute_uv=False).sum()), 0.0)


def frechet_interval(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> Interval:
    """The distance between paired recordings' embeddings, give or take 1.96 bootstrap standard errors.

    Resampling shifts this distance, so its percentiles need not even surround it.
    """

    def distance(chosen: Sequence[int]) -> float:
        return frechet_distance(*(np.concatenate([side[i] for i in chosen]) for side in (first, second)))

    value = distance(range(len(first)))
    if len(first) < 2:
        return Interval(value)
    margin = 1.96 * float(np.std([distance(draw) for draw in _draws(len(first), _FRECHET_DRAWS)], ddof=1))
    return Interval(value, max(value - margin, 0.0), value + margin)


def _covariance_root(examples: np.ndarray) -> np.ndarray:
    centred = (examples - examples.mean(0)) / np.sqrt(max(len(examples) - 1, 1))
    return np.asarray(np.linalg.qr(centred, "r")) if len(centred) > centred.shape[1] else centred


def _draws(size: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(size, size=(count, size))

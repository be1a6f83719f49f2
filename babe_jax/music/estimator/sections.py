"""Where a recording's medium or filter changes, from an estimate for each of its windows."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

DEEPEST_DB = -30.0
DIFFERENT_DB = 7.0
"""Two filters differ if their outlines lie so far apart on average. Loud and soft playing give about half of it."""
CHANNELS_DIFFER_DB = 2.5
"""Channels hold the same playing, so a smaller difference counts."""
SIDES_DIFFER, _LEAST_SPREAD_DB, _FAINTEST_NOISE_DB = 1.5, 2.0, -80.0
"""Two surfaces differ if they lie so many times further apart than they vary."""
_CHANGE_COST = 3 * DIFFERENT_DB**2


def outline(response_db: np.ndarray, absent: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[..., point]: the filter from 500 Hz to 12 kHz, as deep as can be wherever no music is heard."""
    db = DEEPEST_DB + (1 - absent) * (np.clip(response_db, DEEPEST_DB, 0) - DEEPEST_DB)
    return db[..., np.searchsorted(hz, np.geomspace(500, 12000, 24))]


def surface(noise: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[..., band]: the noise in dB from 3 to 20 kHz. `noise` is its power over that of the recording."""
    edges = np.searchsorted(hz, np.geomspace(3000, 20000, 13))
    power = np.add.reduceat(noise[..., : edges[-1]], edges[:-1], -1) / np.diff(edges)
    return 10 * np.log10(np.clip(power, 10 ** (_FAINTEST_NOISE_DB / 10), 1))


def sides(surfaces: np.ndarray, weights: np.ndarray, fewest: int) -> list[int]:
    """As `partition`, for records that follow each other in one file.

    Their filters differ less than loud and soft playing seem to, but each has a steady noise of its own. Noise that
    follows the music, as a codec's does, varies too much to count.
    """

    def measure(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """By quartiles, since a record fades in and out."""
        low, middle, high = np.quantile(surfaces[start:stop], [0.25, 0.5, 0.75], 0)
        return middle, (high - low) / 2

    def gap(start: int, edge: int, stop: int) -> float:
        (before, its_spread), (after, spread) = measure(start, edge), measure(edge, stop)
        return float(np.sqrt(np.mean(((after - before) / (its_spread + spread + _LEAST_SPREAD_DB)) ** 2)))

    return _merged(_least_varying(surfaces, weights, fewest), gap, SIDES_DIFFER)


def partition(outlines: np.ndarray, weights: np.ndarray, fewest: int) -> list[int]:
    """The first window of each section of at least `fewest`, and then their number. `outlines` is [window, point]."""

    def gap(*edges: int) -> float:
        before, after = (np.average(outlines[a:b], 0, weights[a:b]) for a, b in itertools.pairwise(edges))
        return float(np.abs(after - before).mean())

    return _merged(_least_varying(outlines, weights, fewest), gap, DIFFERENT_DB)


def _merged(edges: list[int], gap: Callable[[int, int, int], float], least: float) -> list[int]:
    """Join the nearest neighbours until all lie more than `least` apart. `gap` takes three edges in a row."""
    gap = functools.cache(gap)
    while len(edges) > 2 and min(gaps := list(map(gap, edges, edges[1:], edges[2:]))) <= least:
        del edges[np.argmin(gaps) + 1]
    return edges


def _least_varying(outlines: np.ndarray, weights: np.ndarray, fewest: int) -> list[int]:
    """By dynamic programming."""
    count = len(outlines)
    mass, total, square = (
        np.concatenate([np.zeros_like(each[:1]), np.cumsum(each, 0)])
        for each in (weights + 1e-6, weights[:, None] * outlines, weights * np.mean(outlines**2, 1))
    )
    best, previous = np.append(0, np.full(count, np.inf)), np.zeros(count + 1, int)
    for end in range(min(fewest, count), count + 1):
        starts = np.arange(max(end - fewest, 0) + 1)
        explained = np.mean((total[end] - total[starts]) ** 2, 1) / (mass[end] - mass[starts])
        costs = best[starts] + square[end] - square[starts] - explained + _CHANGE_COST
        best[end], previous[end] = costs.min(), costs.argmin()
    edges = [count]
    while edges[0]:
        edges.insert(0, int(previous[edges[0]]))
    return edges


def change_point(levels: np.ndarray) -> int:
    """The frame of [frame, feature] that parts it into the two likeliest Gaussians.

    Their variances may differ, since steady hiss tells a record from a voice better than its level does.
    """
    levels = (levels - levels.mean(0)) / (levels.std(0) + 1e-9)
    counts = np.arange(1, len(levels))[:, None]

    def cost(frames: np.ndarray) -> np.ndarray:
        total, square = (np.cumsum(each, 0)[:-1] for each in (frames, frames**2))
        return np.sum(counts * np.log((square - total**2 / counts + 1) / (counts + 1)), 1)

    return 1 + int(np.argmin(cost(levels) + cost(levels[::-1])[::-1]))


def alike(outlines: np.ndarray) -> list[list[int]]:
    """Groups of channels that share a filter. `outlines` is [channel, point]."""
    groups: list[list[int]] = []
    for channel, own in enumerate(outlines):
        group = next((each for each in groups if np.abs(outlines[each[0]] - own).mean() < CHANNELS_DIFFER_DB), None)
        if group is None:
            groups.append(group := [])
        group.append(channel)
    return groups

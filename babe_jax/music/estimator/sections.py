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


def surface(floor: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[..., band]: the floor in dB from 3 to 20 kHz. `floor` is its power over that of the recording."""
    edges = np.searchsorted(hz, np.geomspace(3000, 20000, 13))
    power = np.add.reduceat(floor[..., : edges[-1]], edges[:-1], -1) / np.diff(edges)
    return 10 * np.log10(np.clip(power, 10 ** (_FAINTEST_NOISE_DB / 10), 1))


def edges(outlines: np.ndarray, surfaces: np.ndarray, weights: np.ndarray, side: int, section: int) -> list[int]:
    """The first window of each section, and then their number. The arrays have a row for each window.

    Records that follow each other, and last at least `side` windows, are told apart by their steady noise. Within a
    record, a section of at least `section` windows needs another filter, and twice the difference if the floor stays
    the same, since loud and soft playing can seem to have different filters.
    """

    def surface_gap(start: int, edge: int, stop: int) -> float:
        """In units of the spread. By quartiles, since a record fades in and out."""
        (low, before, high), (its_low, after, its_high) = (
            np.quantile(surfaces[a:b], [0.25, 0.5, 0.75], 0) for a, b in ((start, edge), (edge, stop))
        )
        spread = (high - low + its_high - its_low) / 2 + _LEAST_SPREAD_DB
        return float(np.sqrt(np.mean(((after - before) / spread) ** 2)))

    def filter_gap(*three: int) -> float:
        before, after = (np.average(outlines[a:b], 0, weights[a:b]) for a, b in itertools.pairwise(three))
        return float(np.abs(after - before).mean()) * min(max(surface_gap(*three) / SIDES_DIFFER, 0.5), 1)

    found = [0]
    for first, last in itertools.pairwise(_merged(_least_varying(surfaces, weights, side), surface_gap, SIDES_DIFFER)):
        inner = [first + edge for edge in _least_varying(outlines[first:last], weights[first:last], section)]
        found += _merged(inner, filter_gap, DIFFERENT_DB)[1:]
    return found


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

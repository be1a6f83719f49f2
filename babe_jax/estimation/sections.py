"""Where a recording's filter changes, from an estimate for each of its windows."""

import numpy as np

DEEPEST_DB = -30.0
DIFFERENT_DB = 7.0
"""Two filters differ if their outlines lie so far apart on average. Loud and soft playing give about half of it."""
CHANNELS_DIFFER_DB = 2.5
"""Channels hold the same playing, so a smaller difference counts."""
_CHANGE_COST = 3 * DIFFERENT_DB**2


def outline(response_db: np.ndarray, absent: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[..., point]: the filter from 500 Hz to 12 kHz, as deep as can be wherever no music is heard."""
    db = DEEPEST_DB + (1 - absent) * (np.clip(response_db, DEEPEST_DB, 0) - DEEPEST_DB)
    return db[..., np.searchsorted(hz, np.geomspace(500, 12000, 24))]


def partition(outlines: np.ndarray, weights: np.ndarray, fewest: int) -> list[int]:
    """The first window of each section, and then their number. `outlines` is [window, point].

    Dynamic programming finds the sections, of at least `fewest` windows, within which the outlines vary least.
    """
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
    while len(edges) > 2:
        means = np.diff(total[edges], axis=0) / np.diff(mass[edges])[:, None]
        gaps = np.abs(np.diff(means, axis=0)).mean(1)
        if gaps.min() > DIFFERENT_DB:
            break
        del edges[gaps.argmin() + 1]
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

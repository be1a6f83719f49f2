"""Fixed matrices between spectral bins and candidate pitches."""

import functools

import numpy as np

STEPS = 8
"""Candidates in a semitone."""


def partial_hz(fundamental_hz: np.ndarray, number: int, stretch: float) -> np.ndarray:
    """Where a stiff string has its partial. `stretch` is 1 for a typical piano and 0 for harmonic sounds."""
    stiffness = stretch * 0.85 * (1e-4 + 7e-4 * (fundamental_hz / 440) ** 1.6)
    return number * fundamental_hz * np.sqrt((1 + stiffness * number**2) / (1 + stiffness))


@functools.cache
def combs(notes: range, groups: tuple[tuple[int, ...], ...], bins: int, bin_hz: float, stretch: float) -> np.ndarray:
    """[candidate, group, bin]: a tooth of height 1 at each of the group's partials. `notes` are MIDI numbers."""
    pitches = notes.start + (np.arange(len(notes) * STEPS) - (STEPS - 1) / 2) / STEPS
    fundamental_hz = 440 * 2 ** ((pitches - 69) / 12)
    result = np.zeros((len(pitches), len(groups), bins), np.float32)
    for index, group in enumerate(groups):
        for number in group:
            centre = partial_hz(fundamental_hz, number, stretch)[:, None] / bin_hz
            # Teeth widen with frequency, so that neighbouring candidates leave no gap between them.
            distance = (np.arange(bins) - centre) / np.hypot(0.8, 0.0025 * centre)
            result[:, index] += np.where(np.abs(distance) < 4, np.exp(-np.minimum(distance**2, 16) / 2), 0)
    return result

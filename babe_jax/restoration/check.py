"""The last check: compare the result with the input over time and frequency, and back off where it went wrong.

The limits are far from what a good restoration does. They refer to the level of the music nearby, and never to what
the input held at the same frequency, so highs may return from any depth.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from babe_jax.dsp.frames import OVERLAP as FILTER_OVERLAP
from babe_jax.recording.findings import clock
from babe_jax.recording.tapes import combined
from babe_jax.restoration.grid import Grid, filtered
from babe_jax.restoration.levels import BANDS, EDGES_HZ, MUSIC, MUSIC_SHARE, OVERLAP, Levels, Parts, decibels

MOST_ADDED_DB = 6.0
"""In an octave, over the whole of the loudest moment nearby."""
MOST_PEAK_DB = 9.0
"""Over the highest peak nearby."""
MOST_CHANGE_DB = 3.0
"""Of the music's band, by what was added."""
MOST_LOSS_DB = 6.0
"""Of a loud sound in any band."""
NEARBY_SECONDS = 2.0
STEADY_SECONDS = 1.5
"""A sound that holds its level so long may be hiss or hum."""
BRIEF_SECONDS = 0.4
"""One that lasts less than this may be a click, or a crack with its thump, if a repair of the waveform took it."""
LOUD_DB, BRIEFLY_LOUD_DB, QUIET_DB = -15.0, -8.0, -30.0
"""Relative to the recording's loud passages. A change counts above the first, and a brief one above the second. A pause
counts as the third."""


class Faults(NamedTuple):
    """[channel, frame, band], or [channel, frame] for `changed`. All are 0 where nothing is wrong."""

    excess_db: np.ndarray
    changed: np.ndarray
    lost: np.ndarray


def check(parts: Parts, levels: Levels, start: float, guarded_hz: tuple[float, float]) -> tuple[Parts, list[str]]:
    """The parts, which begin at the second `start`, and warnings. A loss counts only between `guarded_hz`."""
    grid = Grid(parts.audio, OVERLAP)
    faults = _faults(levels, grid, guarded_hz)
    if not any(each.any() for each in faults):
        return parts, []
    # Each bin takes its gain from the two nearest bands, so that the filter has no edge that would ring.
    centres = np.log(np.append(EDGES_HZ, 2 * EDGES_HZ[-1]) / 2**0.5)
    shares = np.asarray([np.interp(np.log(grid.hz + 1), centres, row) for row in np.eye(len(centres))], np.float32)
    excess_db, lost = (ndimage.maximum_filter1d(each, 3, 2) for each in (faults.excess_db, faults.lost))

    def at(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return values[:, frames * OVERLAP // FILTER_OVERLAP]

    def kept(frames: np.ndarray) -> np.ndarray | None:
        if not any(at(each, frames).any() for each in (excess_db, faults.changed, lost)):
            return None
        edge = (grid.hz / at(levels.top_hz, frames)[..., None] - 1) / (1 / MUSIC_SHARE - 1)
        changed = at(faults.changed, frames)[..., None] * np.clip(1 - edge, 0, 1)
        # What is far over the limit is not music at any level, so it ends as far under the limit, and more.
        return 10 ** (-3 * (at(excess_db, frames) @ shares) / 20) * (1 - changed) * (1 - at(lost, frames) @ shares)

    source, audio, noise, tone, highs = parts
    if highs:
        # A filter rings, and where nothing was added, as in a pause, it must stay so.
        highs = combined(lambda less, all_of_it: less * (all_of_it != 0), filtered(highs, kept), highs)
    if lost.any():
        removed = combined(
            lambda after, before, *more: before - after + sum(more), audio, source, *filter(None, [noise])
        )
        audio = combined(np.add, audio, filtered(removed, lambda frames: at(lost, frames) @ shares))
    warnings = {
        "far more was added than music can hold {}, so it was turned down there": faults.excess_db.max(2),
        "the new highs changed the level of the recording's own band {}, so it was restored there": faults.changed,
        "removing the noise took music with it {}, so it was undone there": faults.lost.max(2),
    }
    texts = [text.format(_when(fault, grid, start)) for text, fault in warnings.items() if fault.any()]
    return Parts(source, audio, noise, tone, highs), texts


def _faults(levels: Levels, grid: Grid, guarded_hz: tuple[float, float]) -> Faults:
    def frames(seconds: float) -> int:
        return round(seconds * grid.per_second) | 1

    def nearby(values: np.ndarray) -> np.ndarray:
        return np.maximum(ndimage.maximum_filter1d(values, frames(NEARBY_SECONDS)), 1e-30)

    def lasting(values: np.ndarray) -> np.ndarray:
        return ndimage.median_filter(values, frames(BRIEF_SECONDS), axes=1)

    def spread(values: np.ndarray, seconds: float) -> np.ndarray:
        """Held and then smoothed, so that the fault is covered in full and nothing switches."""
        if not values.any():
            return np.zeros(values.shape, np.float32)
        held = ndimage.maximum_filter1d(values.astype(float), 2 * frames(seconds) + 1, 1)
        return ndimage.convolve1d(held, np.full(frames(seconds), 1 / frames(seconds)), 1).astype(np.float32)

    total = levels.audio[..., BANDS].sum(2)
    loud = np.quantile(total, 0.95, axis=1).max() + 1e-30
    quiet, (own_peaks, new_peaks) = loud * 10 ** (QUIET_DB / 10), np.moveaxis(levels.peaks, 2, 0)
    room = nearby(total + levels.tone[..., BANDS].sum(2)) + quiet
    too_loud = decibels(levels.highs[..., BANDS] / room[..., None]) - MOST_ADDED_DB
    too_sharp = 2 * decibels(new_peaks / (nearby(own_peaks) + np.sqrt(quiet))) - MOST_PEAK_DB
    # Only a spike is turned down at all frequencies. What lasts is left to the octaves.
    too_sharp *= new_peaks > 2 * lasting(new_peaks)
    excess_db = np.maximum(too_loud, too_sharp[..., None]).clip(0)

    cleaned, result = (lasting(each[..., MUSIC]) for each in (levels.cleaned, levels.result))
    least = np.quantile(cleaned, 0.95, axis=1).max() * 10 ** (LOUD_DB / 10) + 1e-30
    changed = np.abs(decibels((result + least) / (cleaned + least))) > MOST_CHANGE_DB

    changed = spread(changed, BRIEF_SECONDS)
    left = np.maximum(levels.result, (changed[..., None] > 0) * levels.cleaned)[..., BANDS]

    def missing(before: np.ndarray, least_db: float, most_noise: float) -> np.ndarray:
        """Steady noise keeps near the lowest level that the input holds for long."""
        steady = ndimage.grey_opening(lasting(before[..., BANDS]), frames(STEADY_SECONDS), axes=1)
        music = before[..., BANDS] - np.minimum(2 * steady, most_noise)
        return (music > loud * 10 ** (least_db / 10)) & (left < music * 10 ** (-MOST_LOSS_DB / 10))

    # Hum can be louder than the music, but what the prior removes as hiss cannot be all that there is.
    lost = ndimage.binary_opening(missing(levels.source, LOUD_DB, np.inf), np.ones((1, frames(BRIEF_SECONDS), 1), bool))
    lost |= missing(levels.audio, BRIEFLY_LOUD_DB, 0.7 * loud)
    lost &= (np.append(0, EDGES_HZ) >= guarded_hz[0]) & (np.append(EDGES_HZ, 1e9) <= guarded_hz[1])
    return Faults(spread(excess_db, 0.1), changed, spread(lost, STEADY_SECONDS))


def _when(fault: np.ndarray, grid: Grid, start: float) -> str:
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(fault.any(0))[0])]
    first, last = (clock(start + frame / grid.per_second, 1) for frame in (runs[0].start, runs[0].stop))
    more = f" and in {len(runs) - 1} more place{'s' * (len(runs) > 2)}" if len(runs) > 1 else ""
    return f"from {first} to {last}{more}"

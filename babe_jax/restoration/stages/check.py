"""The last check: compare the result with the input over time and frequency, and back off where it went wrong.

The limits are far from what a good restoration does. They refer to the level of the music nearby, and never to what
the input held at the same frequency, so highs may return from any depth.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import OVERLAP, power_of
from babe_jax.recording.findings import clock
from babe_jax.recording.tapes import combined
from babe_jax.restoration.spectral import Grid, filtered
from babe_jax.restoration.stages.base import Recording

MOST_ADDED_DB = 6.0
"""In an octave, over the whole of the loudest moment nearby."""
MOST_PEAK_DB = 9.0
"""Over the highest peak nearby."""
MOST_CHANGE_DB = 3.0
"""Of the heard band, by what was added."""
MOST_LOSS_DB = 6.0
"""Of the music in the heard band, by what was removed."""
NEARBY_SECONDS = 2.0
STEADY_SECONDS = 1.5
"""A sound that holds its level so long may be hiss or hum."""
BRIEF_SECONDS = 0.4
"""One that lasts less than this may be a click, or a crack with its thump."""
LOUD_DB, QUIET_DB = -15.0, -30.0
"""Relative to the recording's loud passages. A change counts only above the first. A pause counts as the second."""
HEARD_HZ = (150, 4000)
_HEARD_SHARE = 0.7
"""Of the cutoff. Nearer to it, the level is meant to rise."""
_OCTAVES_HZ = 250 * 2.0 ** np.arange(7)
_OVERLAP = 2


class Faults(NamedTuple):
    """Each is [channel, frame], and the first has octaves as a third axis. All are 0 where nothing is wrong."""

    excess_db: np.ndarray
    changed: np.ndarray
    lost: np.ndarray
    top_hz: np.ndarray
    """Of the heard band."""


class _Levels(NamedTuple):
    """Powers and peaks, as [channel, frame]."""

    audio: np.ndarray
    added: np.ndarray
    """By octave."""
    audio_peak: np.ndarray
    added_peak: np.ndarray
    heard_source: np.ndarray
    heard_audio: np.ndarray
    heard_result: np.ndarray


def look(recording: Recording) -> Faults | None:
    audio, grid = recording.audio, Grid(recording.audio, _OVERLAP)
    if not recording.sections or (audio is recording.source and not recording.added):
        return None
    tops_hz = [min(_HEARD_SHARE * (each.cutoff_hz or np.inf), HEARD_HZ[1]) for each in recording.sections]
    top_hz = np.array([*tops_hz, HEARD_HZ[1]], np.float32)[grid.owners(recording.sections, audio.channels)]
    levels = _measure(recording, grid, top_hz)

    def frames(seconds: float) -> int:
        return round(seconds * grid.per_second) | 1

    def nearby(values: np.ndarray) -> np.ndarray:
        return np.maximum(ndimage.maximum_filter1d(values, frames(NEARBY_SECONDS)), 1e-30)

    def lasting(values: np.ndarray) -> np.ndarray:
        return ndimage.median_filter(values, (1, frames(BRIEF_SECONDS)))

    quiet = np.quantile(levels.audio, 0.95, axis=1).max() * 10 ** (QUIET_DB / 10)
    too_loud = _db(levels.added / (nearby(levels.audio) + quiet)[..., None]) - MOST_ADDED_DB
    too_sharp = 2 * _db(levels.added_peak / (nearby(levels.audio_peak) + np.sqrt(quiet))) - MOST_PEAK_DB
    # Only a spike is turned down at all frequencies. What lasts is left to the octaves.
    too_sharp *= levels.added_peak > 2 * lasting(levels.added_peak)
    excess_db = np.maximum(too_loud, too_sharp[..., None]).clip(0)

    source, repaired, result = map(lasting, (levels.heard_source, levels.heard_audio, levels.heard_result))
    loud = np.quantile(source, 0.95, axis=1).max() * 10 ** (LOUD_DB / 10) + 1e-30
    changed = np.abs(_db((result + loud) / (repaired + loud))) > MOST_CHANGE_DB
    # Steady noise keeps near the lowest level that the input holds for long.
    music = levels.heard_source - 2 * ndimage.grey_opening(source, (1, frames(STEADY_SECONDS)))
    missing = (music > loud) & (levels.heard_audio < music * 10 ** (-MOST_LOSS_DB / 10))
    lost = ndimage.binary_opening(missing, np.ones((1, frames(BRIEF_SECONDS)), bool))
    if not (excess_db > 0).any() and not changed.any() and not lost.any():
        return None

    def spread(values: np.ndarray, seconds: float) -> np.ndarray:
        """Held and then smoothed, so that the fault is covered in full and nothing switches."""
        held = ndimage.maximum_filter1d(values.astype(float), 2 * frames(seconds) + 1, 1)
        return ndimage.convolve1d(held, np.full(frames(seconds), 1 / frames(seconds)), 1).astype(np.float32)

    return Faults(spread(excess_db, 0.1), spread(changed, BRIEF_SECONDS), spread(lost, STEADY_SECONDS), top_hz)


def act(recording: Recording, faults: Faults) -> Recording:
    audio, added, grid = recording.audio, recording.added, Grid(recording.audio, _OVERLAP)
    # Each bin takes its gain from the two nearest octaves, so that the filter has no edge that would ring.
    place = np.log2(np.maximum(grid.hz, 1) / _OCTAVES_HZ[0]) + 0.5
    octaves = np.arange(len(_OCTAVES_HZ) + 1)
    shares = np.array([np.interp(place, octaves, row) for row in np.eye(len(octaves))], np.float32)
    excess_db = ndimage.maximum_filter1d(faults.excess_db, 3, 2)

    def at(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return values[:, frames * _OVERLAP // OVERLAP]

    def heard(share: np.ndarray, frames: np.ndarray) -> np.ndarray:
        edge = (grid.hz / at(faults.top_hz, frames)[..., None] - 1) / (1 / _HEARD_SHARE - 1)
        return at(share, frames)[..., None] * np.clip(1 - edge, 0, 1)

    def kept(frames: np.ndarray) -> np.ndarray | None:
        if not at(excess_db, frames).any() and not at(faults.changed, frames).any():
            return None
        # What is far over the limit is not music at any level, so it ends as far under the limit, and more.
        return 10 ** (-3 * (at(excess_db, frames) @ shares) / 20) * (1 - heard(faults.changed, frames))

    if added and (excess_db.any() or faults.changed.any()):
        # A filter rings, and where nothing was added, as in a pause, it must stay so.
        added = combined(lambda less, all_of_it: less * (all_of_it != 0), filtered(added, kept), added)
    if faults.lost.any():
        removed = combined(lambda after, before: before - after, audio, recording.source.resampled(audio.rate))
        audio = combined(np.add, audio, filtered(removed, lambda frames: heard(faults.lost, frames)))
    warnings = {
        "far more was added than music can hold {}, so it was turned down there": faults.excess_db.max(2),
        "the new highs changed the level of the recording's own band {}, so it was restored there": faults.changed,
        "removing the noise took music with it {}, so it was undone there": faults.lost,
    }
    texts = (text.format(_when(fault, grid)) for text, fault in warnings.items() if fault.any())
    return dataclasses.replace(recording, audio=audio, added=added).warning(*texts)


def _measure(recording: Recording, grid: Grid, top_hz: np.ndarray) -> _Levels:
    audio, added = recording.audio, recording.added
    # The equaliser is meant to change the heard band.
    source = None if recording.options.equalize or not recording.acted else recording.source.resampled(audio.rate)
    members = (np.searchsorted(_OCTAVES_HZ, grid.hz)[:, None] == np.arange(len(_OCTAVES_HZ) + 1)).astype(np.float32)
    low = slice(*np.searchsorted(grid.hz, HEARD_HZ))

    def peaks(tape: Tape, run: range) -> np.ndarray:
        hops = tape.read(run.start * grid.hop, run.stop * grid.hop).reshape(tape.channels, len(run), -1)
        return np.ptp(hops, axis=2) / 2

    def measure(run: range) -> _Levels:
        recording.progress(run.start / grid.count)
        own = grid.spectra(audio, run)
        new = grid.spectra(added, run) if added else np.zeros_like(own)
        old = grid.spectra(source, run) if source else own
        heard = grid.hz[low] < top_hz[:, run, None]
        # A mean over the bins is the variance of the samples. The first two hold the DC.
        return _Levels(
            power_of(own[..., 2:]).mean(2),
            power_of(new) @ members / len(grid.hz),
            peaks(audio, run),
            peaks(added, run) if added else np.zeros(own.shape[:2]),
            *(
                (power_of(part) * heard).sum(2) / len(grid.hz)
                for part in (old[..., low], own[..., low], own[..., low] + new[..., low])
            ),
        )

    return _Levels(*(np.concatenate(parts, 1, dtype=float) for parts in zip(*map(measure, grid.runs()), strict=True)))


def _db(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio + 1e-30)


def _when(fault: np.ndarray, grid: Grid) -> str:
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(fault.any(0))[0])]
    first = f"from {clock(runs[0].start / grid.per_second, 1)} to {clock(runs[0].stop / grid.per_second, 1)}"
    return first + (f" and in {len(runs) - 1} more place{'s' * (len(runs) > 2)}" if len(runs) > 1 else "")

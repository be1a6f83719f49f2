"""Limit rare peaks where they are, since a file is turned down as a whole until its highest peak fits."""

import dataclasses

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.recording.tapes import combined
from babe_jax.restoration.stages.base import Recording

HEADROOM_DB = 2.0
RARE_SHARE, RARE_COUNT = 0.05, 3
"""A peak is rare if only this share of the half seconds reach it, or only so many. Other peaks are the music's."""
_RAMP_SECONDS = 0.01


def look(recording: Recording) -> float | None:
    """The ceiling, if anything is above it."""
    audio, added, size = recording.audio, recording.added, recording.audio.rate // 2
    if audio is recording.source and not added:
        return None
    blocks = (audio.read(*span) + (added.read(*span) if added else 0) for span in audio.spans(size))
    peaks = np.sort([np.abs(block).max() for block in blocks])[::-1]
    if not 1 < peaks[0] < np.inf:
        return None
    rare = max(RARE_COUNT, int(RARE_SHARE * len(peaks)))
    own = max(np.abs(block).max() for block in recording.source.blocks())
    ceiling = float(max(1, own, *peaks[rare : rare + 1]) * 10 ** (HEADROOM_DB / 20))
    return ceiling if peaks[0] > ceiling else None


def act(recording: Recording, ceiling: float) -> Recording:
    audio, added = recording.audio, recording.added
    whole, reach = combined(np.add, audio, added) if added else audio, round(_RAMP_SECONDS * audio.rate)
    gains = Tape(audio.rate, 1)
    for start, stop in whole.spans():
        # One gain for all channels keeps the image.
        peaks = np.abs(whole.read(start - 2 * reach, stop + 2 * reach)).max(0).astype(float)
        least = ndimage.minimum_filter1d(ceiling / np.maximum(peaks, ceiling), 2 * reach + 1)
        gains.append(ndimage.uniform_filter1d(least, 2 * reach + 1)[None, 2 * reach : -2 * reach])
    audio, added = combined(np.multiply, audio, gains), added and combined(np.multiply, added, gains)
    limited = dataclasses.replace(recording, audio=audio, added=added)
    return limited.noting("a few peaks were limited, so that the whole file need not be turned down for them")

"""The levels of a restoration's parts over time and frequency, which the last check and the notes go by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import power_of
from babe_jax.recording.findings import Section
from babe_jax.recording.options import Progress
from babe_jax.restoration.grid import Grid
from babe_jax.restoration.methods import RUMBLE_HZ

EDGES_HZ = np.append(RUMBLE_HZ, 125 * 2.0 ** np.arange(8))
"""Between the bands: the rumble, the bass, and then octaves."""
MUSIC_HZ, MUSIC_SHARE = (350, 4000), 0.7
"""The music's band lies within the first, and under this share of the cutoff. Above that, the level should rise."""
OVERLAP = 2


class Parts(NamedTuple):
    """Of one rate and length. The result is audio - noise + tone + highs, and a part that is silent is None."""

    source: Tape
    audio: Tape
    """The source after the repairs of its waveform."""
    noise: Tape | None
    tone: Tape | None
    highs: Tape | None


class Levels(NamedTuple):
    """Powers, as [channel, frame, band]. After the bands come the music's band, and all above the cutoff."""

    source: np.ndarray
    audio: np.ndarray
    cleaned: np.ndarray
    """The audio less its noise."""
    highs: np.ndarray
    result: np.ndarray
    """Both together. The tone is left out, since it is meant to change the level of any band."""
    tone: np.ndarray
    peaks: np.ndarray
    """[channel, frame, 2]: the largest sample of the audio, and that of the highs."""
    top_hz: np.ndarray
    """[channel, frame]: where the music's band ends."""


BANDS, MUSIC, ABOVE = slice(0, -2), -2, -1


def measure(parts: Parts, sections: Sequence[Section], start: float, progress: Progress) -> Levels:
    """The tapes begin at the second `start` of the recording."""
    grid, channels = Grid(parts.audio, OVERLAP), parts.audio.channels
    cutoffs_hz = np.asarray([*(each.cutoff_hz or np.inf for each in sections), np.inf], np.float32)[
        grid.owners(sections, channels, start)
    ]
    top_hz = np.minimum(MUSIC_SHARE * cutoffs_hz, MUSIC_HZ[1])
    members = np.asarray(np.searchsorted(EDGES_HZ, grid.hz)[:, None] == np.arange(len(EDGES_HZ) + 1), np.float32) / len(
        grid.hz
    )
    members[0] = 0  # The DC.
    low = slice(*np.searchsorted(grid.hz, MUSIC_HZ))

    def measured(run: range) -> tuple[np.ndarray, ...]:
        progress(run.start / grid.count)
        music, above = grid.hz[low] < top_hz[:, run, None], grid.hz > np.minimum(cutoffs_hz[:, run, None], MUSIC_HZ[1])

        def bands(spectra: np.ndarray) -> np.ndarray:
            """A mean over all bins is the variance of the samples."""
            power = power_of(spectra)
            sums = (np.einsum("ctb,ctb->ct", *each) for each in ((power[..., low], music), (power, above)))
            return np.dstack([power @ members, *(each / len(grid.hz) for each in sums)])

        def peak(tape: Tape | None) -> np.ndarray:
            if not tape:
                return np.zeros((channels, len(run)))
            return np.ptp(tape.read(run.start * grid.hop, run.stop * grid.hop).reshape(channels, len(run), -1), 2) / 2

        audio = grid.spectra(parts.audio, run)
        own, silence = bands(audio), np.zeros((channels, len(run), len(EDGES_HZ) + 3), np.float32)
        source = own if parts.source is parts.audio else bands(grid.spectra(parts.source, run))
        cleaned = audio - grid.spectra(parts.noise, run) if parts.noise else audio
        highs = grid.spectra(parts.highs, run) if parts.highs else None
        left = bands(cleaned) if parts.noise else own
        new = (silence, left) if highs is None else (bands(highs), bands(cleaned + highs))
        tone = bands(grid.spectra(parts.tone, run)) if parts.tone else silence
        return source, own, left, *new, tone, np.dstack([peak(parts.audio), peak(parts.highs)])

    each_run = zip(*map(measured, grid.runs()), strict=True)
    return Levels._make([*(np.concatenate(each, 1, dtype=float) for each in each_run), top_hz])


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio + 1e-30)

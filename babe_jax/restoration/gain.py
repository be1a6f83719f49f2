"""The result's level: its loudness, and its peaks."""

import math

import numpy as np
from scipy import ndimage

from babe_jax.audio.loudness import loudness_lufs
from babe_jax.audio.tape import Tape
from babe_jax.recording.tapes import combined

_HEADROOM_DB = 2.0
_RARE_SHARE, _RARE_COUNT = 0.05, 3
"""A peak is rare if only this share of the half seconds reach it, or only so many. Other peaks are the music's."""
_RAMP_SECONDS = 0.01
_CEILING = 10 ** (-1.05 / 20)
"""For a given loudness. It leaves room for a lossy encoder, so that the writer need not turn the file down."""
_MOST_LIMITING_DB = 9.0


def peak_of(tape: Tape) -> float:
    return float(np.max([np.abs(block).max() for block in tape.blocks()]))


def limiter(tape: Tape, ceiling: float, gain: float = 1.0) -> Tape:
    """One channel of gains, at most `gain`, that keep `tape` under `ceiling`. One gain for all keeps the image."""
    reach = round(_RAMP_SECONDS * tape.rate)

    def gains(start: int, stop: int) -> np.ndarray:
        peaks = np.abs(tape.read(start - 2 * reach, stop + 2 * reach)).max(0).astype(float)
        least = ndimage.minimum_filter1d(ceiling / np.maximum(peaks, ceiling / gain), 2 * reach + 1)
        return ndimage.uniform_filter1d(least, 2 * reach + 1)[None, 2 * reach : -2 * reach]

    return Tape(tape.rate, 1, (gains(*span) for span in tape.spans()))


def for_rare_peaks(tape: Tape, source: Tape) -> tuple[Tape | None, list[str]]:
    """Gains that limit rare peaks where they are, since the writer would turn the whole file down for them."""
    peaks = np.sort([np.abs(block).max() for block in tape.blocks(tape.rate // 2)])[::-1]
    if not 1 < peaks[0] < np.inf:
        return None, []
    rare = max(_RARE_COUNT, int(_RARE_SHARE * len(peaks)))
    ceiling = float(max(1, peak_of(source), *peaks[rare : rare + 1]) * 10 ** (_HEADROOM_DB / 20))
    if peaks[0] <= ceiling:
        return None, []
    return limiter(tape, ceiling), ["a few peaks were limited, so that the whole file need not be turned down for them"]


def for_loudness(tape: Tape, lufs: float) -> tuple[Tape | None, list[str]]:
    """Gains that bring `tape` to `lufs`, as far as limiting its peaks by `_MOST_LIMITING_DB` allows."""
    if not math.isfinite(reached := loudness_lufs(tape)):
        return None, ["it is too short or too quiet to have a loudness, so its level stays"]
    gain, free = 1.0, _CEILING / peak_of(tape)
    for _ in range(8):
        gain = min(gain * 10 ** ((lufs - reached) / 20), free * 10 ** (_MOST_LIMITING_DB / 20))
        gains = limiter(tape, _CEILING, gain)
        if abs((reached := loudness_lufs(combined(np.multiply, tape, gains))) - lufs) < 0.1:
            break
    limited = f", and its peaks were limited by up to {20 * math.log10(gain / free):.1f} dB" if gain > free else ""
    short = f"; {lufs:g} LUFS would have needed more" if reached < lufs - 0.3 else ""
    return gains, [f"it was brought to {reached:.1f} LUFS{limited}{short}"]

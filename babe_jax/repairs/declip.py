"""Clipping: find the level at which samples pile up, and interpolate the peaks that were cut off there."""

import dataclasses

import numpy as np
from scipy import fft, ndimage

from babe_jax.dsp.frames import frame_size, power_of
from babe_jax.repairs.interpolation import likeliest_error
from babe_jax.repairs.segments import Segment, spans, subtract
from babe_jax.restoration.stages.base import Recording

_SECONDS, _OVERLAP_SECONDS = 6.0, 0.4
_TOLERANCE = 2e-4
_FEWEST_RUNS, _SHORTEST_RUN = 3, 3
_MOST_CLIPPED = 0.35
"""Of all samples, on one side. Beyond that it is a square wave, or nothing is left to go by."""
_ITERATIONS, _MOST_UNKNOWNS = 3, 500
_NONE = np.inf, np.inf


@dataclasses.dataclass(frozen=True)
class Clipping:
    limits: np.ndarray
    """[span, channel, side, 2]: the sizes between which a positive or a negative sample is clipped, or infinities."""
    share: float
    """Of all samples."""


def look(recording: Recording) -> Clipping | None:
    tape = recording.audio
    if tape.frames < frame_size(tape.rate):
        return None
    places = spans(tape, _SECONDS, _OVERLAP_SECONDS)
    limits = np.array([[[_limits(row), _limits(-row)] for row in tape.read(*place)] for place in places])
    if np.isinf(limits).all():
        return None
    known = [[np.unique(limits[:, channel, side], axis=0) for side in (0, 1)] for channel in range(tape.channels)]
    shares = []
    for place, own in zip(places, limits, strict=True):
        for channel, row in enumerate(tape.read(*place)):
            # A passage with only a peak or two at a level that is known from elsewhere is clipped too.
            for side, peak in enumerate((row.max(), -row.min())):
                low, high = known[channel][side].T
                if np.isinf(own[channel, side, 0]) and (fits := (low <= peak) & (peak <= high)).any():
                    own[channel, side] = known[channel][side][fits.argmax()]
            shares.append(_clipped(row, own[channel]).mean())
    return Clipping(limits, float(np.mean(shares)))


def act(recording: Recording, finding: Clipping) -> Recording:
    tape = recording.audio
    starts = [start for start, _ in spans(tape, _SECONDS, _OVERLAP_SECONDS)]

    def error(segment: Segment) -> np.ndarray | None:
        row = tape.read(segment.start, segment.start + len(segment.audio))[segment.channel]
        clipped = _clipped(row, finding.limits[starts.index(segment.start), segment.channel])
        return -_excess(segment.audio, clipped * np.sign(row), tape.rate) if clipped.any() else None

    share = f"{100 * finding.share:.1f}%" if finding.share >= 0.001 else "under 0.1%"
    repaired = subtract(tape, error, _SECONDS, _OVERLAP_SECONDS, recording.progress)
    return recording.repaired(repaired, f"repaired clipping in {share} of the samples")


def _clipped(audio: np.ndarray, limits: np.ndarray) -> np.ndarray:
    (low, high), (negative_low, negative_high) = limits
    return ((audio >= low) & (audio <= high)) | ((audio <= -negative_low) & (audio >= -negative_high))


def _limits(audio: np.ndarray) -> tuple[float, float]:
    """Between which values the positive samples are clipped."""
    if (peak := float(audio.max())) <= 0:
        return _NONE
    upper = audio[audio > 0.2 * peak]
    # A click or a louder passage that came later may rise above the level at which the samples rest.
    levels, counts = np.unique(upper[2:][(upper[2:] == upper[1:-1]) & (upper[2:] == upper[:-2])], return_counts=True)
    resting = float(levels[counts.argmax()]) if len(levels) else peak
    for low, high in filter(None, (_flat_top(upper, peak), _flat_top(upper, resting), _ragged_top(upper, len(audio)))):
        places = np.flatnonzero((audio >= low) & (audio <= high))
        runs = np.diff(np.flatnonzero(np.diff(places, prepend=-2, append=len(audio) + 1) > 1))
        if np.sum(runs >= _SHORTEST_RUN) >= _FEWEST_RUNS and len(places) < _MOST_CLIPPED * len(audio):
            return low, high
    return _NONE


def _flat_top(upper: np.ndarray, level: float) -> tuple[float, float] | None:
    """Even a sine, which lingers at its crest, has under 2.5 times as many samples there as in the next step down."""
    low = level * (1 - _TOLERANCE)
    near = upper[(upper > 0.9 * level) & (upper <= level)]
    if not len(below := near[near < low]):
        return None
    count, next_step = len(near) - len(below), np.sum(below >= below.max() - level * _TOLERANCE)
    return (low, level) if count > max(4 * next_step, 0.15 * len(below), np.sum(upper > level) / 10) else None


def _ragged_top(upper: np.ndarray, total: int) -> tuple[float, float] | None:
    """Noise, resampling or a codec blurs the pile into a bump on the histogram's falling flank."""
    bins, peak = 200, float(upper.max())
    counts = np.bincount((upper * (bins / peak)).astype(int), minlength=bins + 1).astype(float)
    counts = ndimage.uniform_filter1d(counts, 3, mode="constant")
    first = int(0.55 * bins)
    mode = first + int(counts[first:].argmax())
    flank, lower = (counts[int(low * mode) : int((low + 0.1) * mode)].mean() for low in (0.78, 0.56))
    if counts[mode] < 2.5 * flank + 30 or lower < 1.1 * flank:
        return None
    width = max(1, int(np.argmax(counts[mode::-1] < (counts[mode] + flank) / 2)))
    bump = counts[mode - width : mode + 2 * width].sum()
    if width > 0.05 * mode or bump < 0.008 * total or counts[mode + 4 * width :].sum() > 0.1 * bump:
        return None
    return peak * (mode - 1.5 * width) / bins, peak


def _excess(audio: np.ndarray, signs: np.ndarray, rate: int) -> np.ndarray:
    """What the samples with a sign have lost. Each frame's spectrum and its missing samples are estimated in turn."""
    size = frame_size(rate)
    # The solve is cubic in a frame's unknowns.
    while size > 256 and np.quantile(np.add.reduceat(signs != 0, range(0, len(signs), size)), 0.9) > _MOST_UNKNOWNS:
        size //= 2
    hop, window = size // 2, np.sin(np.pi * (np.arange(size) + 0.5) / size)
    padding = hop, hop + -len(audio) % hop
    padded, signs = np.pad(audio.astype(float), padding), np.pad(signs, padding)
    frames = [(start, np.flatnonzero(signs[start : start + size])) for start in range(0, len(padded) - hop, hop)]
    excess = np.zeros_like(padded)
    for _ in range(_ITERATIONS):
        current = padded + excess
        for start, places in frames:
            if len(places):
                spectrum = fft.rfft(window * current[start : start + size])
                power = np.convolve(power_of(spectrum), [1, 3, 4, 3, 1], "same")
                excess[start + places] -= window[places] * likeliest_error(spectrum, power, places)
        # A clipped sample was at least as large as it is now.
        excess[excess * signs < 0] = 0
    return excess[hop : hop + len(audio)].astype(np.float32)

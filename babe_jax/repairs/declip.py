"""Clipping: find the flat or tilted tops at which peaks were cut off, and interpolate the peaks."""

import numpy as np
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import frame_size, power_of
from babe_jax.recording.blocks import Span, spans
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs.interpolation import likeliest_error
from babe_jax.repairs.segments import Repaired, Segment, subtract

_SECONDS, _OVERLAP_SECONDS = 6.0, 0.4
_TOLERANCE = 2e-4
_FEWEST_RUNS, _SHORTEST_RUN = 3, 3
_MOST_RESTING = 3.5
_ITERATIONS, _MOST_UNKNOWNS = 3, 500
_NONE = np.inf, np.inf


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    if tape.frames < frame_size(tape.rate):
        return None
    places = spans(tape, _SECONDS, _OVERLAP_SECONDS)
    if not (found := _find(tape, places)):
        return None

    def error(segment: Segment) -> np.ndarray | None:
        if (packed := found.get((segment.start, segment.channel))) is None:
            return None
        signs = np.unpackbits(packed, count=len(segment.audio)) * np.sign(segment.audio)
        return -_excess(segment.audio, signs, tape.rate)

    samples = sum(stop - start for start, stop in places) * tape.channels
    share = sum(int(np.unpackbits(packed).sum()) for packed in found.values()) / samples
    note = f"repaired clipping in {f'{100 * share:.1f}%' if share >= 0.001 else 'under 0.1%'} of the samples"
    repaired = subtract(tape, error, _SECONDS, _OVERLAP_SECONDS, progress)
    return Repaired(repaired, Repair("declip", note, {"share": round(share, 6)})) if repaired else None


def _find(tape: Tape, places: list[Span]) -> dict[tuple[int, int], np.ndarray]:
    """The clipped samples as packed bits, by the start of their span and their channel."""
    found, limits = {}, np.full((len(places), tape.channels, 2, 2), np.inf)
    for place, own in zip(places, limits, strict=True):
        for channel, row in enumerate(tape.read(*place)):
            own[channel] = _limits(row), _limits(-row)
            if (tilted := _tilted_tops(row)) is not None:
                found[place[0], channel] = np.packbits(tilted)
    if np.isinf(limits).all():
        return found
    known = [[np.unique(limits[:, channel, side], axis=0) for side in (0, 1)] for channel in range(tape.channels)]
    for place, own in zip(places, limits, strict=True):
        for channel, row in enumerate(tape.read(*place)):
            # A passage with only a peak or two at a level that is known from elsewhere is clipped too.
            for side, peak in enumerate((row.max(), -row.min())):
                low, high = known[channel][side].T
                if np.isinf(own[channel, side, 0]) and (fits := (low <= peak) & (peak <= high)).any():
                    own[channel, side] = known[channel][side][fits.argmax()]
            if (clipped := _clipped(row, own[channel])).any():
                found[place[0], channel] = np.packbits(clipped) | found.get((place[0], channel), np.uint8(0))
    return found


def _tilted_tops(audio: np.ndarray) -> np.ndarray | None:
    """Tops that a later highpass has moved and tilted: straight runs near the peaks, where all else is bent."""
    size, bend = np.abs(audio[1:-1]), np.abs(np.diff(audio, 2))
    some = bend[:: len(bend) // 1024 + 1]
    if np.median(some) < 3 * some.min(where=some > 0, initial=np.inf):  # Coarse rounding makes straight runs too.
        return None
    high, straight = size > 0.45 * size.max(), bend < 0.03 * np.median(some) + 4e-5 * size
    straight[2:] &= straight[1:-1] & straight[:-2]
    places = np.flatnonzero(straight & high)
    fall = 1 - audio[places] / audio[places + 1]
    places = places[(fall < -2e-5) & (fall > -0.05)]
    runs = np.sum(np.diff(places, prepend=-2) > 1)
    elsewhere = straight[~high & (size > 0.1 * size.max())]
    if runs < 2 * _FEWEST_RUNS or len(places) / high.sum() < 20 * elsewhere.sum() / (len(elsewhere) + 1):
        return None
    clipped = np.zeros(len(audio), bool)
    clipped[(places[:, None] + np.arange(-2, 3)).clip(0)] = True
    return None if _is_pulse(audio, clipped.sum() / 2, np.median(np.abs(audio[clipped]))) else clipped


def _is_pulse(audio: np.ndarray, resting: float, level: float) -> bool:
    """A pulse wave rests at a level too, but it leaps there, whereas clipped music spends time on the way."""
    return bool(resting > _MOST_RESTING * np.sum((audio > 0.3 * level) & (audio < 0.8 * level)))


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
        lasting = np.sum(runs >= _SHORTEST_RUN) >= _FEWEST_RUNS
        if lasting and not _is_pulse(audio, len(places), low) and not _is_round(audio, places, high - 4 * (high - low)):
            return low, high
    return _NONE


def _is_round(audio: np.ndarray, tops: np.ndarray, level: float) -> bool:
    """A steady tone's crests pile up too. But a parabola is twice as wide at `level`, four times as far down."""
    crests = ndimage.label(audio >= level)[0]
    return bool(len(tops) < 0.54 * np.bincount(crests)[np.unique(crests[tops])].sum())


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

"""Clicks and crackle: find the samples that linear prediction cannot explain, and work out what was added to them.

Cutting a click out and interpolating the gap can do more harm than the click did: in loud music, a guess across
a millisecond is far off. So each suspect sample gets a variance for its click, and moves only as far as that allows.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, frame_size, power_of
from babe_jax.recording.blocks import sample
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs.attacks import RINGS, has_notes, recurring, ringing
from babe_jax.repairs.segments import Repaired, Segment, segments, subtract

_SECONDS, _OVERLAP_SECONDS, _SHORTEST_SECONDS = 8.0, 0.2, 0.5
_PASSAGE_SECONDS, _PASSAGES, _PARTS = 2.0, 12, 3
_SIDE_SECONDS = 300
"""A longer recording gets `_PASSAGES` for each such side, and a part for each once it has more than `_PARTS`."""
_THRESHOLD = 4.0
_LONGEST_SECONDS = 0.003
_RING_SECONDS = 0.0001
_SPREAD = 0.1
_PERIODIC = 0.55
_ROUGH, _FINE = (32, 1.0), (128, 0.4)
"""For each pass, the predictor's highest order, and the least odds at which a sample may move."""
_CLICKS_PER_SECOND, _FEWEST_CLICKS = 0.4, 3
_CRACKLE_SECONDS, _CRACKLING_SHARE = 0.25, 0.85
_FEWEST_ON_A_LATTICE, _LOWEST_RATE = 20, 5000


class _Evidence(NamedTuple):
    seconds: float
    clicks: int
    """Those that nothing musical resembles."""
    crackling_seconds: float


class _Predictor(NamedTuple):
    """One row for each half frame."""

    kernels: np.ndarray
    """From lag zero: correlated with the audio, it gives how far each sample is from what both sides predict."""
    variances: np.ndarray
    """Of that surprise."""


def repair(tape: Tape, progress: Progress, forced: bool = False) -> Repaired | None:
    """`forced` treats clicks however few or faint they are."""
    if tape.seconds < _SHORTEST_SECONDS or not (extent := "everywhere" if forced else _extent(tape)):
        return None

    def clicks(segment: Segment) -> np.ndarray | None:
        if extent == "in places" and not _enough(np.array([_evidence(segment, segment.level)]), 1, 0):
            return None
        size, length = frame_size(segment.rate), len(segment.audio)
        # Mirrored about the end samples, so that a file which stops in mid-note has no click there.
        padded = np.pad(segment.audio, (size // 2, size // 2 + -length % size), "reflect", reflect_type="odd")
        return find_clicks(padded, segment.rate)[size // 2 :][:length]

    if not (repaired := subtract(tape, clicks, _SECONDS, _OVERLAP_SECONDS, progress)):
        return None
    moved = (np.flatnonzero((tape.read(*span) != repaired.read(*span)).any(0)) for span in tape.spans())
    count = sum(int(np.sum(np.diff(places, prepend=-tape.rate) > 0.001 * tape.rate)) for places in moved)
    return Repaired(repaired, Repair("clicks", f"removed clicks, {count} in all", {"count": count}))


def _extent(tape: Tape) -> Literal["everywhere", "in places"] | None:
    """In the second case, each segment has to show clicks of its own before it is touched."""
    sides = math.ceil(tape.seconds / _SIDE_SECONDS)
    passages = [s for place in sample(tape, _PASSAGE_SECONDS, sides * _PASSAGES) for s in segments(tape, *place)]
    level, somewhere = np.sqrt(np.mean([passage.level**2 for passage in passages] or 0)), False
    if not any(musical := [has_notes(passage.audio, tape.rate) for passage in passages]):
        return None
    # What is loud and has no notes may be applause.
    passages = [each for each, notes in zip(passages, musical, strict=True) if notes or each.level < 0.3 * level]
    for channel in range(tape.channels):
        if evidence := [_evidence(passage, level) for passage in passages if passage.channel == channel]:
            parts = [_enough(part, _FEWEST_CLICKS) for part in np.array_split(evidence, max(_PARTS, sides))]
            if all(parts):
                return "everywhere"
            # A record may fill only a part of a long file.
            somewhere |= _enough(np.array(evidence), _FEWEST_CLICKS) or (any(parts) and len(evidence) > _PASSAGES // 2)
    return "in places" if somewhere else None


def find_clicks(audio: np.ndarray, rate: int) -> np.ndarray:
    """What to subtract from [time], a multiple of `frame_size` long. It is exactly zero between the clicks."""
    clicks, spared = np.zeros_like(audio), None
    # Loud clicks spoil the predictor and hide their neighbours, so a second pass starts from the first one's result.
    for most, least_odds in (_ROUGH, _FINE):
        clicks, spared = _refined(audio, clicks, spared, rate, most, least_odds)
    return clicks


def _refined(
    audio: np.ndarray, clicks: np.ndarray, spared: np.ndarray | None, rate: int, most: int, least_odds: float
) -> tuple[np.ndarray, np.ndarray]:
    """One pass: better `clicks`, and the samples of percussion, which the first pass finds and the next is given."""
    predictor = _fit(audio - clicks, rate, most)
    order, margins = predictor.kernels.shape[1] - 1, _surprise(audio, predictor.kernels)
    surprise = _joined(margins if spared is None else _surprise(audio - clicks, predictor.kernels), order)
    size = np.abs(surprise)
    usual = _usual_variance(size, rate)
    found = _outliers(size, usual, order, rate)
    if spared is None:
        spared = _struck(audio, size, usual, rate)
    found = found[~spared[found]]
    energy = clicks**2
    energy[found] += surprise[found] ** 2
    usual = np.maximum(usual, np.repeat(predictor.variances, len(usual) // len(predictor.variances)))
    odds = (_ring(energy, rate).reshape(len(usual), -1) * (1.5 / usual[:, None])).ravel()
    return _solve(margins, odds, np.flatnonzero(odds > least_odds), predictor.kernels), spared


def _enough(evidence: np.ndarray, fewest: int, per_second: float = _CLICKS_PER_SECOND) -> bool:
    seconds, clicks, crackling_seconds = evidence.reshape(-1, len(_Evidence._fields)).sum(0)
    return bool(clicks >= max(fewest, per_second * seconds) or crackling_seconds > _CRACKLING_SHARE * max(seconds, 1))


def _evidence(segment: Segment, level: float) -> _Evidence:
    """Lips, keys and sticks make outliers too, but seldom ones that stand alone, and never in every moment."""
    rate, frame = segment.rate, frame_size(segment.rate)
    audio = segment.audio[: len(segment.audio) // frame * frame] * np.float32(segment.level / level)
    kernels = _fit(audio, rate, _ROUGH[0]).kernels
    size = np.abs(_joined(_surprise(audio, kernels), order := kernels.shape[1] - 1))
    usual = _usual_variance(size, rate)
    found = _outliers(size, usual, order, rate)
    found = found[(found > frame // 4) & (found < len(audio) - frame // 4)]
    onsets, heights = _events(size, found, rate)
    resampled = len(onsets) >= _FEWEST_ON_A_LATTICE and _on_a_lattice(found, len(audio), rate)
    if resampled or 2 * recurring(audio, loudest := onsets[np.argsort(-heights)[:8]], rate).sum() > len(loudest):
        return _Evidence(len(audio) / rate, 0, 0.0)

    cell = round(rate * 0.001)
    peaks = size[: len(size) // cell * cell].reshape(-1, cell).max(1)
    around = ndimage.maximum_filter(peaks, footprint=np.abs(np.arange(-20, 21)) > 2)
    alone, deviations = (
        heights / (around[onsets // cell] + 1e-12),
        heights / (usual[onsets * 16 // frame] + 1e-24) ** 0.5,
    )
    # After an attack the treble is louder than it was before.
    energy = np.cumsum(np.diff(audio) ** 2, dtype=float).take(onsets + cell * np.c_[[-21, -1, 4, 24]], mode="clip")
    brief = energy[3] - energy[2] < 2 * (energy[1] - energy[0])
    if (struck := _struck(audio, size, usual, rate)[onsets]).any():
        brief &= heights < 0.3 * np.median(heights[struck])

    plain = (alone > 4) & (heights > 0.03)
    # Steady hiss buries the music's own small outliers, so less is enough to tell a click there.
    quiet, loud = np.quantile(np.median(usual.reshape(-1, 16), 1), [0.1, 0.9])
    plain |= (loud < 2 * quiet) & (alone > 1.7) & (deviations > 7) & (heights > 0.02)
    moments = max(1, round(len(audio) / rate / _CRACKLE_SECONDS))
    crackling = np.unique(onsets[brief & (deviations > 5.5) & (heights > 0.01)] * moments // len(audio))
    return _Evidence(len(audio) / rate, int(np.sum(brief & plain)), len(audio) / rate * len(crackling) / moments)


def _on_a_lattice(found: np.ndarray, length: int, rate: int) -> bool:
    """A crude resampler's steps and corners all lie on the samples of the old rate. The estimator finds its images."""
    spectrum = np.abs(fft.rfft(np.bincount(found, minlength=length).astype(np.float32), 2 * length))
    return bool(spectrum[2 * length * _LOWEST_RATE // rate :].max(initial=0) > 0.5 * len(found))


def _fit(audio: np.ndarray, rate: int, most: int) -> _Predictor:
    size = frame_size(rate)
    order = min(size // 32, most)
    power = power_of(analyse(np.pad(audio, size // 4), size, overlap=2))
    # Without this floor, a band that a codec or a high rate leaves empty would drown out the rest.
    middle = np.sort(power[:, : round(size * min(0.5, 10000 / rate)) : 4])
    power += 0.1 * middle[:, middle.shape[1] // 2, None] + 1e-7 * power.mean(1, keepdims=True) + 1e-20
    filters, errors = _levinson(fft.irfft(power.astype(np.float64))[:, : order + 1])
    kernels = fft.irfft(power_of(fft.rfft(filters, 4 * order)))[:, : order + 1]
    return _Predictor(kernels / kernels[:, :1], (errors / kernels[:, 0]).astype(np.float32))


def _levinson(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitening filter of each row, and the variance that it leaves. SciPy's takes one row at a time."""
    lags = correlations.T.copy()
    filters, errors = np.zeros_like(lags), lags[0].copy()
    filters[0] = 1
    for n in range(1, len(lags)):
        reflection = -np.einsum("if,if->f", filters[:n], lags[n:0:-1]) / errors
        filters[1 : n + 1] += reflection * filters[n - 1 :: -1]
        errors *= 1 - reflection**2
    return filters.T, errors


def _surprise(audio: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """As [half frame, time], with margins of twice the order."""
    order, hop = kernels.shape[1] - 1, len(audio) // len(kernels)
    length = fft.next_fast_len(hop + 6 * order, real=True)
    frames = sliding_window_view(np.pad(audio, (3 * order, length - hop - 3 * order)), length)[::hop]
    response = 2 * fft.rfft(kernels.astype(np.float32), length).real - 1
    return fft.irfft(fft.rfft(frames) * response, length)[:, order : hop + 5 * order]


def _joined(surprise: np.ndarray, order: int) -> np.ndarray:
    return surprise[:, 2 * order : -2 * order].ravel()


def _usual_variance(size: np.ndarray, rate: int) -> np.ndarray:
    """One for each 16th of a frame."""
    cell = frame_size(rate) // 16
    scales = np.pad(np.sort(size.reshape(-1, cell))[:, cell // 2] / 0.6745, 2, "edge")
    # After an attack the surprise stays high, and after a click it does not: judge by the louder side.
    before, after = (scales[:-4] + scales[1:-3]) / 2, (scales[3:-1] + scales[4:]) / 2
    return np.maximum(before, after) ** 2


def _outliers(size: np.ndarray, usual: np.ndarray, order: int, rate: int) -> np.ndarray:
    """The samples whose surprise is too large, in runs that are short enough for a click."""
    cell = frame_size(rate) // 256
    peaks = size.reshape(-1, cell).T.copy().max(0)
    # The predictor spreads a loud click over its whole reach, which would make it look too long for one.
    spread = _SPREAD * ndimage.maximum_filter1d(peaks, 2 * (order // cell) + 1)
    limit = np.maximum(np.repeat(_THRESHOLD * np.sqrt(usual), 16), np.maximum(spread, _pulses(peaks)))
    places = np.flatnonzero(size.reshape(-1, cell) > limit[:, None])
    runs = np.cumsum(np.diff(places, prepend=-len(size)) > max(3, rate * 0.0002)) - 1
    firsts, lasts = places[np.searchsorted(runs, runs)], places[np.searchsorted(runs, runs, "right") - 1]
    return places[lasts - firsts <= _LONGEST_SECONDS * rate]


def _pulses(peaks: np.ndarray) -> np.ndarray:
    """A voice or a trombone is a train of pulses. Where the surprise's peaks are periodic, how large they may be."""
    peaks = peaks.reshape(-1, 128)
    correlations = fft.irfft(power_of(fft.rfft(peaks - peaks.mean(1, keepdims=True), 256)))
    periodic = correlations[:, 4:48].max(1) > _PERIODIC * correlations[:, 0]
    typical = np.median(peaks.reshape(-1, 4, 32).max(2), 1)
    return np.repeat(ndimage.maximum_filter1d(2 * typical * periodic, 3), 128)


def _events(size: np.ndarray, found: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The onset and the greatest surprise of each cluster of outliers."""
    firsts = np.flatnonzero(np.diff(found, prepend=-len(size)) > 0.001 * rate)
    return found[firsts], np.maximum.reduceat(size[found], firsts)


def _struck(audio: np.ndarray, size: np.ndarray, usual: np.ndarray, rate: int) -> np.ndarray:
    """The samples of percussion. Only the loudest outliers are worth the test."""
    onsets, heights = _events(size, np.flatnonzero(size.reshape(len(usual), -1) > 7 * np.sqrt(usual)[:, None]), rate)
    ranked, few = onsets[np.argsort(-heights)], 2 + 4 * len(audio) // rate
    struck, rings = np.zeros(len(audio), bool), ringing(audio, ranked[:few], rate) > RINGS
    # A few clicks will seem to ring by chance, where the music happens to flare up.
    if rings.sum() < max(2, 0.3 * len(rings)):
        return struck
    for onset in ranked[: 8 * few][ringing(audio, ranked[: 8 * few], rate) > RINGS]:
        struck[max(onset - rate // 500, 0) : onset + rate // 100] = True
    return struck


def _ring(energy: np.ndarray, rate: int) -> np.ndarray:
    """A click starts at once and dies away, and its tail is too smooth to be found on its own."""
    decay, row = _RING_SECONDS * rate, frame_size(rate) // 64
    ahead, behind = round(decay), round(6 * decay)
    # As a matmul, which is ten times as fast as `np.convolve` with so short a kernel.
    lags = np.arange(row) - np.arange(-behind, row + ahead)[:, None]
    shape = np.exp(np.where(lags < 0, 4 * lags, -lags) / decay) * (lags >= -ahead) * (lags <= behind)
    rows = sliding_window_view(np.pad(energy, (behind, ahead)), len(shape))[::row]
    return (rows.copy() @ (shape / shape.sum(0)).astype(np.float32)).ravel()


def _solve(surprise: np.ndarray, odds: np.ndarray, places: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """The likeliest clicks at `places`, given their variance as a multiple `odds` of the surprise's."""
    order, hop = kernels.shape[1] - 1, len(odds) // len(kernels)
    starts, count = hop * np.arange(len(kernels)), np.arange(len(places))
    # Neighbours in the next and last frames take part, so that a click on the border is seen whole.
    bounds = np.searchsorted(places, starts[:, None] + [-2 * order, 0, hop, hop + 2 * order]).tolist()
    widths = np.searchsorted(places, places + order, "right") - count
    ahead = sliding_window_view(np.pad(places, (0, order + 1), constant_values=2 * len(odds)), order + 1)
    tables, ridge, clicks = np.pad(kernels, ((0, 0), (0, 1))), 1 / odds[places] + 1e-9, np.zeros(len(odds), np.float32)
    for frame, (first, own, end, last) in enumerate(bounds):
        if own < end:
            run = places[first:last]
            bands = tables[frame].take(ahead[first:last, : widths[first:last].max()] - run[:, None], mode="clip")
            bands[:, 0] += ridge[first:last]
            seen = surprise[frame, run - (frame * hop - 2 * order)]
            solved = linalg.lapack.dpbsv(bands.T, seen, lower=True, overwrite_ab=True)[1]
            clicks[places[own:end]] = solved[own - first : end - first]
    return clicks

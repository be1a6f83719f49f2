"""Cracks and deep scratches: a bang of up to 20 ms, and the low thump with which the pickup settles."""

import cmath
import dataclasses
import itertools

import numpy as np
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import frame_size, power_of, stft
from babe_jax.dsp.windows import hann
from babe_jax.recording.blocks import spans
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs.attacks import (
    BEAT_SECONDS,
    IN_TIME,
    RINGS,
    RINGS_PLAINLY,
    beat,
    has_notes,
    recurring,
    ringing,
    tapered,
)
from babe_jax.repairs.interpolation import likeliest_error
from babe_jax.repairs.segments import Repaired, Segment, counted, segments, subtract

_SECONDS, _OVERLAP_SECONDS = 10.0, 2.0
_CELL_SECONDS, _CLICK_SECONDS = 0.0005, 0.0013
_LONGEST_CELLS, _CLICK_CELLS, _BLOCK_CELLS = 56, 6, 100
_OVER_SURROUNDINGS = 50
_OVER_MUSIC, _ALONE_OVER_MUSIC, _SEVERAL = 15, 100, 3
"""A bang's treble against the brightest that the music has. Several of one size vouch for each other."""
_LEAST_PEAK = 1.0
"""Against the segment's RMS."""
_MOST_PER_SECOND, _NOTE_OVER_REST = 4, 100
_THUMP_SECONDS, _LEAD_SECONDS, _THUMP_TOP_HZ = 0.5, 0.12, 400
_POLES = (2j * np.pi * np.geomspace(12, 200, 22) - 1 / np.geomspace(0.005, 0.08, 7)[:, None]).ravel()
_LEAST_EVIDENCE = 25
_SLOWEST_SECONDS = 0.12
"""What dies away more slowly is a note."""


@dataclasses.dataclass(frozen=True)
class _Bang:
    start: int
    variance: np.ndarray
    """Of each of its samples, if it is white."""


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    places = spans(tape, _SECONDS, _OVERLAP_SECONDS)
    starts = [s.start + bang.start for place in places for s in segments(tape, *place) for bang in _find(s)]
    if not (count := int(np.sum(np.diff(np.sort(starts), prepend=-tape.rate) > 0.02 * tape.rate))):
        return None

    def damage(segment: Segment) -> np.ndarray:
        rate, margin = segment.rate, 2 * round(_THUMP_SECONDS * segment.rate)
        bangs, audio = _find(segment), np.pad(segment.audio, margin, "reflect", reflect_type="odd")
        for bang in bangs:
            start = margin + bang.start
            thump = _thump(audio, start, rate)
            audio[start : start + len(thump)] -= thump
            audio[start : start + len(bang.variance)] -= _burst(audio, start, bang.variance, rate)
        return segment.audio - audio[margin:-margin]

    repaired = subtract(tape, damage, _SECONDS, _OVERLAP_SECONDS, progress)
    return (
        Repaired(repaired, Repair("cracks", f"removed {counted(count, 'crack')}", {"count": count}))
        if repaired
        else None
    )


def _find(segment: Segment) -> list[_Bang]:
    """Loud bursts of treble that stop soon, do not ring, keep no time, and are like nothing else in the segment."""
    if segment.seconds < _THUMP_SECONDS:
        return []
    audio, rate = segment.audio, segment.rate
    cell, lag = round(_CELL_SECONDS * rate), max(1, round(rate / 44100))
    treble = np.pad(audio[2 * lag :] + audio[: -2 * lag] - 2 * audio[lag:-lag], (lag, lag + -len(audio) % cell))
    energy = np.einsum("ij,ij->i", *[treble.reshape(-1, cell)] * 2) / (6 * cell)
    blocks = np.sort(np.pad(energy, (0, -len(energy) % _BLOCK_CELLS), "reflect").reshape(-1, _BLOCK_CELLS))
    usual = ndimage.median_filter(blocks[:, _BLOCK_CELLS // 2], 5, mode="mirror").repeat(_BLOCK_CELLS)[: len(energy)]
    peaks = np.flatnonzero((energy > _OVER_SURROUNDINGS * usual) & (energy == ndimage.maximum_filter1d(energy, 81)))

    bursts, music = [], energy.copy()
    for peak in peaks[usual[peaks] > 0]:
        first, last = _extent(energy, peak, max(5 * usual[peak], 1e-3 * energy[peak]))
        samples = slice(first * cell, last * cell)
        if last - first > _LONGEST_CELLS or np.ptp(audio[samples]) < 2 * _LEAST_PEAK:
            continue
        music[first : last + _CLICK_CELLS] = 0
        size = np.abs(treble[samples], dtype=float)
        onset = first * cell + int(np.argmax(size > 0.1 * size.max()))
        # A cluster of clicks is long too, but its energy lies in few samples.
        long = last - first >= _CLICK_CELLS and 3 * (size @ size) ** 2 / np.sum(size**4) > _CLICK_SECONDS * rate
        near = energy[max(peak - _BLOCK_CELLS, 0) : peak + _BLOCK_CELLS]
        alone = np.sum(near > 0.1 * energy[peak]) <= min(last - first, 2 * _CLICK_CELLS)
        # A bang as short as a click is left to that repair, unless it has a thump.
        if (long or (alone and _bass_jumps(audio, onset, rate))) and not _bounds_a_note(audio, onset, rate):
            last = min(_extent(energy, peak, 3 * usual[peak])[1], last + _BLOCK_CELLS // 5)
            variance = np.repeat(ndimage.maximum_filter1d(energy[first:last], 3), cell) + 1e-12
            start = max(first * cell, onset - cell // 4)
            bursts.append(_Bang(start, variance[start - first * cell :]))
    edges = recurring(audio, np.array([burst.start for burst in bursts], int), rate)
    if not (bursts := list(itertools.compress(bursts, ~edges))) or not has_notes(audio, rate):
        return []

    shares = ringing(audio, np.array([burst.start for burst in bursts]), rate)
    # Where many ring, the rest are the same instrument beneath louder music.
    if np.sum(shares > RINGS) >= min(len(shares), max(2, 0.4 * len(shares))):
        return []
    brightest = np.quantile(ndimage.median_filter(music, 2 * _CLICK_CELLS + 1), 0.995)
    bangs = [
        burst
        for burst, share in zip(bursts, shares, strict=True)
        if burst.variance.max() > _OVER_MUSIC * brightest
        and (share < RINGS_PLAINLY or _bass_jumps(audio, burst.start, rate))
    ]
    heights = np.array([bang.variance.max() for bang in bangs])
    alike = np.sum(np.abs(np.log10(heights[:, None] / heights)) < 1, 1) >= _SEVERAL
    bangs = list(itertools.compress(bangs, alike | (heights > _ALONE_OVER_MUSIC * brightest)))
    if _in_time(np.array([bang.start for bang in bangs]), [burst.start for burst in bursts], segment):
        return []
    return sorted(bangs, key=lambda bang: -bang.variance.sum())[: round(_MOST_PER_SECOND * segment.seconds)]


def _in_time(starts: np.ndarray, bursts: list[int], segment: Segment) -> bool:
    """Whether the rest of the music repeats when the bangs do. A scratch repeats with the disc's turn alone."""
    if len(starts) < 2:
        return False
    repeats = beat(segment.audio, segment.rate, bursts)
    lags = (starts[:, None] - starts) // round(BEAT_SECONDS * segment.rate)
    lags = lags[(lags > 0) & (lags < len(repeats))]
    return bool(repeats[lags].sum() > IN_TIME * len(lags))


def _extent(energy: np.ndarray, peak: int, floor: float) -> tuple[int, int]:
    """The cells around `peak` that are over `floor`, across gaps of a cell or two."""
    first = max(peak - 2 * _LONGEST_CELLS, 0)
    over = first + np.flatnonzero(energy[first : peak + 2 * _LONGEST_CELLS] > floor)
    runs = np.cumsum(np.diff(over, prepend=over[0]) > 3)
    run = over[runs == runs[np.searchsorted(over, peak)]]
    return int(run[0]), int(run[-1]) + 1


def _bass_jumps(audio: np.ndarray, onset: int, rate: int) -> bool:
    """A quick sign of a thump."""
    cell = round(0.003 * rate)
    bass = audio.take(onset + np.arange(-20 * cell, 50 * cell), mode="clip").reshape(-1, cell).mean(1) ** 2
    return bool(bass[21:31].mean() > 3 * max(bass[:20].mean(), bass[50:].mean()) + 0.1)


def _bounds_a_note(audio: np.ndarray, onset: int, rate: int) -> bool:
    """A sound begins or ends here, whereas after a crack the music is as it was. Differences leave out a thump."""
    places = onset + np.array([[-1.1], [1]]) * (rate // 10) + np.arange(rate // 10)
    sides = np.diff(audio.take(places.astype(int), mode="clip")).var(1)
    return bool(sides.max() > _NOTE_OVER_REST * sides.min())


def _burst(audio: np.ndarray, start: int, variance: np.ndarray, rate: int) -> np.ndarray:
    """The bang itself, given the spectrum of the music on both sides. What it did not drown is kept."""
    size, stop = frame_size(rate), start + len(variance)
    window = hann(size // 2)
    sides = np.stack([audio[start - size : start], audio[stop : stop + size]])
    pieces = np.lib.stride_tricks.sliding_window_view(sides, size // 2, 1)[:, :: size // 8] * window
    power = power_of(fft.rfft(pieces.astype(float), size)).mean((0, 1)) / (window @ window)
    first = (start + stop - size) // 2
    spectrum, places = fft.rfft(audio[first : first + size] * tapered(size, 0.25)), np.arange(start, stop) - first
    error = likeliest_error(spectrum, power, places, variance)
    # A dull bang is louder than its treble suggests.
    seen = ndimage.uniform_filter1d(error**2, max(3, round(0.002 * rate)))
    if seen.sum() > 2 * variance.sum():
        error = likeliest_error(spectrum, power, places, np.maximum(variance, 2 * seen))
    return error


def _thump(audio: np.ndarray, start: int, rate: int) -> np.ndarray:
    """Up to three damped sinusoids from `start`, fitted with most weight where the music's spectrum is weakest."""
    size, lead = fft.next_fast_len(round(_THUMP_SECONDS * rate), real=True), round(_LEAD_SECONDS * rate)
    omega = 2 * np.pi * np.arange(1, round(_THUMP_TOP_HZ * size / rate)) * rate / size
    window, first = tapered(size, 0.2), start - lead
    spectra = stft(audio[start - size : start + size + size // 3], window, size + size // 3)[:, 1 : len(omega) + 1]
    around = power_of(spectra).mean(0) / rate**2
    left = fft.rfft(audio[first : first + size] * window)[1 : len(omega) + 1] * np.exp(1j * omega * lead / rate) / rate

    time, thump = np.arange(size - lead, dtype=np.float32) / rate, np.zeros(size - lead, np.float32)
    for _ in range(3):
        rest, poles = around, _POLES
        for step in (0.5, 0.15, 0.05):
            variance = np.convolve(around + rest, hann(6)[1:] / 6, "same") + 1e-20
            evidence, pole, amplitude, fitted = _best_pole(left, variance, omega, poles)
            rest, grid = power_of(left - fitted), np.linspace(-step, step, 5)
            poles = (pole + pole.real * (grid[:, None] + 1.5j * grid)).ravel()
        if evidence < _LEAST_EVIDENCE or -1 / pole.real > _SLOWEST_SECONDS:
            break
        left -= fitted
        thump += abs(amplitude) * np.exp(pole.real * time) * np.cos(pole.imag * time + cmath.phase(amplitude))
    return thump * window[lead:]


def _best_pole(
    spectrum: np.ndarray, variance: np.ndarray, omega: np.ndarray, poles: np.ndarray
) -> tuple[float, complex, complex, np.ndarray]:
    """The log-likelihood that the best damped sinusoid gains, its pole, its complex amplitude, and its spectrum."""
    upper, lower = (0.5 / (1j * omega - pole[:, None]) for pole in (poles, poles.conj()))
    basis = np.stack([upper + lower, 1j * (upper - lower)], 1)
    weighted = basis.conj() / variance
    gram, match = (weighted @ basis.swapaxes(1, 2)).real, (weighted @ spectrum).real
    parts = np.linalg.solve(gram, match[..., None])[..., 0]
    best = int(np.argmax(evidence := (parts * match).sum(1)))
    return evidence[best], complex(poles[best]), complex(*parts[best]), parts[best] @ basis[best]

"""Steady whistles: a radio's heterodyne, a monitor's line frequency, a motor's whine.

A held note is steady too. What gives it away is that it ends, swells, is loud, or comes with partials.
"""

import dataclasses
import functools
import itertools

import numpy as np
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, frame_size, power_of
from babe_jax.recording.blocks import sample
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs import sinusoids
from babe_jax.repairs.segments import Repaired, Segment, segments, subtract

_SECONDS, _OVERLAP_SECONDS, _SHORTEST_SECONDS = 12.0, 2.0, 2.5
_MOST_SURVEYED, _PROBES, _MOST_TRIED = 12, 3, 24
_LASTING_SECONDS = 60
"""In a longer recording, a tone need not last to the end."""
_LOWEST_HZ, _HIGHEST_HZ = 70, 20000
_LIMITS_HZ = (200, 600, 4200, 5000)
_FAINTEST_DB = (-28, -46, -50, -56)
_LOUDEST_DB = (-18, -14, -14, -3)
"""Against the whole recording, at `_LIMITS_HZ`. Up to the piano's top note, a loud tone is taken for music."""
_LOUDEST_WITH_PARTIALS_DB = -27
_REACH_HZ = 4.0
_ONE = np.ones(1, int)


@dataclasses.dataclass(frozen=True)
class Tone:
    hz: float
    rms: float
    share: float
    """Of the recording's power."""
    steady: bool
    """More so than a played note is."""


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    if not (tones := find_tones(tape)):
        return None

    def whistles(segment: Segment) -> np.ndarray:
        found = np.zeros_like(segment.audio)
        for tone in tones:
            fit = _follow(sinusoids.demodulate(segment.audio, np.array([tone.hz]), segment.rate))
            gain = np.sqrt(fit.power[0]) * segment.level / tone.rms
            if fit.snr[0] > 10 and fit.rival[0] < 0.2 and 0.1 < gain < 4:
                found += sinusoids.modulate(fit.baseband, np.array([tone.hz]), segment.rate, len(found))
        return found

    hz = [round(tone.hz) for tone in tones]
    note = f"removed {'a steady tone' if len(hz) == 1 else 'steady tones'} at {', '.join(map(str, hz))} Hz"
    repaired = subtract(tape, whistles, _SECONDS, _OVERLAP_SECONDS, progress)
    return Repaired(repaired, Repair("tones", note, {"hz": hz})) if repaired else None


def find_tones(tape: Tape) -> list[Tone]:
    if tape.seconds < _SHORTEST_SECONDS:
        return []
    places = sample(tape, _SECONDS, _MOST_SURVEYED)
    hz = fft.rfftfreq(2 * frame_size(tape.rate), 1 / tape.rate)
    surveys = [np.max([np.zeros((2, len(hz))), *map(_survey, segments(tape, *place))], 0) for place in places]
    scores, powers = ndimage.maximum_filter1d(np.array(surveys), 3).transpose(1, 0, 2)

    needed = min(len(places), max(_PROBES, round(len(places) * min(0.75, _LASTING_SECONDS / tape.seconds))))
    ranked = np.argsort(-scores, 0, kind="stable")[:needed]
    lasting = np.take_along_axis(scores, ranked, 0).min(0)
    power = np.median(np.take_along_axis(powers, ranked, 0), 0)
    strength = np.sum([score for score, _ in surveys], 0)
    audible = (hz > _LOWEST_HZ) & (hz < _HIGHEST_HZ) & (power > 10 ** (min(_FAINTEST_DB) / 10 - 0.5))
    peaks = np.flatnonzero(audible & (lasting > 1) & (strength == ndimage.maximum_filter1d(strength, 7)))

    read = functools.lru_cache(_PROBES)(lambda index: segments(tape, *places[index]))

    def measure(index: int, hz: float) -> Tone | None:
        heard = filter(None, (_measure(segment, hz) for segment in read(index)))
        return max(heard, key=lambda tone: (tone.steady, tone.rms), default=None)

    held: list[Tone] = []
    for peak in peaks[np.argsort(-lasting[peaks])][:_MOST_TRIED]:
        probes = np.sort(ranked[:, peak])[:: -(-needed // _PROBES)]
        found = list(itertools.takewhile(bool, (measure(index, hz[peak]) for index in probes)))
        if len(found) == len(probes):
            tone = sorted(filter(None, found), key=lambda tone: tone.steady)[(len(found) - 1) // 2]
            held += [tone] * all(abs(tone.hz - other.hz) > 10 + 0.003 * tone.hz for other in held)
    return sorted((tone for tone in held if _is_whistle(tone, held)), key=lambda tone: tone.hz)


def _survey(segment: Segment) -> np.ndarray:
    """For each bin, a score that is over 1 for a lasting peak, and the power that a sinusoid there would have."""
    size = 2 * frame_size(segment.rate)
    spectra = analyse(segment.audio, size, overlap=2)
    power = power_of(spectra) + np.float32(1e-14)
    # Summing neighbours keeps a whistle in view that a tape's wow moves from bin to bin.
    narrow, wide = (np.sort(p.T.copy())[:, len(power) // 4] for p in (power, ndimage.uniform_filter1d(power, 5)))
    score = np.maximum(*(10 * np.log10(p / ndimage.median_filter(p, 41, mode="mirror")) / 7 for p in (narrow, wide)))
    # Among the notes a whistle need not stand out. It shows by keeping its phase from frame to frame.
    top = round(size * min(0.5, 6500 / segment.rate))
    phasors = (spectra[:, :top] / np.sqrt(power[:, :top])).T
    coherence = power_of(fft.fft(phasors, fft.next_fast_len(2 * len(power)))).max(1) / len(power) ** 2
    score[:top] = np.maximum(score[:top], coherence / (0.1 + 11 / len(power)))
    return np.stack([score, np.maximum(3 * narrow, 5 * wide * (wide > 7 * np.roll(wide, 9))) / size])


def _measure(segment: Segment, hz: float) -> Tone | None:
    """What sounds at `hz` throughout, with a constant frequency or else with a constant envelope."""
    baseband = sinusoids.demodulate(segment.audio, np.array([hz]), segment.rate)
    ripple = min(_ripple(_narrowed(baseband, seconds)) for seconds in (0.012, 0.08))
    fit = sinusoids.steady(baseband, _ONE, _REACH_HZ)
    if not _steady(fit) and ripple < 0.15:
        fit = _follow(baseband)
    if not _steady(fit) and ripple > 0.25:
        return None
    share = float(fit.power[0] if _steady(fit) else np.median(power_of(_narrowed(baseband, 0.012))) / 2)
    steady = _steady(fit) and _missing(segment.audio, baseband[:, 0], share) < 0.06
    steady = steady and share < segment.most_steady_power
    return Tone(float(hz) + fit.offset_hz(segment.seconds), share**0.5 * segment.level, share, steady)


def _missing(audio: np.ndarray, baseband: np.ndarray, power: float) -> float:
    """The share of the time in which the music goes on without the tone."""
    loudness = np.abs(audio[np.linspace(0, len(audio) - 1, len(baseband)).astype(int)])
    return float(
        np.mean((_narrowed(power_of(_narrowed(baseband, 0.012)), 0.1) < 0.4 * power) & (_narrowed(loudness, 0.1) > 0.1))
    )


def _steady(fit: sinusoids.Fit) -> bool:
    return bool(fit.snr[0] > 25 and fit.least[0] > 0.8 and fit.unrest[0] < 0.08 and fit.rival[0] < 0.03)


def _is_whistle(tone: Tone, held: list[Tone]) -> bool:
    # So many held tones are a chord or a synthesiser, whatever their ratios.
    near = [other for other in held if 0.5 < other.hz / tone.hz < 2]
    family = held if len(near) > 3 else [other for other in held if other is tone or _partials(tone.hz, other.hz, held)]
    if len(family) > 1 and 10 * np.log10(sum(other.share for other in family)) > _LOUDEST_WITH_PARTIALS_DB:
        return False
    faintest_db, loudest_db = (np.interp(tone.hz, _LIMITS_HZ, limits) for limits in (_FAINTEST_DB, _LOUDEST_DB))
    return bool(tone.steady and faintest_db < 10 * np.log10(tone.share) < loudest_db)


def _partials(first_hz: float, second_hz: float, held: list[Tone]) -> bool:
    """Whether both are multiples of one of the held tones, or low neighbours over a fundamental that is missing."""
    pair = np.array([first_hz, second_hz])
    for hz, most in [(tone.hz, 40) for tone in held] + [(abs(first_hz - second_hz), 8)]:
        orders = np.rint(pair / hz)
        if orders.max() <= most and np.all(np.abs(pair / hz - orders) < np.minimum(0.002 * orders, 0.02)):
            return True
    return False


def _narrowed(values: np.ndarray, seconds: float) -> np.ndarray:
    return sinusoids.smooth(values, seconds, sinusoids.BASEBAND_HZ)


def _ripple(baseband: np.ndarray) -> float:
    """The envelope's median deviation as a share of its median: 0 for a sinusoid, and 0.39 for noise."""
    envelope = np.abs(baseband) + 1e-12
    return float(np.median(np.abs(envelope / np.median(envelope) - 1)))


def _follow(baseband: np.ndarray) -> sinusoids.Fit:
    """A whistle with wow outruns the tracker. If it stands in the clear, its phase can be read off instead."""
    fits, clear = [sinusoids.track(baseband, _ONE, _REACH_HZ)], _narrowed(baseband[:, 0], 0.012)
    if _ripple(clear) < 0.2:
        fits.append(sinusoids.fit(baseband, _ONE, _narrowed(np.unwrap(np.angle(clear)), 0.02)))
    left = [np.median(power_of(_narrowed(baseband - fit.baseband, 0.012))) for fit in fits]
    return fits[-1] if left[-1] < 0.4 * left[0] else fits[0]

"""Mains hum: 50 or 60 Hz with its harmonics, also where it drifts or the transfer ran at the wrong speed."""

import functools

import numpy as np
import soxr
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, power_of, synthesise
from babe_jax.recording.blocks import sample
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs import sinusoids
from babe_jax.repairs.segments import Repaired, Segment, segments, subtract

_SECONDS, _OVERLAP_SECONDS, _SHORTEST_SECONDS = 12.0, 2.0, 2.0
_MOST_SURVEYED, _PROBES = 24, 3
_SEARCH_RATE, _SEARCH_FRAME = 2400, 512
_GRID_HZ = np.arange(45, 66, 0.01)
_ORDERS = np.arange(1, 17)
_DRIFT, _NOMINAL = 0.007, 0.01
"""As shares of the frequency. The nearest notes at concert pitch are 2% from 50 Hz and 3% from 60 Hz."""
_TOP_HZ = 8000
_LEAST_SCORE, _LEAST_SNR = 3.5, 7
_FAINTEST_DB, _FAINTEST_SINGLE_DB, _FAINTEST_IN_A_LOOP_DB, _KICK_DB = -38, -28, -20, -13
_LOUDEST_OFF_SPEED_DB, _LOUDEST_IN_TUNE_DB = -9, -22


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    removed: list[float] = []
    for hz in find_hum(tape):
        if repaired := subtract(tape, functools.partial(_estimate, hz=hz), _SECONDS, _OVERLAP_SECONDS, progress):
            tape, removed = repaired, [*removed, round(hz, 1)]
    note = f"removed hum at {' and '.join(map(str, removed))} Hz"
    return Repaired(tape, Repair("hum", note, {"hz": removed})) if removed else None


def find_hum(tape: Tape) -> list[float]:
    """Its fundamental. A file that joins several transfers may have more than one."""
    if tape.seconds < _SHORTEST_SECONDS:
        return []
    places = sample(tape, _SECONDS, _MOST_SURVEYED)
    scores = np.array([_best_comb(segments(tape, *place)) for place in places])
    # Hum wanders over the minutes, and may last for only a part of the file.
    lasting = np.sort(ndimage.maximum_filter1d(scores, 11), 0)[len(places) // 2 :].mean(0) + 0.1 * scores.mean(0)
    found: list[float] = []
    nominal = _off_speed(_GRID_HZ) < _NOMINAL
    for allowed in (nominal & (_GRID_HZ < 55), nominal & (_GRID_HZ > 55), ~nominal):
        peak = np.argmax(lasting * allowed)
        if lasting[peak] < _LEAST_SCORE or any(abs(_GRID_HZ[peak] / hz - 1) < 2 * _DRIFT for hz in found):
            continue
        # Off speed it could be a drone, so it must be everywhere, and not just where it is plainest.
        ranked = np.argsort(-scores[:, peak], kind="stable")
        probes = ranked[:_PROBES] if nominal[peak] else ranked[:: -(-len(ranked) // _PROBES)]
        plainest = scores[ranked[0]]
        rivals = np.sort(plainest * (plainest == ndimage.maximum_filter1d(plainest, 141)))
        if hz := _confirm(tape, [places[i] for i in probes], _GRID_HZ[peak], plainest[peak] > 2 * rivals[-4]):
            found.append(hz)
    return found


def _best_comb(channels: list[Segment]) -> np.ndarray:
    return np.max([np.zeros_like(_GRID_HZ), *map(_comb, channels)], 0)


def _comb(segment: Segment) -> np.ndarray:
    """For each fundamental, how well its harmonics keep their phase. Loud notes count for no more than faint hum."""
    low = soxr.resample(segment.audio, segment.rate, _SEARCH_RATE, "LQ")
    spectra = analyse(np.pad(low, _SEARCH_FRAME // 2), _SEARCH_FRAME)
    levelled = synthesise(spectra / np.sqrt(ndimage.uniform_filter1d(power_of(spectra), 5, 0).clip(1e-14)))
    size = min(3 * _SEARCH_RATE, len(levelled))
    starts = np.linspace(0, len(levelled) - size, 2 * len(levelled) // size).astype(int)
    power = power_of(fft.rfft([levelled[start : start + size] for start in starts], 8 * _SEARCH_RATE)) / size
    evidence = np.log1p(power / power.mean().clip(1e-20)).mean(0) - 0.6
    return (evidence[np.rint(8 * np.outer(_ORDERS, _GRID_HZ)).astype(int)].clip(0) ** 2).sum(0)


def _off_speed(hz: np.ndarray | float) -> np.ndarray:
    return np.minimum(np.abs(hz / 50 - 1), np.abs(hz / 60 - 1))


def _confirm(tape: Tape, places: list[tuple[int, int]], hz: float, stands_out: bool) -> float | None:
    """The exact frequency, if the first of `places` has unmistakable hum near `hz`, or most of them have some."""
    found, misses, nominal = [], 0, _off_speed(hz) < _NOMINAL
    for place in places:
        if hit := next(filter(None, (_measure(segment, hz, stands_out) for segment in segments(tape, *place))), None):
            exact, unmistakable = hit
            if unmistakable and nominal:
                return exact
            found.append(exact)
        elif (misses := misses + 1) > ((len(places) - 1) // 2 if nominal else 0):
            return None
    return float(np.median(found))


def _measure(segment: Segment, hz: float, stands_out: bool) -> tuple[float, bool] | None:
    """A fundamental that may drift can be bent to fit a few notes, so it needs more evidence than a constant one."""
    baseband = sinusoids.demodulate(segment.audio, hz * _ORDERS, segment.rate)
    for find, enough in ((sinusoids.steady, 4), (sinusoids.track, 6)):
        fit = find(baseband, _ORDERS, _DRIFT * hz)
        exact, lasting = hz + fit.offset_hz(segment.seconds), _lasting(fit)
        plain, power = lasting & (fit.snr > 100) & (fit.unrest < 0.08) & (fit.rival < 0.15), fit.power * lasting
        level_db, off = 10 * np.log10(power.sum() + 1e-20), _off_speed(exact)
        if level_db < _FAINTEST_DB or power.sum() > segment.most_steady_power:
            continue
        unmistakable = bool(lasting.sum() >= enough + 2 or plain.sum() >= 4)
        # Sequenced music has lines at every multiple of its beat. Other fundamentals fit the faint ones nearly as well,
        # and a kick drum makes only a few loud ones.
        faint, kick = level_db < _FAINTEST_IN_A_LOOP_DB, level_db > _KICK_DB and lasting[3:].sum() < 2
        if (kick or (faint and not stands_out)) and segment.sequenced:
            continue
        if off < _NOMINAL:
            # A rectifier's hum has only the even harmonics, and a transformer's may have only one.
            several = (lasting.sum() >= enough or plain.sum() >= 3) and np.gcd.reduce(_ORDERS[lasting]) <= 2
            single = off < 0.006 and power[:2] @ plain[:2] > 10 ** (_FAINTEST_SINGLE_DB / 10)
            if single or (several and (unmistakable or power[:4].sum() > 0.2 * power.sum())):
                return exact, unmistakable
        elif unmistakable and lasting[2::2].sum() >= 2:
            in_tune = abs((12 * np.log2(exact / 440) + 0.5) % 1 - 0.5) < 0.06
            if level_db < (_LOUDEST_IN_TUNE_DB if in_tune else _LOUDEST_OFF_SPEED_DB):
                return exact, True
    return None


def _lasting(fit: sinusoids.Fit) -> np.ndarray:
    """Of those within 25 dB of the strongest, so that faint lines cannot vouch for one partial of a drone."""
    lasting = (fit.snr > _LEAST_SNR) & (fit.least > 0.4) & (fit.unrest < 0.5) & (fit.rival < 1)
    return lasting & (fit.power > 0.003 * np.max(fit.power * lasting))


def _estimate(segment: Segment, hz: float) -> np.ndarray | None:
    fit = sinusoids.track(sinusoids.demodulate(segment.audio, hz * _ORDERS, segment.rate), _ORDERS, _DRIFT * hz)
    found = (fit.snr > _LEAST_SNR / 2) & (fit.rival < 1)
    enough = found[:8].sum() >= 3 or found.sum() >= 6 or np.any((found & (fit.snr > 30))[:2])
    if not enough or fit.power @ found < 10 ** ((_FAINTEST_DB - 8) / 10):
        return None
    orders, hum = _ORDERS, np.zeros_like(segment.audio)
    while True:
        hum += sinusoids.modulate(fit.baseband, hz * orders, segment.rate, len(hum))
        # A buzz goes on far up. Its harmonics are followed for as long as they are found.
        orders = orders + len(orders)
        if np.sum(fit.snr[len(orders) // 2 :] > _LEAST_SNR) < 3 or hz * orders[-1] > min(_TOP_HZ, segment.rate / 2):
            return hum
        fit = sinusoids.fit(sinusoids.demodulate(segment.audio, hz * orders, segment.rate), orders, fit.phase)

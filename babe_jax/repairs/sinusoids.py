"""Follow steady sinusoids beneath music, and rebuild them, so that they can be subtracted in place of a notch.

Each is shifted to 0 Hz. The model is harmonic k = gain(t) · amplitude(k) · exp(i k phase(t)), fitted by least squares
in which a frame counts by the inverse of what the model leaves there. A passing note thus has next to no say.
"""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from babe_jax.dsp.frames import power_of

BASEBAND_HZ = 400
_STEP = 16
_FRAME_HZ = BASEBAND_HZ / _STEP
_WINDOW = np.hanning(4 * _STEP + 3)[1:-1].astype(np.float32)
_INDEPENDENT = _STEP * (_WINDOW**2).sum() / _WINDOW.sum() ** 2
"""Frames overlap, so each is worth this share of an observation."""
_PHASE_SECONDS = (4.0, 1.5, 0.5, 0.2)
_LEAST_SNR = 3.0


@dataclasses.dataclass(frozen=True)
class Fit:
    baseband: np.ndarray
    """[time, harmonic], for `modulate`. A harmonic that was not found is zero."""
    phase: np.ndarray
    """[time]: the fundamental's, against a steady one."""
    power: np.ndarray
    """[harmonic]."""
    snr: np.ndarray
    """[harmonic]: the amplitude's square over its variance."""
    least: np.ndarray
    """[harmonic]: the amplitude in the weakest third of the time, as a share of the mean."""
    unrest: np.ndarray
    """[harmonic]: how far the amplitude strays from its mean, as a share of it."""
    rival: np.ndarray
    """[harmonic]: the power of the strongest other line nearby, as a multiple. Vibrato and loops make such lines."""

    def offset_hz(self, seconds: float) -> float:
        """The fundamental's mean distance from where it was demodulated."""
        return float(self.phase[-1] - self.phase[0]) / (2 * np.pi * seconds)


def demodulate(audio: np.ndarray, hz: np.ndarray, rate: int) -> np.ndarray:
    """The complex amplitudes around `hz`, as [time, hz] at about `BASEBAND_HZ`."""
    ramps, carrier = _carriers(len(audio), hz, rate)
    hop = len(ramps)
    rows = np.pad(audio, (0, -len(audio) % hop)).reshape(-1, hop)
    falling, rising = np.split((rows @ ramps.conj().view(np.float32)).view(np.complex64), 2, 1)
    baseband = np.pad(falling * carrier.conj(), ((0, 1), (0, 0)))
    baseband[1:] += rising * carrier.conj()
    baseband[[0, -1]] *= 2
    return baseband * np.float32(2 / hop)


def modulate(baseband: np.ndarray, hz: np.ndarray, rate: int, length: int) -> np.ndarray:
    """The inverse of `demodulate`, summed over `hz`."""
    ramps, carrier = _carriers(length, hz, rate)
    ends = np.ascontiguousarray(np.hstack([baseband[:-1] * carrier, baseband[1:] * carrier]), np.complex64)
    return (ends.view(np.float32) @ ramps.conj().view(np.float32).T).ravel()[:length]


def steady(baseband: np.ndarray, orders: np.ndarray, reach_hz: float) -> Fit:
    """The best constant fundamental within `reach_hz` of where it was demodulated. Music can hardly mimic one."""
    return fit(baseband, orders, _stretch(_steady_phase(_frames(baseband), orders, reach_hz), len(baseband)))


def track(baseband: np.ndarray, orders: np.ndarray, reach_hz: float) -> Fit:
    """As `steady`, but the fundamental may drift."""
    frames, results = _frames(baseband), []
    for guess, freedom in ((_steady_phase, 0.0), (_wandering_phase, len(frames) / _FRAME_HZ)):
        phase = _stretch(guess(frames, orders, reach_hz), len(baseband))
        cost, correction = _refine(_frames(baseband * _turn(-phase, orders)), orders, freedom)
        results.append((cost, phase + _stretch(correction, len(baseband))))
    return fit(baseband, orders, min(results, key=lambda result: result[0])[1])


def fit(baseband: np.ndarray, orders: np.ndarray, phase: np.ndarray) -> Fit:
    """The harmonics of a fundamental whose `phase` is known."""
    turn = _turn(phase, orders)
    frames = _frames(baseband * turn.conj())
    amplitude, weights = _amplitudes(frames)
    # Weights that follow the model favour it even in pure noise, so the evidence is taken with ones that do not.
    blind = (np.abs(frames) > 1e-2 * np.abs(amplitude)) / _variance(frames, 0.25) + 1e-20
    snr = _significance(frames, blind, np.average(frames, 0, blind))[0]
    own_snr, rival = _significance(frames, weights, amplitude)
    thirds = zip(np.array_split(weights * frames, 3), np.array_split(weights, 3), strict=True)
    least = np.min([(part.sum(0) / weight.sum(0) * amplitude.conj()).real for part, weight in thirds], 0)
    stray = np.abs(smooth(weights * frames, 1) / smooth(weights, 1)) / (np.abs(amplitude) + 1e-12) - 1
    unrest = np.sqrt(np.average(stray**2, 0, smooth(weights, 1)))

    power = power_of(amplitude) + 1e-20
    amplitude = amplitude * np.where(own_snr > _LEAST_SNR, 1 - 1 / (own_snr + 1e-12), 0)
    model = _relax(frames, _gain(frames, amplitude)[:, None] * amplitude)
    stretched = np.stack([_stretch(column, len(baseband)) for column in model.T], 1)
    return Fit(stretched * turn, phase, power / 2, snr, least / power, unrest, rival)


def smooth(values: np.ndarray, seconds: float, per_second: float = _FRAME_HZ) -> np.ndarray:
    """A triangular moving average along the first axis, `seconds` wide at half its height."""
    size = round(seconds * per_second) | 1
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, size, 0), size, 0)


def _carriers(length: int, hz: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The sinusoids within a hop, under a falling and a rising ramp, and their phasors at the start of each hop."""
    hop = round(rate / BASEBAND_HZ)
    within, ramp = _turn(2 * np.pi * np.arange(hop) / rate, hz), np.arange(hop, dtype=np.float32)[:, None] / hop
    return np.hstack([within * (1 - ramp), within * ramp]), _turn(2 * np.pi * np.arange(0, length, hop) / rate, hz)


def _turn(phase: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """exp(i · phase · order). NumPy's float32 sine is many times faster than its complex exponential."""
    turns = np.multiply.outer(phase / (2 * np.pi), orders)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _frames(baseband: np.ndarray) -> np.ndarray:
    """Narrowed to some 10 Hz, which parts the mains' harmonics from each other and from most notes."""
    padded = np.pad(np.column_stack([baseband, np.ones(len(baseband), np.float32)]), ((2 * _STEP,) * 2, (0, 0)))
    sums = sliding_window_view(padded, len(_WINDOW), 0)[::_STEP] @ _WINDOW
    return (sums[:, :-1] / sums[:, -1:]).astype(complex)


def _stretch(values: np.ndarray, length: int) -> np.ndarray:
    """From frames to the baseband's rate."""
    extended = np.append(values, 2 * values[-1] - values[-2])
    return np.interp(np.arange(length) / _STEP, np.arange(len(extended)), extended)


def _variance(error: np.ndarray, quantile: float = 0.1) -> np.ndarray:
    """Its floor keeps a pause, in which the sinusoid may have stopped too, from outvoting everything else."""
    local = smooth(power_of(error), 0.1)
    return np.maximum(local, np.sort(local, 0)[int(quantile * len(local))] + 1e-12)


def _amplitudes(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each harmonic's constant amplitude while it sounds, and the frames' weights."""
    phasors = frames / np.sqrt(smooth(power_of(frames), 0.1).clip(0) + 1e-8)
    agreement = smooth((phasors @ phasors.mean(0).conj()).real, 0.5)
    sounding = (agreement >= 0.3 * np.quantile(agreement, 0.85))[:, None] + 1e-9
    amplitude = np.zeros(frames.shape[1])
    for quantile in (0.5, 0.3, 0.1, 0.1):
        weights = 1 / _variance(frames - amplitude, quantile)
        amplitude = np.average(frames, 0, sounding * weights)
    return amplitude, weights


def _significance(frames: np.ndarray, weights: np.ndarray, amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amplitude's square over its variance, and the error's strongest line over that square."""
    errors = power_of(fft.fft(weights * (frames - amplitude), axis=0)) / weights.sum(0) ** 2
    # A note a few hertz away lowers the weights but hardly moves the mean, so only nearer errors count.
    near, power = max(4, round(len(frames) / _FRAME_HZ)), power_of(amplitude) + 1e-30
    variance = np.mean([errors[1 : near + 1], errors[-near:]], (0, 1)) + 1e-20
    return power / variance, errors[near:-near].max(0) / power


def _harmonic_sums(pieces: np.ndarray, orders: np.ndarray, reach_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Offsets of the fundamental, and the power of [..., harmonic, frame] at each, summed over the harmonics."""
    size = fft.next_fast_len(8 * pieces.shape[-1])
    step_hz = _FRAME_HZ / size / min(orders.max(), 4)
    offsets = np.arange(-round(reach_hz / step_hz), round(reach_hz / step_hz) + 1) * step_hz
    bins = np.rint(np.outer(orders, offsets) * size / _FRAME_HZ).astype(int) % size
    power = power_of(fft.fft(pieces, size)) * _INDEPENDENT / pieces.shape[-1]
    return offsets, power[..., np.arange(len(orders))[:, None], bins].sum(-2)


def _steady_phase(frames: np.ndarray, orders: np.ndarray, reach_hz: float) -> np.ndarray:
    offsets, sums = _harmonic_sums((frames / np.sqrt(_variance(frames))).T, orders, reach_hz)
    peak = np.clip(sums.argmax(), 1, len(sums) - 2)
    below, top, above = sums[peak - 1 : peak + 2]
    between = np.clip((above - below) / (2 * abs(2 * top - below - above) + 1e-12), -1, 1)
    return 2 * np.pi * (offsets[peak] + between * (offsets[1] - offsets[0])) * np.arange(len(frames)) / _FRAME_HZ


def _wandering_phase(frames: np.ndarray, orders: np.ndarray, reach_hz: float) -> np.ndarray:
    half, step, index = round(0.75 * _FRAME_HZ), 6, np.arange(len(frames))
    levelled = np.pad(frames / np.sqrt(_variance(frames)), ((half, half), (0, 0)))
    pieces = sliding_window_view(levelled, 2 * half + 1, 0)[::step] * np.sin(np.linspace(0, np.pi, 2 * half + 1))
    offsets, sums = _harmonic_sums(pieces, orders, reach_hz)
    path_hz = offsets[_best_path(sums, 20 * ((offsets[:, None] - offsets) / reach_hz) ** 2 * len(orders) ** 0.5)]
    return np.cumsum(smooth(np.interp(index, index[::step], path_hz), 0.5)) * 2 * np.pi / _FRAME_HZ


def _best_path(scores: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Viterbi's algorithm over [time, state], with a penalty for each pair of successive states."""
    total, origins = scores[0], []
    for row in scores[1:]:
        options = total - penalties
        origins.append(options.argmax(1))
        total = row + options.max(1)
    path = [total.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _refine(frames: np.ndarray, orders: np.ndarray, freedom: float) -> tuple[float, np.ndarray]:
    """Gauss-Newton steps on an ever less stiff phase. Returns the best one by an information criterion."""
    phase, count = np.zeros(len(frames)), len(frames)
    curvature = np.array([np.convolve(np.ones(count - 2), taps) for taps in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
    amplitude, weights = _amplitudes(frames)
    turned, results = frames, []
    for seconds in (30.0, *_PHASE_SECONDS):
        for _ in range(2):
            information = weights @ (power_of(amplitude) * orders**2) + 1e-9
            gradient = (weights * turned * amplitude.conj()).imag @ orders
            bands = curvature * np.median(information) * (seconds * _FRAME_HZ / np.pi) ** 4
            bands[0] += information
            phase = linalg.solveh_banded(bands, information * phase + gradient, lower=True, check_finite=False)
            turned = frames * _turn(-phase, orders)
            amplitude = (weights * turned).sum(0) / weights.sum(0)
            weights = 1 / _variance(turned - amplitude)
        results.append((2 * max(freedom, count / _FRAME_HZ / seconds) - _INDEPENDENT * np.log(weights).sum(), phase))
    return min(results, key=lambda result: result[0])


def _gain(frames: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """1, except where the sinusoids have plainly swelled, faded or stopped."""
    gain = np.ones(len(frames))
    for seconds in (2.0, 0.1):
        variance = _variance(frames - gain[:, None] * amplitude)
        if seconds < 1:
            # Where they have stopped, the error is the model itself, and must not be taken for a loud note.
            variance = np.minimum(variance, smooth(power_of(frames), seconds).clip(variance.min(0)))
        weights = 1 / variance
        information = smooth(weights @ power_of(amplitude), seconds).clip(1e-12)
        change = smooth((weights * frames * amplitude.conj()).real.sum(1), seconds) / information - gain
        evidence = change**2 * information * 3 * seconds * _FRAME_HZ * _INDEPENDENT
        gain = np.clip(gain + change * (1 - 25 / np.maximum(evidence, 25)), 0, 2)
    return gain


def _relax(frames: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Let a harmonic stray slowly from the model, if that explains far more than chance would."""
    seconds, variance = 1.5, _variance(frames - model)
    prior = 0.1 * power_of(model) * seconds * _FRAME_HZ * _INDEPENDENT
    relaxed = model + prior * smooth((frames - model) / variance, seconds) / (prior * smooth(1 / variance, seconds) + 1)
    gained = _INDEPENDENT * np.log(variance / _variance(frames - relaxed)).sum(0)
    return np.where(gained > 3 * len(frames) / _FRAME_HZ / seconds, relaxed, model)

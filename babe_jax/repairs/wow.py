"""Wow: the slow, periodic change of speed of an off-centre disc or a worn capstan.

It moves all partials alike, at one rate, through a whole side. Vibrato is faster.
"""

import numpy as np
import soxr
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, power_of
from babe_jax.recording import blocks
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs.segments import Repaired

_RATE, _SIZE, _HOP = 8000, 1024, 256
_FRAME_HZ = _RATE / _HOP
_RATES_HZ = (0.45, 4.0)
_SECONDS, _SHORTEST_SECONDS, _MOST_SURVEYED = 24.0, 4.0, 8
_LEAST_DEPTH, _SPLIT_HZ = 0.001, 900
_SIDEBAND_MARGIN = 4
"""The weights follow a vibrato too, which makes its sidebands about three times as strong as `_sidebands` has them."""
_PASSES, _HALF_TAPS, _PHASES = 4, 16, 2048


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    if tape.seconds < _SHORTEST_SECONDS:
        return None
    surveyed = [_drifts(tape, *place) for place in blocks.sample(tape, _SECONDS, _MOST_SURVEYED)]
    if (hz := _rate_of(surveyed)) is None:
        return None
    rows = (block[np.argmax(block.var(1))][None] for block in tape.blocks())
    low, swing = Tape(tape.rate, 1, rows).resampled(_RATE), np.zeros(1, complex)
    # Large changes of pitch count for little in one measurement, so what is left is measured again.
    for _ in range(_PASSES):
        straight = _straightened(low, swing, hz) if swing.any() else low
        pieces = range(0, low.frames + 1, 1024 * _HOP)
        drifts = np.concatenate([_drifts(straight, i, i + 1024 * _HOP)[..., :1024] for i in pieces], -1)
        rest, noise = _swing(drifts.sum(1)[:, : low.frames // _HOP + 1], hz)
        swing = swing + rest
    swing *= np.clip(1.5 - 3 * noise / (power_of(swing) + 1e-30), 0, 1)
    if (depth := float(np.quantile(np.abs(swing), 0.75))) < _LEAST_DEPTH:
        return None
    note = f"removed wow of ±{100 * depth:.2f}% at {hz:.2f} Hz, or {60 * hz:.0f} turns a minute"
    figures = {"rate_hz": round(hz, 3), "depth_percent": round(100 * depth, 3)}
    return Repaired(_straightened(tape, swing, hz, progress), Repair("wow", note, figures))


def _straightened(tape: Tape, swing: np.ndarray, hz: float, progress: Progress = lambda _: None) -> Tape:
    def work(span: blocks.Span) -> np.ndarray:
        frames, knots = (
            np.arange(*span, dtype=float),
            np.arange(span[0] - tape.rate // 20, span[1] + tape.rate // 20, 16),
        )
        own = np.interp(knots * _FRAME_HZ / tape.rate, np.arange(len(swing)), swing)
        # The speed is 1 + Re(swing·e^{iωt}), so the music is ahead of the clock by the integral of the second term.
        ahead = (own * np.exp(2j * np.pi * hz * knots / tape.rate)).imag * tape.rate / (2 * np.pi * hz)
        return _resampled(tape, np.interp(frames, knots + ahead, knots))

    return blocks.run(tape, work, list(tape.spans(1 << 16)), progress)


def _drifts(tape: Tape, start: int, stop: int) -> np.ndarray:
    """[2, band, frame]: a weight times the relative change of pitch per frame, and that weight.

    The bands lie below and above `_SPLIT_HZ`. Frame i is centred on sample i·`_HOP` from `start`, at `_RATE`.
    """
    margin = round((_SIZE // 2 + _HOP) * tape.rate / _RATE)
    block = tape.read(start - margin, stop + margin + tape.rate // 25)
    spectra = analyse(soxr.resample(block[np.argmax(block.var(1))], tape.rate, _RATE, "LQ"), _SIZE)[:, :448]
    level = np.log(power_of(spectra) + 1e-20)
    before, now, after = level[:-2], level[1:-1], level[2:]
    relief = now - ndimage.uniform_filter1d(now, 31)
    frames, bins = np.nonzero((now == ndimage.maximum_filter1d(now, 5)) & (relief > 2) & (np.arange(448) > 20))
    # The second difference of a partial's phase is the change of its frequency.
    turn = np.angle(spectra[frames, bins] * spectra[frames + 2, bins] * spectra[frames + 1, bins].conj() ** 2)
    advance = 2 * np.pi * bins * _HOP / _SIZE
    unrest = (after - before)[frames, bins] ** 2 / 8 + (after + before - 2 * now)[frames, bins] ** 2
    change, variance = turn / advance, (0.003 + 3 * np.exp(-relief[frames, bins]) + unrest) / advance**2 + 1e-7
    # Partials with vibrato, or between two notes, are far off, and count for little.
    weights = 1 / (variance + change**2 / 4)
    places, count = frames + len(now) * (bins > _SPLIT_HZ * _SIZE / _RATE), len(now)
    for _ in range(2):
        mean = np.bincount(frames, weights * change, count) / (np.bincount(frames, weights, count) + 1e5)
        weights = 1 / (variance + (change - mean[frames]) ** 2 / 2 + 3e-7)
    return np.stack([np.bincount(places, each, 2 * count).reshape(2, count) for each in (weights * change, weights)])


def _spectrum(drifts: np.ndarray, size: int) -> np.ndarray:
    """[..., rate]: the complex amplitude of the change of pitch, from `drifts` of [2, ..., frame]."""
    weighted, weights = drifts
    total = weights.sum(-1, keepdims=True) + 1e-9
    return 2 * fft.rfft(weighted - weights * weighted.sum(-1, keepdims=True) / total, size) / total


def _sidebands(weights: np.ndarray, amplitudes: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[rate]: the magnitudes that the strongest line lends to other rates, if it is too fast for wow.

    A synthesiser's vibrato runs on through the notes, and their rhythm gives it sidebands at the rates of wow.
    """
    peak = np.abs(amplitudes).argmax()
    if hz[peak] <= _RATES_HZ[1]:
        return np.zeros_like(hz)
    line = (amplitudes[peak] * np.exp(2j * np.pi * hz[peak] * np.arange(len(weights)) / _FRAME_HZ)).real
    return np.abs(_spectrum(np.stack([weights * line, weights]), 2 * len(hz) - 2))


def _rate_of(passages: list[np.ndarray]) -> float | None:
    """The rate of a line that stands out in the spectrum of the changes, with one phase in low and high partials."""
    size = 8192
    hz = fft.rfftfreq(size, 1 / _FRAME_HZ)
    band, scores, agreement = (hz > _RATES_HZ[0]) & (hz < _RATES_HZ[1]), [], []
    for drifts in passages:
        both = drifts.sum(1)
        amplitudes = _spectrum(both, size)
        own = np.maximum(np.abs(amplitudes) - _SIDEBAND_MARGIN * _sidebands(both[1], amplitudes, hz), 0)
        scores.append(own[band] ** 2 / (np.median(power_of(amplitudes)[(hz > 0.2) & (hz < 4.5)]) / np.log(2) + 1e-30))
        low, high = _spectrum(drifts, size)[:, band]
        agreement.append([2 * (low * high.conj()).real, power_of(low) + power_of(high)])
    # A logarithm, so that one passage with a trill cannot decide for the side.
    score = np.expm1(np.mean(np.log1p(scores), 0))
    peak, (common, total) = score.argmax(), np.sum(agreement, 0)
    if score[peak] < 2 + 13 / len(passages) ** 0.75 or common[peak] < 0.55 * total[peak]:
        return None
    return float(hz[band][peak])


def _swing(drifts: np.ndarray, hz: float) -> tuple[np.ndarray, np.ndarray]:
    """[frame]: the complex amplitude of the relative speed, which may change slowly, and the power of its error."""
    weighted, weights = drifts
    frames, reach = np.arange(len(weights)), 6 * _FRAME_HZ

    def amplitude(hz: float) -> np.ndarray:
        turned = weighted * np.exp(-2j * np.pi * hz * frames / _FRAME_HZ)
        total, mass = (ndimage.gaussian_filter1d(each, reach, mode="constant") for each in (turned, weights))
        return 2 * total / (mass + 1e-9)

    noise = np.mean([power_of(amplitude(hz + off)) for off in (-0.35, -0.25, 0.25, 0.35)], 0)
    # From a change per frame to the speed itself. The window has smoothed it by the last factor.
    scale = 2j * np.sin(np.pi * hz / _FRAME_HZ) * np.sinc(0.6 * hz * _SIZE / _RATE)
    return amplitude(hz) / scale, ndimage.gaussian_filter1d(noise, 2 * reach) / abs(scale) ** 2


def _resampled(tape: Tape, positions: np.ndarray) -> np.ndarray:
    """[channel, time] at rising positions between the samples, by a windowed sinc."""
    whole, phase = np.divmod(np.rint(positions.clip(0, tape.frames - 1) * _PHASES).astype(np.int64), _PHASES)
    distance = np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distance) * np.i0(7 * np.sqrt(1 - (distance / _HALF_TAPS) ** 2)) / np.i0(7)
    block = tape.read(whole[0] + 1 - _HALF_TAPS, whole[-1] + 1 + _HALF_TAPS)
    around = np.lib.stride_tricks.sliding_window_view(block, 2 * _HALF_TAPS, 1)[:, whole - whole[0]]
    return np.einsum("ctk,tk->ct", around, taps.astype(np.float32)[phase])

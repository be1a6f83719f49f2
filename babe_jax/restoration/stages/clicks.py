"""Clicks and crackle: find the samples that linear prediction cannot explain, and work out what was added to them.

Cutting a click out and interpolating the gap can do more harm than the click did: in loud music, a guess across
a millisecond is far off. So each suspect sample gets a variance for its click, and moves only as far as that allows.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from babe_jax.dsp.frames import analyse, frame_size, power_of
from babe_jax.restoration.blockwise import Normalised, normalise
from babe_jax.restoration.stages.base import Recording

_THRESHOLD = 4.0
_LONGEST_SECONDS = 0.003
_RING_SECONDS = 0.0001
_LEAST_ODDS = 0.3
_SPREAD = 0.1
_PERIODIC = 0.55
_CLICKS_PER_SECOND = 0.4
_MARGIN_FRAMES = 4


class _Predictor(NamedTuple):
    """One row for each half frame."""

    kernels: np.ndarray
    """From lag zero: correlated with the audio, it gives how far each sample is from what both sides predict."""
    variances: np.ndarray
    """Of that surprise."""


def look(recording: Recording) -> bool | None:
    """Crackle is taken to come with hiss. Without hiss, there must be plain clicks."""
    surface = recording.findings.get("surface")
    return True if surface and (surface.hiss or _has_clicks(normalise(recording.audio))) else None


def act(recording: Recording, _: bool) -> Recording:
    def repair(block: np.ndarray) -> np.ndarray:
        return np.stack([row - find_clicks(row, recording.audio.rate) for row in block])

    return recording.repaired(normalise(recording.audio).repaired(_MARGIN_FRAMES, repair), "removed clicks")


def _has_clicks(audio: Normalised) -> bool:
    for channel in range(audio.tape.channels):
        passages, rate = audio.passages(channel), audio.tape.rate
        enough = max(3, _CLICKS_PER_SECOND * sum(map(len, passages)) / rate)
        if sum(count_plain_clicks(passage, rate) for passage in passages) >= enough:
            return True
    return False


def find_clicks(audio: np.ndarray, rate: int) -> np.ndarray:
    """What to subtract from [time], a multiple of `frame_size` long. It is exactly zero between the clicks."""
    clicks = np.zeros_like(audio)
    # Loud clicks spoil the predictor and hide their neighbours, so a second pass starts from the first one's result.
    for _ in range(2):
        predictor = _fit(audio - clicks, rate)
        surprise = _surprise(audio - clicks, predictor.kernels)
        usual = _usual_variance(surprise, rate)
        # The predictor spreads a loud click over its whole reach, which would make it look too long for one.
        spread = _SPREAD * ndimage.maximum_filter1d(np.abs(surprise), 2 * predictor.kernels.shape[1])
        limit = np.maximum(_THRESHOLD * np.sqrt(usual), np.maximum(spread, _pulses(surprise, rate)))
        found = _short_runs(np.abs(surprise) > limit, rate)
        suspicion = 1.5 * _ring(clicks**2 + found * surprise**2, rate)
        usual = np.maximum(usual, np.repeat(predictor.variances, len(audio) // len(predictor.variances)))
        clicks = _solve(audio, suspicion / usual, predictor.kernels)
    return clicks


def count_plain_clicks(audio: np.ndarray, rate: int) -> int:
    """Clicks that nothing musical resembles: alone, short, and audible in music of deviation 1."""
    surprise = np.abs(_surprise(audio, _fit(audio, rate).kernels))
    cell = round(rate * 0.001)
    peaks = surprise[: len(audio) // cell * cell].reshape(-1, cell).max(1)
    around = ndimage.maximum_filter(peaks, footprint=np.abs(np.arange(-20, 21)) > 2, mode="constant", cval=np.inf)
    alone = (peaks > 4 * around) & (peaks == ndimage.maximum_filter1d(peaks, 5))
    return int((alone & (peaks > 0.03)).sum())


def _fit(audio: np.ndarray, rate: int) -> _Predictor:
    size = frame_size(rate)
    order = min(size // 32, 128)
    power = power_of(analyse(np.pad(audio, size // 4), size, overlap=2)).astype(np.float64)
    # Without this floor, a band that a codec or a high rate leaves empty would drown out the rest.
    middle = power[:, : round(size * min(0.5, 10000 / rate)) : 4]
    power += 0.1 * np.median(middle, 1, keepdims=True) + 1e-7 * power.mean(1, keepdims=True) + 1e-20
    filters, errors = _levinson(fft.irfft(power)[:, : order + 1])
    kernels = fft.irfft(power_of(fft.rfft(filters, 4 * order)))[:, : order + 1]
    return _Predictor(kernels / kernels[:, :1], (errors / kernels[:, 0]).astype(np.float32))


def _levinson(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitening filter of each row, and the variance that it leaves. SciPy's takes one row at a time."""
    filters, errors = np.zeros_like(correlations), correlations[:, 0].copy()
    filters[:, 0] = 1
    for n in range(1, correlations.shape[1]):
        reflection = -np.einsum("fi,fi->f", filters[:, :n], correlations[:, n:0:-1]) / errors
        filters[:, 1 : n + 1] += reflection[:, None] * filters[:, n - 1 :: -1]
        errors *= 1 - reflection**2
    return filters, errors


def _two_sided(kernels: np.ndarray) -> np.ndarray:
    return np.concatenate([kernels[:, :0:-1], kernels], 1)


def _surprise(audio: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    order, hop = kernels.shape[1] - 1, len(audio) // len(kernels)
    frames = sliding_window_view(np.pad(audio, order), hop + 2 * order)[::hop]
    return np.concatenate(list(map(np.correlate, frames, _two_sided(kernels).astype(np.float32))))


def _usual_variance(surprise: np.ndarray, rate: int) -> np.ndarray:
    cell = frame_size(rate) // 16
    scales = np.pad(np.sort(np.abs(surprise).reshape(-1, cell))[:, cell // 2] / 0.6745, 2, "edge")
    # After an attack the surprise stays high, and after a click it does not: judge by the louder side.
    before, after = (scales[:-4] + scales[1:-3]) / 2, (scales[3:-1] + scales[4:]) / 2
    return np.repeat(np.maximum(before, after) ** 2, cell)


def _pulses(surprise: np.ndarray, rate: int) -> np.ndarray:
    """A voice or a trombone is a train of pulses. Where the surprise is periodic, how large it may be."""
    size = frame_size(rate)
    peaks = np.abs(surprise).reshape(-1, size // 256).T.copy().max(0).reshape(-1, 128)
    correlations = fft.irfft(power_of(fft.rfft(peaks - peaks.mean(1, keepdims=True), 256)))
    periodic = correlations[:, 4:48].max(1) > _PERIODIC * correlations[:, 0]
    typical = np.median(peaks.reshape(-1, 4, 32).max(2), 1)
    return np.repeat(ndimage.maximum_filter1d(2 * typical * periodic, 3), size // 2)


def _short_runs(found: np.ndarray, rate: int) -> np.ndarray:
    """`found` without the runs that are too long for a click."""
    places = np.flatnonzero(found)
    runs = np.cumsum(np.diff(places, prepend=-len(found)) > max(3, rate * 0.0002)) - 1
    firsts, lasts = places[np.searchsorted(runs, runs)], places[np.searchsorted(runs, runs, "right") - 1]
    found[places[lasts - firsts > _LONGEST_SECONDS * rate]] = False
    return found


def _ring(energy: np.ndarray, rate: int) -> np.ndarray:
    """A click starts at once and dies away, and its tail is too smooth to be found on its own."""
    decay = _RING_SECONDS * rate
    lags = np.arange(-round(decay), round(6 * decay) + 1)
    shape = np.exp(np.where(lags < 0, 4 * lags, -lags) / decay)
    return np.convolve(energy, (shape / shape.sum()).astype(np.float32))[-lags[0] :][: len(energy)]


def _solve(audio: np.ndarray, odds: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """The likeliest clicks, given their variance as a multiple `odds` of the surprise's."""
    order, hop = kernels.shape[1] - 1, len(audio) // len(kernels)
    places, padded = np.flatnonzero(odds > _LEAST_ODDS), np.pad(audio.astype(np.float64), order)
    tables, taps, clicks = np.pad(kernels, ((0, 0), (0, 1))), _two_sided(kernels), np.zeros_like(audio)
    for frame in np.unique(places // hop):
        # Neighbours in the next and last frames take part, so that a click on the border is seen whole.
        run = places[slice(*np.searchsorted(places, [frame * hop - 2 * order, (frame + 1) * hop + 2 * order]))]
        width = (np.searchsorted(run, run + order, "right") - np.arange(len(run))).max()
        ahead = np.concatenate([run, np.full(width - 1, 2 * len(audio))])
        bands = tables[frame].take(sliding_window_view(ahead, width) - run[:, None], mode="clip")
        bands[:, 0] += 1 / odds[run] + 1e-9
        surprise = np.correlate(padded[run[0] : run[-1] + 2 * order + 1], taps[frame])[run - run[0]]
        own = run // hop == frame
        clicks[run[own]] = linalg.lapack.dpbsv(bands.T, surprise, lower=True, overwrite_ab=True)[1][own]
    return clicks

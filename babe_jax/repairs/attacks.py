"""Tell short sounds from damage. A castanet rings, a drum machine keeps time, and rain has no music under it."""

from collections.abc import Iterable

import numpy as np
from scipy import fft, ndimage

from babe_jax.dsp.frames import analyse, frame_size, power_of

_WINDOW_SECONDS, _LEAD_SECONDS = 0.016, 0.002
_LOWEST_HZ, _HIGHEST_HZ = 600, 12000
_MEDIAN_BINS = 39
RINGS, RINGS_PLAINLY = 0.25, 0.55
"""By chance, a burst of noise reaches the first share now and then, and the second hardly ever."""
BEAT_SECONDS, IN_TIME = 0.002, 0.2
"""The step of the lags of `beat`, and its value at those by which sequenced music repeats."""
_PERIOD_SECONDS, _EDGE_SECONDS, _WAVE_SECONDS, _ALIKE = 0.036, 0.0015, 0.005, 0.85


def tapered(size: int, share: float) -> np.ndarray:
    """A window that is flat, except for `share` of its length at each end. `scipy.signal` is slow to import."""
    return (
        np.sin(np.pi / 2 * np.minimum(1, (0.5 - np.abs(np.linspace(-0.5, 0.5, size, dtype=np.float32))) / share)) ** 2
    )


def has_notes(audio: np.ndarray, rate: int) -> bool:
    """Whether narrow spectral peaks hold more of the sound than they do in noise, where it is under 1%."""
    if len(audio) < (size := frame_size(rate)):
        return False
    power = power_of(analyse(audio, size, 1))[:, 8 : 8 + 32 * min(12, size // 80)]
    groups = power.reshape(len(power), -1, 32)
    peaks = groups * (groups > 14 * np.median(groups, 2, keepdims=True))
    return bool(np.median(peaks.sum((1, 2)) / (power.sum(1) + 1e-20)) > 0.1)


def beat(audio: np.ndarray, rate: int, without: Iterable[int] = ()) -> np.ndarray:
    """The autocorrelation of the attacks, at lags of up to half the audio. Those at the samples `without` do not count.

    Players keep time too loosely for it. It is zero at lags under 80 ms, by which a low note repeats.
    """
    cell, rise = round(BEAT_SECONDS * rate), np.diff(audio)
    power = np.mean(rise[: len(rise) // cell * cell].reshape(-1, cell) ** 2, 1)
    level = ndimage.uniform_filter1d(np.log(power + 1e-12), 3)
    attacks = (level[3:] - ndimage.maximum_filter1d(level, 9, origin=4)[:-3]).clip(0, 2)
    for place in without:
        attacks[max(place // cell - 12, 0) : place // cell + 15] = 0
    lags = np.arange(len(attacks) // 2)
    match = fft.irfft(power_of(fft.rfft(attacks - attacks.mean(), 2 * len(attacks))))[lags] / (len(attacks) - lags)
    return match / (match[0] + 1e-20) * (lags > 40)


def recurring(audio: np.ndarray, onsets: np.ndarray, rate: int) -> np.ndarray:
    """Whether each is an edge of the waveform itself, as a sawtooth's is.

    Then it comes again a period earlier or later, and so does the wave around it. Under a click the music moves on.
    """
    reach, edge, wave = (round(each * rate) for each in (_PERIOD_SECONDS, _EDGE_SECONDS, _WAVE_SECONDS))

    def likeness(half: int, differences: int) -> np.ndarray:
        """[onset, lag]: the normalised correlation of what lies within `half` of the onset with its surroundings."""
        places = onsets[:, None] + np.arange(-reach - half, reach + half + differences)
        around = np.diff(audio.take(places, mode="clip").astype(float), differences)
        own, size = around[:, reach:-reach], fft.next_fast_len(around.shape[1], real=True)
        match = fft.irfft(fft.rfft(around, size) * fft.rfft(own, size).conj(), size)[:, : 2 * reach + 1]
        total = np.cumsum(np.pad(around**2, ((0, 0), (1, 0))), 1)
        energy = total[:, 2 * half :] - total[:, : -2 * half]
        return match / (np.sqrt(np.maximum(energy, 0.03 * energy[:, [reach]]) * energy[:, [reach]]) + 1e-20)

    alike = np.minimum(likeness(edge, 1), likeness(wave, 0))
    return alike[:, np.abs(np.arange(-reach, reach + 1)) > edge].max(1) > _ALIKE


def ringing(audio: np.ndarray, onsets: np.ndarray, rate: int) -> np.ndarray:
    """The share of each burst's energy that lies in narrow peaks that are gone 50 ms later.

    A note that merely happens to begin with the burst lasts longer, and does not count.
    """
    size, lead, lag = round(_WINDOW_SECONDS * rate), round(_LEAD_SECONDS * rate), max(1, round(rate / 44100))
    hz = fft.rfftfreq(length := fft.next_fast_len(size, real=True), 1 / rate)
    band = (hz > _LOWEST_HZ) & (hz < _HIGHEST_HZ)
    # Of the difference, so that the bass does not leak into the band, and then weighted back.
    places = onsets[:, None, None] - lead + size * np.array([0, -1, -2, 3, 4])[:, None] + np.arange(size)
    rise = audio.take(places, mode="clip") - audio.take(places - lag, mode="clip")
    power = (
        power_of(fft.rfft(rise * tapered(size, lead / size), length)[..., band])
        / np.sin(np.pi * hz[band] * lag / rate) ** 2
    )
    burst, before, after = power[:, 0], power[:, 1:3].mean(1), power[:, 3:].mean(1)
    usual = ndimage.uniform_filter1d(np.maximum(before, after), 3)
    pieces = np.lib.stride_tricks.sliding_window_view(
        np.pad(burst, ((0, 0), (_MEDIAN_BINS // 2,) * 2), "reflect"), _MEDIAN_BINS, 1
    )
    broad = np.sort(pieces)[..., _MEDIAN_BINS // 2]
    peaks = burst * (burst > np.maximum(10 * broad, 8 * usual))
    return peaks.sum(1) / ((burst - 2 * usual).clip(0).sum(1) + 1e-20)

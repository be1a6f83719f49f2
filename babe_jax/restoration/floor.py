"""The steady noise in a recording, measured without a pause to measure it in.

Between the partials, a band that holds only noise keeps its level from frame to frame, and one that holds music does
not. The steady bands are measured; the others get what their steady neighbours make plausible.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from babe_jax.dsp.frames import analyse, frame_size, power_of

FEWEST_FRAMES = 16
_FEWEST_BANDS = 3
_STEADY_DB, _SWELLING_DB = 2.0, 3.5
_TONELESS_DB = 1.7
_AUDIBLE_DB, _AUDIBLE_BENEATH_DB = -41, -37
_RUMBLE_DB = -22
_LOWEST_NOTE_HZ, _BASS_HZ = 36, 100
_TINY = 1e-20


@dataclasses.dataclass(frozen=True)
class Floor:
    hz: np.ndarray
    power: np.ndarray
    """At each frequency, the variance of white noise with the same density."""
    bare: np.ndarray
    """The frequencies at which there is noise alone."""
    hiss: bool
    """It is loud enough, beside the music, to be worth removing."""
    rumble: bool
    """So is what lies below the bass. Only then does `power` include it."""


def measure_floor(passages: Sequence[np.ndarray], rate: int, *, rumble: bool = False) -> Floor | None:
    """`passages` are of one channel. None if they hold too little sound to tell. `rumble` forces that finding."""
    size = frame_size(rate)
    spectra = [_sounding_frames(passage, size) for passage in passages if len(passage) >= size]
    if sum(map(len, spectra)) < FEWEST_FRAMES:
        return None
    power, hz = np.concatenate(spectra) + _TINY, np.fft.rfftfreq(size, 1 / rate)
    edges = _band_edges(len(hz))
    widths, centres = np.diff(edges), hz[(edges[:-1] + edges[1:]) // 2]
    level, unrest_db, peaks_db = _band_levels(power, edges)
    # A record's noise swells with each turn, so a band without partials is allowed more unrest.
    toneless = (peaks_db < _TONELESS_DB) & (widths > 30)
    steady = (unrest_db < np.where(toneless, _SWELLING_DB, _STEADY_DB)) & (centres > 400)
    clear = ndimage.binary_opening(steady, np.ones(_FEWEST_BANDS, bool))

    floor = np.exp(np.interp(hz, centres, np.log(np.minimum(level, _plausible(centres, level, clear, toneless)))))
    if (pause := _pause(power, hz)) is not None:
        floor = np.maximum(floor, pause)
    # Bin by bin where the noise is in the clear, to follow an edge such as a codec's lowpass.
    ranked = np.sort(power.T.copy())
    fine = ndimage.median_filter(ranked[:, int(0.4 * len(power))] / -np.log(0.6), 15, mode="mirror")
    floor = np.where(np.repeat(clear & (widths > 30), widths), fine, floor)

    # A codec switches its top bands on and off. Up there, what is fainter than the hiss below it is hiss too.
    last = np.maximum.accumulate(np.where(clear & toneless, np.arange(len(clear)), -1))
    fitful = np.minimum(ndimage.maximum_filter1d(ranked[:, int(0.97 * len(power))], 15), np.repeat(level[last], widths))
    floor = np.where(np.repeat(~clear & (last >= 0), widths), np.maximum(floor, fitful), floor)

    middle = (hz > 60) & (hz < 5000)
    music = (power.mean(0) - floor)[middle].sum()
    music_density = music * hz[1] / 11025  # What it would have if it were spread evenly up to that frequency.
    audible = clear & (centres > 1000) & (level > music_density * 10 ** (_AUDIBLE_DB / 10))
    # In a dull transfer, the hiss has faded by the time it is in the clear.
    beneath = clear.any() and floor[(hz > 1000) & (hz < 4000)].mean() > music_density * 10 ** (_AUDIBLE_BENEATH_DB / 10)
    hiss = music > floor[middle].sum() and (audible.sum() >= 2 or beneath)
    bare = np.repeat(clear & toneless, widths) & (hz < 12000)
    low = _rumble(ranked[hz < _BASS_HZ], int(np.searchsorted(hz, _LOWEST_NOTE_HZ)))
    if rumble := rumble or bool(low.sum() > music * 10 ** (_RUMBLE_DB / 10)):
        floor[: len(low)] = np.maximum(floor[: len(low)], low)
    return Floor(hz, floor, bare, bool(hiss), rumble)


def _rumble(ranked: np.ndarray, first_note: int) -> np.ndarray:
    """From the sorted powers of the lowest bins. Rumble only falls with frequency, so a held bass note is left out."""
    quiet = ranked[:, int(0.2 * ranked.shape[1])] / -np.log(0.8)
    return np.concatenate([quiet[:first_note], np.minimum.accumulate(quiet[first_note:])])


def _band_levels(power: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each band's quiet level between its partials, how much more that varies than noise, and the partials' excess."""
    medians = np.stack([_median(band) for band in np.split(power, edges[1:-1], 1)], 1) / np.log(2)
    means = np.add.reduceat(power, edges[:-1], 1) / np.diff(edges)
    low, high = np.quantile(medians, [0.15, 0.7], axis=0)
    # In pure noise, the logarithm of such a median has this standard deviation. The quantiles lie at -1.04 and 0.52.
    deviation = 1.44 / np.sqrt(0.55 * np.diff(edges) + 0.5)
    unrest_db = 10 * np.log10(high / low / np.exp(1.56 * deviation))
    return low * np.exp(1.04 * deviation), unrest_db, 10 * np.log10(np.quantile(means / medians, 0.8, axis=0))


def _median(rows: np.ndarray) -> np.ndarray:
    """NumPy sorts much faster than it partitions."""
    ranked, count = np.sort(rows), rows.shape[1]
    return (ranked[:, (count - 1) // 2] + ranked[:, count // 2]) / 2


def _plausible(centres: np.ndarray, level: np.ndarray, clear: np.ndarray, toneless: np.ndarray) -> np.ndarray:
    """The noise beneath the music. It errs low: too much would dull the music, and too little is masked by it."""
    if not clear.any():
        return np.full_like(level, level[centres < 9000].min())
    lowest = np.flatnonzero(clear)[:5]
    slope = np.polyfit(np.log(centres[lowest]), np.log(level[lowest]), 1)[0]
    anchor = lowest[0 if toneless[lowest[0]] else 1]
    # Follow the slope down for an octave, and only a little of it from there.
    octaves = np.log2(centres[anchor] / np.maximum(centres, 500)).clip(0)
    rise = 2 ** (np.clip(-slope, 0, 4) * (0.7 * np.minimum(octaves, 1) + 0.05 * octaves))
    return np.where(centres < centres[anchor], level[anchor] * rise, level[clear].max())


def _pause(power: np.ndarray, hz: np.ndarray) -> np.ndarray | None:
    """The spectrum of the quietest half second or so, if no note sounds in it: a lead-in, or a rest."""
    middle = (hz > 100) & (hz < 3000)
    loudness = power[:, middle].sum(1)
    quietest = np.argsort(loudness)[: max(12, len(power) // 50)]
    spectrum = power[quietest].mean(0)
    smooth = ndimage.median_filter(spectrum, 15, mode="nearest")
    is_pause = (spectrum < 4 * smooth)[middle].all() and 10 * loudness[quietest].max() < loudness.mean()
    return smooth if is_pause else None


def _sounding_frames(audio: np.ndarray, size: int) -> np.ndarray:
    """Digital silence says nothing about the noise."""
    moving = np.diff(audio, prepend=audio[0]) != 0
    hops = moving[: len(audio) // (size // 8) * (size // 8)].reshape(-1, size // 8).any(1)
    sounding = np.lib.stride_tricks.sliding_window_view(hops, 8)[::4].all(1)
    return power_of(analyse(audio, size, overlap=2)[sounding])


def _band_edges(bins: int) -> np.ndarray:
    """Quarter octaves, of at least four bins."""
    edges = [0]
    while (edge := max(edges[-1] + 4, round(edges[-1] * 2**0.25))) < bins / 1.1:
        edges.append(edge)
    return np.array([*edges, bins])

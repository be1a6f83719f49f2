"""Hiss: a Wiener filter whose gains the chance peaks of the noise cannot open.

Such peaks are what warbles after spectral subtraction. So a first estimate keeps only what lasts (a partial) or is
wide (an attack), and the gains come from that estimate, not from the noisy spectrum. Both steps run with long frames,
which part the partials, and with short ones, which keep attacks sharp.
"""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, frame_size, power_of, synthesise
from babe_jax.recording.findings import Hiss
from babe_jax.recording.options import Progress
from babe_jax.restoration.blockwise import normalise
from babe_jax.restoration.floor import Floor
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.stages.surface import mean_floor

MARGIN_FRAMES = 8
"""So many times `frame_size` at either end of a block are not usable."""
# (frames, bins) to average, and a ratio to the noise that such an average of pure noise almost never reaches.
_EVIDENCE = (((9, 1), 3.4), ((3, 25), 1.7))
_LARGEST_SWELL = 4
_PILOT_BOOST = 1.15  # The first estimate is too quiet wherever it is unsure.
_LONG_SHARE = 0.7
_ATTACK_RATIO = 8
_LEAST_GAIN = 0.05


def look(recording: Recording) -> Floor | None:
    surface = recording.findings.get("surface")
    if not surface or not surface.hiss:
        return None
    # Measured again, now that crackle no longer counts as hiss.
    return mean_floor(normalise(recording.audio), rumble="rumble" in recording.acted) or surface


def act(recording: Recording, floor: Floor) -> Recording:
    audio, hiss = without_hiss(recording.audio, floor, recording.progress)
    return dataclasses.replace(recording.repaired(audio, "removed hiss"), hiss=hiss)


def without_hiss(audio: Tape, floor: Floor, progress: Progress = lambda _: None) -> tuple[Tape, Hiss]:
    noisy = normalise(audio)
    before = noisy.level * np.sqrt(floor.power)
    cleaned = noisy.repaired(MARGIN_FRAMES, lambda block: suppress_hiss(block, audio.rate, floor), progress)
    return cleaned, Hiss(floor.hz, before, before * _LEAST_GAIN)


def suppress_hiss(audio: np.ndarray, rate: int, floor: Floor) -> np.ndarray:
    """[channel, time], a multiple of `frame_size` long, less its noise.

    All channels get the same gains, which keeps the image.
    """
    long, short, channels = 2 * frame_size(rate), frame_size(rate) // 4, range(len(audio))

    @functools.lru_cache(4)  # Enough for stereo. More channels are analysed again, to bound the memory.
    def noisy(channel: int, size: int) -> np.ndarray:
        return analyse(audio[channel], size)

    noise, pilot = {}, np.zeros_like(audio)
    for size in (long, short):
        power = _power(noisy(channel, size) for channel in channels) / len(audio)
        noise[size] = _noise_in(power, np.fft.rfftfreq(size, 1 / rate), floor)
        gain = _cautious_gain(power / noise[size]) / 2
        for channel in channels:
            pilot[channel] += synthesise(noisy(channel, size) * gain)

    ratio = {size: _power(analyse(row, size) for row in pilot) / (len(audio) * noise[size]) for size in noise}
    gains = {size: np.maximum(1 - 1 / (1 + _PILOT_BOOST * ratio[size]), _LEAST_GAIN) for size in noise}
    share = _long_share(ratio[short], 2 * long // short)
    cleaned = np.empty_like(audio)
    for channel in channels:
        smooth = analyse(synthesise(noisy(channel, long) * gains[long]), short)
        cleaned[channel] = synthesise(share * smooth + (1 - share) * gains[short] * noisy(channel, short))
    return cleaned


def _noise_in(power: np.ndarray, hz: np.ndarray, floor: Floor) -> np.ndarray:
    """The floor, raised in the frames where the bands without music show that the noise has swelled."""
    # A short frame's bin gathers the noise of several of the floor's.
    weights = np.hanning(2 * int(1.5 * hz[1] / floor.hz[1]) + 3)
    noise = np.interp(hz, floor.hz, ndimage.convolve1d(floor.power, weights / weights.sum())).astype(np.float32)
    bare = np.flatnonzero(np.interp(hz, floor.hz, floor.bare) > 0.5)
    if len(bare) < 2:
        return noise
    # An attack may reach into the lower of those bands. A swell raises the upper ones too.
    lower, upper = (power[:, bins] @ (1 / noise[bins]) / len(bins) for bins in np.array_split(bare, 2))
    return noise * np.clip(np.minimum(lower, upper), 1, _LARGEST_SWELL)[:, None]


def _cautious_gain(ratio: np.ndarray) -> np.ndarray:
    evidence = np.maximum(*(_average(ratio, shape) / limit for shape, limit in _EVIDENCE))
    return np.clip(evidence - 1, 0, 1) * (1 - 1 / np.maximum(_average(ratio, (3, 1)), 1))


def _long_share(ratio: np.ndarray, reach: int) -> np.ndarray:
    """Long frames open early for a note, and noise would swell before it. So short ones decide ahead of an attack."""
    now = _average(ratio, (1, 3)) + 1
    ahead = _running(np.maximum, np.pad(now, ((0, reach - 1), (0, 0))), reach)
    share = _LONG_SHARE * np.minimum(_ATTACK_RATIO * now / ahead, 1)
    share[:, :3] = 1  # Short frames cannot tell the bass from rumble.
    return share


def _average(ratio: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    frames, bins = shape
    padded = np.pad(ratio, ((frames // 2,) * 2, (bins // 2,) * 2), "reflect")
    return _running(np.add, _running(np.add, padded, frames).T, bins).T / (frames * bins)


def _running(combine: np.ufunc, rows: np.ndarray, count: int) -> np.ndarray:
    """Over each run of `count` rows, by doubling. A running sum would carry a loud note's rounding into the quiet."""
    if count == 1:
        return rows
    halves = _running(combine, rows, count // 2)
    pairs = combine(halves[: -(count // 2)], halves[count // 2 :])
    return combine(pairs[:-1], rows[count - 1 :]) if count % 2 else pairs


def _power(spectra: Iterable[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.add, map(power_of, spectra))

"""The invertible octave constant-Q transform: a painless non-stationary Gabor frame on the DFT.

`forward` and `inverse` are exact. `analyse` and `synthesise` are the U-Net's: the same octaves, without the two outer
bands.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Complex, Float

from babe_jax.dsp.fft import irfft, rfft
from babe_jax.dsp.shapes import Array
from babe_jax.errors import BabeError

_KAISER_BETA = 1.0
_SHORTEST_WINDOW = 4

Signals = Float[Array, "*batch time"]
Bands = Complex[Array, "*batch _bands _frames"]


class Coefficients(NamedTuple):
    """A pytree of complex arrays. Each part's frames are spread evenly over the signal, the first at sample 0."""

    dc: Bands
    """One band, with what lies below the lowest octave."""
    octaves: list[Bands]
    """Lowest first. Each has about twice the frames of the one before."""
    nyquist: Bands
    """One band, with what lies above the highest octave."""


class _Table(NamedTuple):
    """[bands, frames] arrays: the DFT bin behind each entry of a band's spectrum, and its two weights."""

    bins: np.ndarray
    window: np.ndarray
    dual: np.ndarray


@dataclasses.dataclass(frozen=True)
class CQT:
    """`octaves` octaves of `bands` bands each, ending at Nyquist, for signals of exactly `length` samples."""

    sample_rate: int
    length: int
    octaves: int = 7
    bands: int = 64

    @property
    def frames(self) -> tuple[int, ...]:
        """The number of frames in each octave."""
        return tuple(octave.bins.shape[1] for octave in _design(self).octaves)

    @property
    def centres_hz(self) -> np.ndarray:
        """The centre of each band of the octaves, rising. They are geometric but for the last, which lies lower."""
        return _design(self).centres[1:-1] * self.sample_rate / self.length

    def forward(self, audio: ArrayLike) -> Coefficients:
        """The transform of [..., length]."""
        dc, *octaves, nyquist = self._analyse(jnp.asarray(audio, float), _design(self).whole)
        return Coefficients(dc, octaves, nyquist)

    def inverse(self, coefficients: Coefficients) -> Signals:
        """The audio that `forward` was given."""
        dc, octaves, nyquist = coefficients
        return self._synthesise([dc, *octaves, nyquist], _design(self).whole)

    def magnitudes(self, audio: ArrayLike) -> Float[Array, "*batch bands frames"]:
        """One array for a picture, with a row for each of `centres_hz` and the frames of the highest octave.

        A steady sinusoid at a band's centre shows there as its amplitude.
        """
        columns, rows = max(self.frames), []
        for values, frames in zip(self.analyse(jnp.asarray(audio, float)), self.frames, strict=True):
            nearest = np.minimum(np.round(np.arange(columns) * frames / columns).astype(int), frames - 1)
            # Half of a sinusoid lies at negative frequencies, and the windows peak at a half.
            rows.append(4 * frames / self.length * jnp.abs(values)[..., nearest])
        return jnp.concatenate(rows, -2)

    def analyse(self, audio: Signals) -> list[Bands]:
        return self._analyse(audio, _design(self).octaves)

    def synthesise(self, coefficients: Sequence[Array]) -> Signals:
        return self._synthesise(coefficients, _design(self).octaves)

    def round_trip(self, audio: Signals) -> Signals:
        """`synthesise(analyse(audio))`, as the zero-phase filter that it is: the DC and Nyquist bands are lost."""
        return irfft(self._spectrum(audio) * _design(self).response, self.length)

    def _analyse(self, audio: Array, tables: list[_Table]) -> list[jax.Array]:
        spectrum = self._spectrum(audio)
        return [jnp.fft.ifft(spectrum[..., table.bins] * table.window) for table in tables]

    def _synthesise(self, coefficients: Sequence[Array], tables: list[_Table]) -> jax.Array:
        shapes, expected = [c.shape[-2:] for c in coefficients], [table.bins.shape for table in tables]
        if shapes != expected:
            raise BabeError(f"this CQT takes coefficients of shapes {expected}, not {shapes}")
        spectrum = jnp.zeros((*coefficients[0].shape[:-2], self.length // 2 + 1), coefficients[0].dtype)
        for table, values in zip(tables, coefficients, strict=True):
            spectrum = spectrum.at[..., table.bins].add(jnp.fft.fft(values) * table.dual)
        return irfft(spectrum, self.length)

    def _spectrum(self, audio: Array) -> jax.Array:
        if audio.shape[-1:] != (self.length,):
            raise BabeError(f"this CQT takes audio of shape [..., {self.length}], not {list(audio.shape)}")
        return rfft(audio)


class _Design(NamedTuple):
    centres: np.ndarray
    octaves: list[_Table]
    whole: list[_Table]
    """The DC band, the octaves and the Nyquist band."""
    response: np.ndarray


@functools.lru_cache(maxsize=8)
def _design(cqt: CQT) -> _Design:
    centres, widths = _bands(cqt)
    positions = np.round(centres).astype(int)
    per_octave = [1 << int(row.max() - 1).bit_length() for row in widths[1:-1].reshape(cqt.octaves, cqt.bands)]
    frames = [widths[0], *np.repeat(per_octave, cqt.bands), per_octave[-1]]
    offsets = [np.arange(width) - width // 2 for width in widths]
    windows = [_window(int(width)) for width in widths]

    kept, dropped = np.zeros((2, cqt.length))
    for k, position in enumerate(positions):
        energy = frames[k] * windows[k] ** 2
        if 0 < k < len(positions) - 1:
            kept[position + offsets[k]] += energy
            position = -position
        np.add.at(dropped, (position + offsets[k]) % cqt.length, energy)
    # Rounding can leave a bin that no window covers.
    diagonal = np.maximum(kept + dropped, 1e-12)[: cqt.length // 2 + 1]

    octaves = []
    for octave, count in enumerate(per_octave):
        bins, window = np.zeros((cqt.bands, count), np.int32), np.zeros((cqt.bands, count))
        for band in range(cqt.bands):
            k = 1 + octave * cqt.bands + band
            bins[band, offsets[k]] = positions[k] + offsets[k]
            window[band, offsets[k]] = windows[k]
        dual = count * window / diagonal[bins]
        octaves.append(_Table(bins, window.astype(np.float32), dual.astype(np.float32)))
    response = kept[: len(diagonal)] / diagonal
    low, high = np.split(np.arange(len(response)), [positions[len(positions) // 2]])
    dc, nyquist = (_outer_band(bins[response[bins] < 1], response) for bins in (low, high))
    return _Design(centres, octaves, [dc, *octaves, nyquist], response.astype(np.float32))


def _outer_band(lost: np.ndarray, response: np.ndarray) -> _Table:
    """A band that holds exactly what the octaves lose of the bins `lost`."""
    # A power of two of frames, as the octaves have, keeps the FFT small on a TPU.
    bins, window = np.zeros((2, 1, 1 << max(len(lost) - 1, 0).bit_length()), np.float64)
    bins[0, : len(lost)], window[0, : len(lost)] = lost, np.sqrt(1 - response[lost])
    return _Table(bins.astype(np.int32), window.astype(np.float32), window.astype(np.float32))


def _bands(cqt: CQT) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the width in bins of every band, the DC and Nyquist bands included."""
    count = cqt.octaves * cqt.bands
    if min(cqt.sample_rate, cqt.length, cqt.octaves) < 1 or count < 2:
        raise BabeError(f"{cqt} needs a positive rate, length and number of octaves, and at least two bands")
    top_hz = cqt.sample_rate / 2 - 1e-6
    centres_hz = np.concatenate([[0], np.geomspace(top_hz / 2**cqt.octaves, top_hz, count), [cqt.sample_rate / 2]])
    centres = centres_hz * cqt.length / cqt.sample_rate
    ratio = 2 ** (cqt.octaves / (count - 1))

    inner = centres[3:] - centres[1:-2]
    exact = np.concatenate([[2 * centres[1], 2 * centres[1] * (ratio - 1) / np.sqrt(ratio)], inner, inner[-1:]])
    widths = np.maximum(np.round(exact).astype(int), _SHORTEST_WINDOW)
    centres[-2] = (centres[-3] + centres[-1]) / 2

    first = (np.round(centres) - widths // 2)[1:-1]
    if first.min() < 0 or (first + widths[1:-1] - 1).max() > cqt.length // 2:
        raise BabeError(f"{cqt.octaves} octaves of {cqt.bands} bands do not fit a length of {cqt.length} samples")
    return centres, widths


def _window(width: int) -> np.ndarray:
    kaiser = np.i0(_KAISER_BETA * np.abs(np.sin(np.pi * np.arange(width) / width))) / (2 * np.i0(_KAISER_BETA))
    # An odd window sits one place to the left, as it did when the published weights were trained.
    return np.roll(kaiser, -(width % 2))

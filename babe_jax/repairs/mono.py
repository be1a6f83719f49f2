"""Fold a stereo transfer of a mono disc. The groove's two walls carry the same music, and each its own noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, frame_size
from babe_jax.recording import blocks

SAME_MUSIC = 0.9
"""The least correlation of the music in the two walls, once they are aligned."""
OWN_NOISE = 0.8
"""Folding is worth suggesting if the walls' correlation is below this at most frequencies."""
DEAD_DB = -25.0
_BAND_HZ = (150, 10000)
_LONGEST_DELAY_SECONDS = 0.002
_STEPS_PER_SAMPLE, _HALF_TAPS = 32, 32
_PASSAGES, _FRAMES_PER_PASSAGE = 64, 8


class Walls(NamedTuple):
    weights: np.ndarray
    delay: float
    """Of the right channel behind the left, in samples."""
    same_music: bool
    own_noise: bool


class Folded(NamedTuple):
    source: Tape
    audio: Tape
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def fold(source: Tape, audio: Tape) -> Folded:
    """`audio` is `source` after its repairs, which work best on each wall alone."""
    if audio.channels == 1:
        return Folded(source, audio)
    walls = _measure(audio)
    folded = _folded(source, walls)
    tapes = folded, folded if audio is source else _folded(audio, walls)
    if not walls.same_music:
        return Folded(*tapes, warnings=("the channels hold different music, so --mono only averaged them",))
    left, right = np.abs(walls.weights) / np.abs(walls.weights).sum()
    lag = f"{abs(walls.delay) / audio.rate * 1e6:.0f} µs {'late' if walls.delay >= 0 else 'early'}"
    inverted = " and inverted" if walls.weights.prod() < 0 else ""
    return Folded(*tapes, (f"folded to mono, {left:.0%} left and {right:.0%} right; the right was {lag}{inverted}",))


def would_help(audio: Tape) -> bool:
    """Whether two channels hold the same music under different noise."""
    return audio.channels == 2 and (walls := _measure(audio)).same_music and walls.own_noise


def _measure(audio: Tape) -> Walls:
    size = frame_size(audio.rate)
    hz, length = fft.rfftfreq(size, 1 / audio.rate), size * _FRAMES_PER_PASSAGE
    covariance = np.zeros((len(hz), 2, 2), complex)
    for start in np.linspace(0, max(audio.frames - length, 0), min(_PASSAGES, audio.frames // length + 1)).astype(int):
        spectra = analyse(audio.read(start, start + length), size, 2).astype(complex)
        covariance += np.einsum("atf,btf->fab", spectra, spectra.conj())
    covariance[(hz < _BAND_HZ[0]) | (hz > _BAND_HZ[1])] = 0
    powers = np.einsum("faa->af", covariance).real
    total = powers.sum(0)
    if not total.any():
        return Walls(np.full(2, 0.5), 0.0, True, False)
    if powers.sum(1).min() < total.sum() * 10 ** (DEAD_DB / 10):
        return Walls(np.eye(2)[powers.sum(1).argmax()], 0.0, True, False)

    coherency = covariance[:, 0, 1] / np.sqrt(powers.prod(0) + 1e-300)
    delay = _delay(coherency, _LONGEST_DELAY_SECONDS * audio.rate)
    cross = (covariance[:, 0, 1] * np.exp(-2j * np.pi * hz / audio.rate * delay)).real
    # The strong frequencies tell about the music, and the many weak ones about the noise.
    (left, right), both = powers @ total, cross @ total
    if abs(both) < SAME_MUSIC * np.sqrt(left * right):
        return Walls(np.full(2, 0.5), 0.0, False, False)
    gains = np.sqrt([left, right] / max(left, right)) * (1, np.sign(both))
    used = total > 1e-9 * total.max()
    own = (powers / gains[:, None] ** 2 - cross / gains.prod())[:, used] / total[used]
    noise = np.maximum(own.mean(1), 1e-4)
    # Each wall counts in inverse proportion to the variance of its own noise.
    weights = noise[::-1] / noise.sum() / gains
    return Walls(weights, delay, True, bool(np.median(np.abs(coherency[used])) < OWN_NOISE))


def _delay(coherency: np.ndarray, longest: float) -> float:
    """Where the cross-correlation peaks, with each frequency counted by how well the channels agree in it."""
    correlation = fft.irfft(coherency * np.abs(coherency) ** 2, 2 * (len(coherency) - 1) * _STEPS_PER_SAMPLE)
    lags = np.arange(-(reach := round(longest * _STEPS_PER_SAMPLE)), reach + 1)
    return float(-lags[np.abs(correlation[lags]).argmax()] / _STEPS_PER_SAMPLE)


def _folded(tape: Tape, walls: Walls) -> Tape:
    """The left channel keeps its timing."""
    whole = round(walls.delay)
    taps = np.sinc(np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (walls.delay - whole)) * np.kaiser(2 * _HALF_TAPS + 1, 8)

    def work(span: blocks.Span) -> np.ndarray:
        right = tape.read(span[0] + whole - _HALF_TAPS, span[1] + whole + _HALF_TAPS)[1]
        return walls.weights[None] @ np.stack([tape.read(*span)[0], np.correlate(right, taps)])

    return Tape(tape.rate, 1, map(work, tape.spans()))

"""Fold a stereo transfer of a mono disc. The groove's two walls carry the same music, and each its own noise."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import fft

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, frame_size
from babe_jax.errors import BabeError
from babe_jax.restoration.stages.base import Recording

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


def look(recording: Recording) -> Walls | None:
    audio, asked, surface = recording.audio, recording.options.mono, recording.findings.get("surface")
    if asked and audio.channels > 2:
        raise BabeError(f"--mono folds two channels, and this recording has {audio.channels}")
    return _measure(audio) if audio.channels == 2 and (asked or (surface and surface.hiss)) else None


def act(recording: Recording, walls: Walls) -> Recording:
    if not recording.options.mono:
        advice = "both channels hold the same music under different noise, so --mono would lower the noise"
        return recording.noting(advice) if walls.same_music and walls.own_noise else recording
    source = _folded(recording.source, walls)
    audio = source if recording.audio is recording.source else _folded(recording.audio, walls)
    recording = dataclasses.replace(recording, source=source, audio=audio)
    if not walls.same_music:
        return recording.warning("the channels hold different music, so --mono only averaged them")
    left, right = np.abs(walls.weights) / np.abs(walls.weights).sum()
    lag = f"{abs(walls.delay) / audio.rate * 1e6:.0f} µs {'late' if walls.delay >= 0 else 'early'}"
    inverted = " and inverted" if walls.weights.prod() < 0 else ""
    return recording.noting(f"folded to mono, {left:.0%} left and {right:.0%} right; the right was {lag}{inverted}")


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
    result = Tape(tape.rate, 1)
    for start, stop in tape.spans():
        right = tape.read(start + whole - _HALF_TAPS, stop + whole + _HALF_TAPS)[1]
        result.append(walls.weights[None] @ np.stack([tape.read(start, stop)[0], np.correlate(right, taps)]))
    return result

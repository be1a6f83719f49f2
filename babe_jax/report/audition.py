"""The passage that the report plays, before and after."""

import io
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import soundfile
from scipy import fft

from babe_jax.audio.tape import Tape

PASSAGE_SECONDS = 30
_HIGHEST_RATE = 48000
_PEAK = 0.7
_FEWEST_FRAMES = 256
"""Browsers refuse to decode much less."""


def loudest_start(tape: Tape) -> int:
    """In whole seconds, which fall on a sample at every rate."""
    if tape.seconds < PASSAGE_SECONDS + 1:
        return 0
    levels = [block.std(1).sum() for block in tape.blocks(tape.rate)][: int(tape.seconds)]
    return int(np.convolve(levels, np.ones(PASSAGE_SECONDS), "valid").argmax())


def matched_passages(before: Tape, after: Tape, start: int, parts: Sequence[Tape] = ()) -> list[Tape]:
    """At one rate and equally loud, as the louder of two sounds is usually heard as the better.

    `parts` follow those two, with the gain of `after`, so that they are as loud as they are in it.
    """
    # Two channels are all that a browser is sure to play.
    channels = np.sort(np.argsort(sum(block.var(1) for block in _passage(before, start)))[-2:])
    rate, passages = min(after.rate, _HIGHEST_RATE), []
    for tape in (before, after, *parts):
        audio = Tape(tape.rate, len(channels), (b[channels] for b in _passage(tape, start))).resampled(rate).read()
        passages.append(audio - audio.mean(1, keepdims=True))
    old, new = (_loudness(audio, rate) or 1 for audio in passages[:2])
    levelled = [passages[0] / old, *(audio / new for audio in passages[1:])]
    gain = _PEAK / (max(np.abs(audio).max() for audio in levelled) or 1)
    return [Tape(rate, len(channels), [gain * audio]) for audio in levelled]


def as_flac(tape: Tape) -> bytes:
    content, audio = io.BytesIO(), tape.read(0, max(tape.frames, _FEWEST_FRAMES))
    soundfile.write(content, audio.T, tape.rate, "PCM_16", format="FLAC", compression_level=0.3)
    return content.getvalue()


def _passage(tape: Tape, start: int) -> Iterator[np.ndarray]:
    return (tape.read(*span) for span in itertools.islice(tape.spans(tape.rate), start, start + PASSAGE_SECONDS))


def _loudness(audio: np.ndarray, rate: int) -> float:
    """The RMS under a weighting close to ITU-R BS.1770's: little below 40 Hz, and 4 dB more above 2 kHz."""
    size = fft.next_fast_len(audio.shape[1], real=True)
    square_hz = fft.rfftfreq(size, 1 / rate) ** 2
    weight = (square_hz / (square_hz + 38**2)) ** 2 * (1 + 1.5 * square_hz**2 / (square_hz**2 + 1680.0**4))
    power = np.square(np.abs(fft.rfft(audio, size)), dtype=np.float64)
    return float(np.sqrt((power * weight).sum() / (size * audio.shape[1])))

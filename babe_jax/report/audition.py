"""The passage that the report plays, before and after."""

import io
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import soundfile
from scipy import fft

from babe_jax.audio.loudness import k_weighting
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


def matched_passages(versions: Sequence[Tape], start: int, parts: Sequence[Tape] = ()) -> list[Tape]:
    """At one rate and equally loud, as the louder of two sounds is usually heard as the better.

    `versions` begin with before and after. `parts` follow them, with the gain of after, so that they are as loud as
    they are in it.
    """
    before, after = versions[:2]
    # Two channels are all that a browser is sure to play.
    channels = np.sort(np.argsort(sum(block.var(1) for block in _passage(before, start)))[-2:])
    rate, passages = min(after.rate, _HIGHEST_RATE), []
    for tape in (*versions, *parts):
        audio = Tape(tape.rate, len(channels), (b[channels] for b in _passage(tape, start))).resampled(rate).read()
        passages.append(audio - audio.mean(1, keepdims=True))
    levels = [_loudness(audio, rate) or 1 for audio in passages[: len(versions)]]
    levelled = [audio / level for audio, level in zip(passages, levels + levels[1:2] * len(parts), strict=True)]
    gain = _PEAK / (max(np.abs(audio).max() for audio in levelled) or 1)
    return [Tape(rate, len(channels), [gain * audio]) for audio in levelled]


def as_flac(tape: Tape) -> bytes:
    content, audio = io.BytesIO(), tape.read(0, max(tape.frames, _FEWEST_FRAMES))
    soundfile.write(content, audio.T, tape.rate, "PCM_16", format="FLAC", compression_level=0.3)
    return content.getvalue()


def _passage(tape: Tape, start: int) -> Iterator[np.ndarray]:
    return (tape.read(*span) for span in itertools.islice(tape.spans(tape.rate), start, start + PASSAGE_SECONDS))


def _loudness(audio: np.ndarray, rate: int) -> float:
    """The RMS under the weighting of ITU-R BS.1770, without its gates, so that any passage has one."""
    size = fft.next_fast_len(audio.shape[1], real=True)
    weight = k_weighting(fft.rfftfreq(size, 1 / rate)) ** 2
    power = np.square(np.abs(fft.rfft(audio, size)), dtype=np.float64)
    return float(np.sqrt((power * weight).sum() / (size * audio.shape[1])))

"""Arithmetic on whole tapes."""

from collections.abc import Callable

import numpy as np
import soxr

from babe_jax.audio.tape import BLOCK, Tape


def combined(function: Callable[..., np.ndarray], *tapes: Tape) -> Tape:
    """`function` of each block of `tapes`, with the rate, channels and length of the first."""
    first = tapes[0]
    return Tape(first.rate, first.channels, (function(*(t.read(*span) for t in tapes)) for span in first.spans()))


def mixed(*terms: tuple[float, Tape | None]) -> Tape:
    """The sum of some tapes, each times its gain. The first gives the length, and None stands for silence."""
    gains, tapes = zip(*((gain, tape) for gain, tape in terms if tape), strict=True)
    if gains == (1,):
        return tapes[0]
    return combined(lambda *blocks: np.einsum("p,pct->ct", np.array(gains, np.float32), blocks), *tapes)


def cut(tape: Tape, start_seconds: float, end_seconds: float) -> Tape:
    start = min(round(start_seconds * tape.rate), tape.frames - 1)
    stop = min(max(round(end_seconds * tape.rate), start + 1), tape.frames)
    return Tape(tape.rate, tape.channels, (tape.read(i, min(i + BLOCK, stop)) for i in range(start, stop, BLOCK)))


def played(tape: Tape, speed: float) -> Tape:
    """`speed` times as fast, at the same rate."""
    if speed == 1:
        return tape
    stream = soxr.ResampleStream(tape.rate * speed, tape.rate, tape.channels, quality="VHQ")
    parts = (stream.resample_chunk(tape.read(*span).T.copy(), last=span[1] == tape.frames).T for span in tape.spans())
    result = Tape(tape.rate, tape.channels, parts)
    return result if result.frames else tape


def rms(tape: Tape) -> float:
    """Of all channels together, without their DC."""
    mean = sum(block.sum(1, dtype=float, keepdims=True) for block in tape.blocks()) / tape.frames
    return float(np.sqrt(sum(np.sum((block - mean) ** 2) for block in tape.blocks()) / tape.frames / tape.channels))

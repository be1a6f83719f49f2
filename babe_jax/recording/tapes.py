"""Arithmetic on whole tapes."""

from collections.abc import Callable

import numpy as np

from babe_jax.audio.tape import BLOCK, Tape


def combined(function: Callable[..., np.ndarray], *tapes: Tape) -> Tape:
    """`function` of each block of `tapes`, with the rate, channels and length of the first."""
    first = tapes[0]
    return Tape(first.rate, first.channels, (function(*(t.read(*span) for t in tapes)) for span in first.spans()))


def cut(tape: Tape, start_seconds: float, end_seconds: float) -> Tape:
    start = min(round(start_seconds * tape.rate), tape.frames - 1)
    stop = min(max(round(end_seconds * tape.rate), start + 1), tape.frames)
    return Tape(tape.rate, tape.channels, (tape.read(i, min(i + BLOCK, stop)) for i in range(start, stop, BLOCK)))


def rms(tape: Tape) -> float:
    """Of all channels together, without their DC."""
    mean = sum(block.sum(1, dtype=float, keepdims=True) for block in tape.blocks()) / tape.frames
    return float(np.sqrt(sum(np.sum((block - mean) ** 2) for block in tape.blocks()) / tape.frames / tape.channels))

"""Read a mono excerpt of a sound file, at the rate of the network that is being trained."""

import functools
import math
from pathlib import Path

import numpy as np
import soxr

from babe_jax.audio.seek import Header, read_header, read_span
from babe_jax.errors import BabeError

__all__ = ["Header", "read_excerpt", "read_header"]

_MARGIN = 256
"""Samples of the lower rate to read on either side, so that the resampler's edges fall outside the excerpt."""


def read_excerpt(path: Path, header: Header, start_seconds: float, length: int, rate: int) -> np.ndarray:
    """`length` samples at `rate`, with the channels averaged and zeros past the end of the file."""
    ratio = header.rate / rate
    margin = 0 if ratio == 1 else math.ceil(_MARGIN * max(ratio, 1))
    start = round(start_seconds * header.rate)
    before = min(margin, start)
    channels = read_span(path, header, start - before, before + math.ceil(length * ratio) + margin)
    audio = functools.reduce(np.add, channels) / len(channels)  # `mean` is slow across interleaved channels.
    if not np.isfinite(audio).all():
        raise BabeError(f"{path}: it holds samples that are not finite")
    if ratio != 1:
        audio = soxr.resample(audio, header.rate, rate)
    audio = audio[round(before / ratio) :][:length]
    return np.pad(audio, (0, length - len(audio)))

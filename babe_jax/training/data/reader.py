"""Read a mono excerpt of a sound file by seeking: libsndfile where it can, FFmpeg for the rest."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
import soundfile
import soxr

from babe_jax.errors import BabeError

_MARGIN = 256
"""Samples of the lower rate to read on either side, so that the resampler's edges fall outside the excerpt."""
_PRE_ROLL_SECONDS = 0.3
"""After a seek, a lossy decoder needs a few frames before its output is right."""


class Header(NamedTuple):
    rate: int
    frames: int
    ffmpeg: bool

    @property
    def seconds(self) -> float:
        return self.frames / self.rate


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (soundfile.SoundFileError, av.FFmpegError, OSError, ValueError) as error:
        raise BabeError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


@contextlib.contextmanager
def _open_stream(path: Path) -> Iterator[tuple[Any, Any]]:
    # A playlist under an audio file's name must not reach the network.
    with av.open(str(path.absolute()), options={"protocol_whitelist": "file"}, metadata_errors="ignore") as container:
        if not container.streams.audio or not getattr(container.streams.audio[0].codec_context, "sample_rate", 0):
            raise BabeError("it holds no audio")
        yield container, container.streams.audio[0]


def read_header(path: Path) -> Header:
    with _reading(path):
        # libsndfile's MP3 decoder complains on stderr after a seek.
        if path.suffix.lower() != ".mp3":
            with (
                contextlib.suppress(soundfile.SoundFileError),
                path.open("rb") as raw,
                soundfile.SoundFile(raw) as file,
            ):
                if file.seekable() and 0 < file.frames < 2**48:
                    return Header(file.samplerate, file.frames, False)
        with _open_stream(path) as (container, stream):
            ticks = stream.duration or sum(packet.duration or 0 for packet in container.demux(stream))
            if ticks <= 0:
                raise BabeError("it is empty")
            return Header(stream.rate, math.ceil(ticks * stream.time_base * stream.rate), True)


def read_excerpt(path: Path, header: Header, start_seconds: float, length: int, rate: int) -> np.ndarray:
    """`length` samples at `rate`, with the channels averaged and zeros past the end of the file."""
    ratio = header.rate / rate
    margin = 0 if ratio == 1 else math.ceil(_MARGIN * max(ratio, 1))
    start = round(start_seconds * header.rate)
    before = min(margin, start)
    count = before + math.ceil(length * ratio) + margin
    with _reading(path):
        frames = (_decode if header.ffmpeg else _read)(path, start - before, count)
        audio = functools.reduce(np.add, frames.T) / frames.shape[1]
        if not np.isfinite(audio).all():
            raise BabeError("it holds samples that are not finite")
    if ratio != 1:
        audio = soxr.resample(audio, header.rate, rate)
    audio = audio[round(before / ratio) :][:length]
    return np.pad(audio, (0, length - len(audio)))


def _read(path: Path, start: int, count: int) -> np.ndarray:
    with path.open("rb") as raw:
        return soundfile.read(raw, count, start, dtype="float32", always_2d=True)[0]


def _decode(path: Path, start: int, count: int) -> np.ndarray:
    with _open_stream(path) as (container, stream):
        rate, origin = stream.rate, stream.start_time or 0
        if (seconds := start / rate - _PRE_ROLL_SECONDS) > 0:
            container.seek(origin + int(seconds / stream.time_base), stream=stream)
        to_float, chunks, position = av.AudioResampler("flt", rate=rate), [], None
        for frame in container.decode(stream):
            if position is None:
                position = round(((frame.pts or origin) - origin) * stream.time_base * rate)
            for part in to_float.resample(frame):
                if position + part.samples > start:
                    chunks.append(part.to_ndarray().reshape(part.samples, -1)[max(start - position, 0) :])
                position += part.samples
            if position >= start + count:
                break
    if not chunks:
        raise BabeError("it ends earlier than its header says")
    return np.concatenate(chunks)[:count]

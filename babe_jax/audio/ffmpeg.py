"""What the FFmpeg inside PyAV reads: the formats that libsndfile lacks, and every format's tags."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from babe_jax.audio.formats import ALLOWED_CONTAINERS
from babe_jax.audio.limits import check_size
from babe_jax.audio.origin import Cover
from babe_jax.errors import BabeError

_OPTIONS = {"protocol_whitelist": "file", "format_whitelist": ",".join(ALLOWED_CONTAINERS)}
# These describe the old encoding or its loudness, and would be false of the new file.
_STALE_TAGS = (
    *("encoder", "encoding params", "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id"),
    *("duration", "itunnorm", "itunsmpb", "gapless_playback", "id3v2_priv", "replaygain_", "r128_", "language"),
    *("creation_time", "tlen"),
)


def address(path: Path) -> str:
    """With the protocol spelt out, a colon in the name means nothing."""
    return f"file:{os.fspath(path.absolute())}"


@contextlib.contextmanager
def opened(path: Path) -> Iterator[InputContainer | None]:
    """None unless FFmpeg finds audio that it can decode."""
    try:
        container = av.open(address(path), options=_OPTIONS, metadata_errors="replace")
    except (av.FFmpegError, UnicodeError):
        yield None
    else:
        with container:
            streams = container.streams.audio
            yield container if streams and streams[0].codec_context and streams[0].rate else None


def stated_seconds(container: InputContainer) -> float:
    """0 where the header does not say."""
    stream = container.streams.audio[0]
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0


def count_frames(path: Path) -> int:
    """The true length, from the packets' own headers. It decodes nothing, so a file over the limits fails quickly."""
    frames = 0.0
    with opened(path) as container, contextlib.suppress(av.FFmpegError):
        if container is not None:
            stream = container.streams.audio[0]
            rate, channels, tick = stream.rate, stream.channels, float(stream.time_base or 0)
            for packet in container.demux(stream):
                frames += (packet.duration or 0) * tick * rate
                check_size(rate, channels, round(frames))
    return round(frames)


def blocks(container: InputContainer, rate: int, channels: int) -> Iterator[np.ndarray]:
    position = 0
    try:
        for frame in _frames(container):
            if (frame.rate, frame.layout.nb_channels) != (rate, channels):
                raise BabeError(f"its rate or channel count changes at {position / rate:.2f} s")
            position += frame.samples
            yield _samples(frame)
    except av.FFmpegError as error:
        raise BabeError(f"it is truncated or damaged at {position / rate:.2f} s ({error.strerror})") from error


def _frames(container: InputContainer) -> Iterator[av.AudioFrame]:
    """MP3 files often begin or end with bytes that are not audio. Anywhere else, such bytes are damage."""
    started, failure = False, None
    for packet in container.demux(container.streams.audio[0]):
        try:
            frames = packet.decode()
        except av.InvalidDataError as error:
            if container.format.name != "mp3":
                raise
            frames, failure = [], error if started else None
        for frame in frames:
            if failure:
                raise failure
            started = True
            yield frame


def _samples(frame: av.AudioFrame) -> np.ndarray:
    block = frame.to_ndarray()
    block = block if frame.format.is_planar else block.reshape(-1, frame.layout.nb_channels).T
    if block.dtype.kind == "f":
        return block
    return block / 2.0 ** (8 * block.itemsize - 1) - (block.dtype.kind == "u")


def tags(container: InputContainer) -> dict[str, str]:
    found = {**container.streams.audio[0].metadata, **container.metadata}
    return {name.lower(): text for name, text in found.items() if text and not name.lower().startswith(_STALE_TAGS)}


def cover(container: InputContainer) -> Cover | None:
    """It is among the first packets, so ask for it before the audio."""
    for stream in container.streams.video:
        codec = stream.codec_context
        if stream.disposition & av.stream.Disposition.attached_pic and codec and codec.name in ("mjpeg", "png"):
            with contextlib.suppress(av.FFmpegError):
                data = bytes(next(container.demux(stream)))
                return Cover(codec.name, codec.width, codec.height, data) if data and codec.width else None
    return None

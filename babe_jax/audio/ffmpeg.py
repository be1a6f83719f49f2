"""Open a file with the FFmpeg inside PyAV, which reads the formats that libsndfile lacks and every format's tags."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from babe_jax.audio.formats import ALLOWED_CONTAINERS
from babe_jax.audio.limits import check_size
from babe_jax.audio.origin import Cover, Cue
from babe_jax.audio.tags import mend_text, worth_keeping

# From version 19 on, PyAV always does this and refuses the argument.
_KEEP_BYTES: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}


def address(path: Path) -> str:
    """With the protocol spelt out, a colon in the name means nothing."""
    return f"file:{os.fspath(path.absolute())}"


@contextlib.contextmanager
def opened(path: Path, part: range | None = None, **options: str) -> Iterator[InputContainer | None]:
    """None unless it is in one of the allowed formats. `part` is the bytes to take for the whole file."""
    url = f"subfile,,start,{part.start},end,{part.stop},,:{address(path)}" if part else address(path)
    options["protocol_whitelist"] = "file,subfile" if part else "file"
    options["format_whitelist"] = ",".join(ALLOWED_CONTAINERS)
    try:
        container = av.open(url, "r", options=options, **_KEEP_BYTES)
    except (av.FFmpegError, UnicodeError):
        yield None
    else:
        with container:
            yield container


def sound_track(container: InputContainer | None) -> av.AudioStream | None:
    """The one that a player would choose: of those that can be decoded, the default, or else the first."""
    streams = container.streams.audio if container else ()
    usable = [stream for stream in streams if stream.codec_context and stream.codec_context.sample_rate]
    return min(usable, key=lambda stream: not stream.disposition & Disposition.default, default=None)


def picture(container: InputContainer) -> av.VideoStream | None:
    """A video's own, as opposed to a cover."""
    return next((each for each in container.streams.video if not each.disposition & Disposition.attached_pic), None)


def seconds(stream: av.stream.Stream, ticks: int | None) -> float:
    return ticks * float(stream.time_base) if ticks and stream.time_base else 0.0


def count_frames(path: Path) -> int:
    """The true length, from the packets' own headers. It decodes nothing, so a file over the limits fails quickly."""
    frames = 0.0
    with opened(path) as container, contextlib.suppress(av.FFmpegError):
        if container and (track := sound_track(container)):
            rate, channels = track.codec_context.sample_rate, track.codec_context.channels
            for packet in container.demux(track):
                if (packet.duration or 0) < 2**31:  # Ogg's last one can be negative, and then wraps around.
                    frames += seconds(track, packet.duration) * rate
                check_size(rate, channels, round(frames))
    return round(frames)


def tags(container: InputContainer) -> dict[str, str]:
    track = sound_track(container)
    return worth_keeping({**(track.metadata if track else {}), **container.metadata})


def chapters(container: InputContainer) -> tuple[Cue, ...]:
    return tuple(
        Cue(max(chapter["start"], 0) * float(tick), label=mend_text(chapter["metadata"].get("title", "")))
        for chapter in container.chapters()
        if (tick := chapter["time_base"])
    )


def cover(container: InputContainer) -> Cover | None:
    """It is among the first packets, so ask for it before the audio."""
    for stream in container.streams.video:
        codec = stream.codec_context
        if stream.disposition & Disposition.attached_pic and codec and codec.name in ("mjpeg", "png"):
            with contextlib.suppress(av.FFmpegError):
                data = bytes(next(container.demux(stream)))
                kind = "Cover (back)" if stream.metadata.get("comment") == "Cover (back)" else Cover.kind
                return Cover(codec.name, codec.width, codec.height, data, kind) if data and codec.width else None
    return None

"""What a sound file holds besides its samples."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple


@dataclasses.dataclass(frozen=True)
class Cover:
    codec: str
    width: int
    height: int
    data: bytes
    kind: str = "Cover (front)"
    """As FFmpeg names it."""


@dataclasses.dataclass(frozen=True)
class Cue:
    """A marker, or with a length a region. Times are in seconds, so that they hold at any sample rate."""

    seconds: float
    length_seconds: float = 0.0
    label: str = ""
    note: str = ""


class Broadcast(NamedTuple):
    """A Broadcast Wave file's `bext` chunk."""

    chunk: bytes
    seconds: float
    """Its time reference: from midnight to the first sample."""


@dataclasses.dataclass(frozen=True)
class Origin:
    """What a file written from this one should keep."""

    bits: int = 24
    floating: bool = False
    overs: bool = False
    """Some samples were already beyond full scale."""
    tags: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Under FFmpeg's names, in lower case."""
    cover: Cover | None = None
    alac: bool = False
    """An .m4a file that is lossless."""
    warnings: tuple[str, ...] = ()
    """What was odd about the file."""
    notes: tuple[str, ...] = ()
    """What was chosen or left behind in reading it."""
    cues: tuple[Cue, ...] = ()
    broadcast: Broadcast | None = None
    software: str = ""
    """Says what has processed the audio. It goes into the tags, and into a Broadcast Wave file's coding history."""
    dither: bool = False

    def played(self, speed: float) -> "Origin":
        """What holds for the recording at another speed."""
        cues = (
            dataclasses.replace(c, seconds=c.seconds / speed, length_seconds=c.length_seconds / speed)
            for c in self.cues
        )
        return dataclasses.replace(self, cues=tuple(cues))

    def with_bits(self, bits: int) -> "Origin":
        """16 bits get dither, and 32 are floats."""
        return dataclasses.replace(self, bits=bits, floating=bits == 32, dither=bits == 16, alac=True)

    def excerpt(self, start_seconds: float, seconds: float) -> "Origin":
        """What holds for a part of the recording: its own cues, and its own time of day."""
        moved = (dataclasses.replace(cue, seconds=cue.seconds - start_seconds) for cue in self.cues)
        cues = tuple(
            dataclasses.replace(cue, length_seconds=min(cue.length_seconds, seconds - cue.seconds))
            for cue in moved
            if 0 <= cue.seconds <= seconds
        )
        broadcast = self.broadcast and self.broadcast._replace(seconds=self.broadcast.seconds + start_seconds)
        return dataclasses.replace(self, cues=cues, broadcast=broadcast)


SNDFILE_TAGS = {name: name for name in ("title", "artist", "album", "date", "genre", "comment", "copyright", "license")}
SNDFILE_TAGS["track"] = "tracknumber"
"""The tags that libsndfile knows, from FFmpeg's name to its own."""

_OGG_ORDERS = ([0, 2, 1], [0, 2, 1, 3, 4], [0, 2, 1, 4, 5, 3], [0, 2, 1, 5, 6, 4, 3], [0, 2, 1, 6, 7, 4, 5, 3])


def ogg_order(channels: int) -> list[int]:
    """For each of an Ogg file's channels, its place in a WAV file. libsndfile leaves the reordering to its caller."""
    return next((order for order in _OGG_ORDERS if len(order) == channels), list(range(channels)))

"""Decode a track packet by packet, going on after damage and noting how much time it took away."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from babe_jax.audio import ffmpeg
from babe_jax.errors import BabeError

BARE_STREAMS = ("aac", "ac3", "amr", "eac3", "mp3")
"""They store no times and no length: FFmpeg counts the packets that it finds."""
CAPTURES = ("avi", "dv", "flv", "mpeg", "mpegts")
"""A recorder or an editor may have cut them anywhere, even within a packet."""
_CHECKSUMMED = ("ac3", "eac3", "flac", "tta", "wavpack")
_JITTER_SECONDS = {"flac": 0.0, "mpeg": 0.02, "mpegts": 0.02}
_USUAL_JITTER_SECONDS = 0.1
"""Timestamps that are off by less than this are only imprecise."""
_LONGEST_GAP_SECONDS = 10.0
"""A longer jump in the timestamps is a new clock, as where two captures were joined."""
_RECENT_PACKETS = 8
_MOST_STRAY_FRAMES = 8
"""Damaged bytes can pass for a few frames of another rate or channel count, but not for more in a row."""


class Gap(NamedTuple):
    position: int
    """How many samples were decoded before it."""
    samples: int


class Decoder:
    """The samples that survive in `track`. Its attributes describe what `blocks` has yielded so far."""

    def __init__(self, container: InputContainer, track: av.AudioStream) -> None:
        self._container, self._track, self._kind = container, track, container.format.name
        codec = track.codec_context
        self.rate, self.channels = codec.sample_rate, codec.channels
        self._mpeg_audio = codec.name.startswith(("mp1", "mp2", "mp3"))
        if codec.name in _CHECKSUMMED:
            codec.options = {"err_detect": "crccheck+explode"}  # Or else a damaged frame comes out as loud noise.
        self.gaps: list[Gap] = []
        self.start_seconds = 0.0
        """The timestamp of the first sample."""
        self.jumped_seconds = 0.0
        """By how much the timestamps ran ahead where that was not taken for a gap."""
        self.position = self.packets = self.packet_samples = 0
        self._decoded = self._next_byte = 0
        self._sizes: collections.deque[int] = collections.deque(maxlen=_RECENT_PACKETS)
        self._next_seconds: float | None = None

    def blocks(self) -> Iterator[np.ndarray]:
        """[channel, time], with nothing in place of the gaps."""
        held: list[av.AudioFrame] = []
        try:
            for packet, frames, after_damage in self._intact_packets():
                lost = self._lost_samples(packet, frames[0], after_damage) if held else None
                if not held:
                    self.start_seconds = ffmpeg.seconds(self._track, frames[0].pts)
                if lost is not None and self._mpeg_audio:
                    # The damage most likely began within the packet before, and no checksum would tell.
                    lost, held = lost + sum(frame.samples for frame in held), []
                yield from self._release(held)
                if lost is not None:
                    self.gaps.append(Gap(self.position, lost))
                self._advance(packet, held := frames)
            yield from self._release(held)
        except av.FFmpegError as error:
            raise BabeError(f"it is truncated or damaged at {self._place} ({error.strerror})") from error

    @property
    def _place(self) -> str:
        return f"{(self.position + sum(gap.samples for gap in self.gaps)) / self.rate:.2f} s"

    def _release(self, frames: list[av.AudioFrame]) -> Iterator[np.ndarray]:
        self.packets += bool(frames)
        for frame in frames:
            self.position += frame.samples
            yield _samples(frame)

    def _intact_packets(self) -> Iterator[tuple[av.Packet, list[av.AudioFrame], bool]]:
        failure: Exception | None = None
        strays = 0
        for packet in self._container.demux(self._track):
            skips = self._kind == "mp3" and packet.size > 0 and bytes(packet)[0] == 0
            if self._mpeg_audio and self._decoded and packet.size and (failure or skips):
                # A frame borrows bits from those before it, and comes out as loud noise if it gets the wrong ones.
                self._track.codec_context.flush_buffers()
            try:
                frames = packet.decode()
            except av.FFmpegError as error:
                failure = error
                continue
            if any((frame.rate, frame.layout.nb_channels) != (self.rate, self.channels) for frame in frames):
                failure, strays = BabeError(f"its rate or channel count changes at {self._place}"), strays + 1
                if strays > _MOST_STRAY_FRAMES:
                    raise failure
            elif frames:
                yield packet, frames, skips or failure is not None
                failure, strays = None, 0
        # MP3 files often end with bytes that are not audio.
        if failure and not (self._decoded and self._kind in ("mp3", *CAPTURES)):
            raise failure

    def _lost_samples(self, packet: av.Packet, frame: av.AudioFrame, after_damage: bool) -> int | None:
        """None if the packet follows the last one without a break."""
        if self._kind in BARE_STREAMS:
            skipped = _first_byte(packet) - self._next_byte if packet.size else 0
            # Exact at a constant bit rate.
            samples = round(skipped * len(self._sizes) / max(sum(self._sizes), 1)) * self.packet_samples
        elif frame.pts is None or self._next_seconds is None:
            samples = 0
        else:
            jump = ffmpeg.seconds(self._track, frame.pts) - self._next_seconds
            least = 0 if after_damage else _JITTER_SECONDS.get(self._kind, _USUAL_JITTER_SECONDS)
            samples = round(jump * self.rate) if least < jump <= _LONGEST_GAP_SECONDS else 0
            if jump > _LONGEST_GAP_SECONDS:
                self.jumped_seconds, after_damage = self.jumped_seconds + jump, True
        return max(samples, 0) if samples > 0 or after_damage else None

    def _advance(self, packet: av.Packet, frames: list[av.AudioFrame]) -> None:
        samples = sum(frame.samples for frame in frames)
        if frames[0].pts is not None:
            self._next_seconds = ffmpeg.seconds(self._track, frames[0].pts)
        if self._next_seconds is not None:
            self._next_seconds += samples / self.rate
        self._decoded += 1
        self.packet_samples = round(ffmpeg.seconds(self._track, packet.duration) * self.rate) or samples
        if self._kind in BARE_STREAMS and packet.size:
            self._next_byte = (packet.pos or 0) + packet.size
            self._sizes.append(self._next_byte - _first_byte(packet))


def _first_byte(packet: av.Packet) -> int:
    """Where in the file the packet's audio starts. The MP3 decoder skips zeros before it without a word."""
    return (packet.pos or 0) + packet.size - len(bytes(packet).lstrip(b"\0"))


def _samples(frame: av.AudioFrame) -> np.ndarray:
    block = frame.to_ndarray()
    block = block if frame.format.is_planar else block.reshape(-1, frame.layout.nb_channels).T
    if block.dtype.kind == "f":
        return block
    return block / 2.0 ** (8 * block.itemsize - 1) - (block.dtype.kind == "u")

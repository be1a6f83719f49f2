"""Read a part of a sound file without decoding the rest, with the decoders and the formats of `read_audio`."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import soundfile
from av.container import InputContainer

from babe_jax.audio import ffmpeg
from babe_jax.audio.packets import Decoder
from babe_jax.audio.read import naming, no_sound, open_sndfile, regular_file, sndfile_block
from babe_jax.errors import BabeError

_PRE_ROLL_SECONDS = 0.3
"""After a seek, a lossy decoder needs a few frames before its output is right."""


class Header(NamedTuple):
    rate: int
    frames: int
    ffmpeg: bool

    @property
    def seconds(self) -> float:
        return self.frames / self.rate


def read_header(path: Path) -> Header:
    with naming(path), regular_file(path) as file:
        # libsndfile's MP3 decoder complains on stderr after a seek.
        if path.suffix.lower() not in (".mp2", ".mp3"):
            with contextlib.suppress(soundfile.SoundFileError), open_sndfile(file) as sound:
                if sound.seekable() and 0 < sound.frames < 2**48 and sound.format != "MP3":
                    return Header(sound.samplerate, sound.frames, False)
        with _track(path) as (container, track):
            rate = track.codec_context.sample_rate
            stated = None if container.format.name == "aac" else track.duration  # There it is a rough guess.
            ticks = stated or sum(packet.duration or 0 for packet in container.demux(track))
            if ticks <= 0:
                raise BabeError("it is empty")
            return Header(rate, math.ceil(round(ffmpeg.seconds(track, ticks) * rate, 3)), True)


def read_span(path: Path, header: Header, start: int, count: int) -> np.ndarray:
    """[channel, time]: `count` frames from `start`, or fewer at the end. Damage among them is an error."""
    with naming(path):
        if header.ffmpeg:
            return _decode(path, start, count)
        with regular_file(path) as file, open_sndfile(file) as sound:
            sound.seek(min(start, sound.frames))
            return sndfile_block(sound, count)


@contextlib.contextmanager
def _track(path: Path) -> Iterator[tuple[InputContainer, av.AudioStream]]:
    with ffmpeg.opened(path) as container:
        track = ffmpeg.sound_track(container)
        if container is None or track is None:
            raise no_sound(container)
        yield container, track


def _decode(path: Path, start: int, count: int) -> np.ndarray:
    with _track(path) as (container, track):
        decoder, origin, blocks = Decoder(container, track), track.start_time or 0, []
        if (seconds := start / decoder.rate - _PRE_ROLL_SECONDS) > 0:
            container.seek(origin + int(seconds / ffmpeg.seconds(track, 1)), stream=track)
        position = None
        for block in decoder.blocks():
            if position is None:
                position = round((decoder.start_seconds - ffmpeg.seconds(track, origin)) * decoder.rate)
            while decoder.gaps:
                position += decoder.gaps.pop().samples
                if position > start:
                    raise BabeError(f"it is damaged before {position / decoder.rate:.2f} s")
            if position + block.shape[1] > start:
                blocks.append(block[:, max(start - position, 0) :])
            position += block.shape[1]
            if position >= start + count:
                break
    if not blocks:
        raise BabeError("it ends earlier than its header says")
    return np.concatenate(blocks, 1, dtype=np.float32)[:, :count]

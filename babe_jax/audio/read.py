"""Read a sound file: with libsndfile where it can, and else with the FFmpeg inside PyAV."""

import contextlib
import dataclasses
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np
import soundfile
from av.container import InputContainer

from babe_jax.audio import ffmpeg, ogg, truncation
from babe_jax.audio.limits import check_size
from babe_jax.audio.markers import read_markers
from babe_jax.audio.origin import SNDFILE_TAGS, Origin, ogg_order
from babe_jax.audio.packets import BARE_STREAMS
from babe_jax.audio.tape import Tape
from babe_jax.audio.track import cut_short, read_mp3, read_track, record
from babe_jax.errors import BabeError

_UNKNOWN_LENGTH = 2**63 - 1
_SAMPLES_PER_READ = 1 << 19
_SNDFILE_BITS = {"PCM_24": 24, "PCM_32": 32, "ALAC_20": 24, "ALAC_24": 24, "ALAC_32": 32, "FLOAT": 32, "DOUBLE": 64}
_SNDFILE_BITS |= dict.fromkeys(("VORBIS", "OPUS", "MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III"), 24)


def read_audio(path: Path) -> tuple[Tape, Origin]:
    """Decode all of `path`. Whatever is wrong with it raises a BabeError that names the file and the cause."""
    with naming(path), regular_file(path) as file, ffmpeg.opened(path) as container:
        cover = ffmpeg.cover(container) if container else None
        tape, origin = _decode(path, file, container)
        if not tape.frames:
            raise BabeError("it is empty: it has a header but no samples")
        cues, broadcast, others = read_markers(file, tape.rate)
        tags = ffmpeg.tags(container) if container else {}
        return tape, dataclasses.replace(
            origin,
            # FFmpeg lets `bext` replace the comment and the date. That chunk is kept whole, so the other ones win here.
            tags={**tags, **origin.tags} if broadcast else {**origin.tags, **tags},
            cover=cover,
            cues=cues or (ffmpeg.chapters(container) if container else ()),
            broadcast=broadcast,
            notes=(*origin.notes, *(f"its {name} chunk is not kept" for name in others)),
        )


def holds_audio(path: Path) -> bool:
    """By content, whatever its name. Formats without a signature do not count, as other files can pass for them."""
    with ffmpeg.opened(path) if path.is_file() else contextlib.nullcontext() as container:
        return bool(
            container and ffmpeg.sound_track(container) and container.format.name not in (*BARE_STREAMS, "mpeg")
        )


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into a BabeError that starts with its name."""
    try:
        yield
    except (BabeError, OSError, av.FFmpegError, soundfile.SoundFileError) as error:
        cause = getattr(error, "strerror", None) or getattr(error, "error_string", None) or error
        raise BabeError(f"{path}: {cause}") from error


def regular_file(path: Path) -> BinaryIO:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise BabeError("it is not a regular file")
    if not status.st_size:
        raise BabeError("the file is empty")
    return path.open("rb", buffering=0)


def open_sndfile(file: BinaryIO) -> soundfile.SoundFile:
    file.seek(0)
    # libsndfile closes the descriptor when it fails, whatever it is told, so it gets its own.
    return soundfile.SoundFile(os.dup(file.fileno()))


def sndfile_block(sound: soundfile.SoundFile, frames: int) -> np.ndarray:
    order = np.argsort(ogg_order(sound.channels)) if sound.format == "OGG" else slice(None)
    return sound.read(frames, "float32", always_2d=True).T[order]


def no_sound(container: InputContainer | None) -> BabeError:
    if container and ffmpeg.picture(container):
        return BabeError("it is a video without a sound track that can be decoded")
    return BabeError("it is not audio in a known format, or its header is truncated or damaged")


def _decode(path: Path, file: BinaryIO, container: InputContainer | None) -> tuple[Tape, Origin]:
    kind = container.format.name if container and ffmpeg.sound_track(container) else None
    pages = ogg.survey(file)
    if pages.cut:
        raise BabeError("it is truncated: it stops in the middle of an Ogg page")
    if missing := truncation.missing_from_caf(file):
        raise _too_few_bytes(missing)
    # A small compressed file can hold days of sound, whatever its header says.
    counted = 0 if kind in ("wav", "w64", "aiff", "au") else ffmpeg.count_frames(path)
    if kind == "mp3":  # libsndfile stops, without a word, at its guess of the length.
        return read_mp3(path, file)
    # It also stops after the first of chained streams, and knows nothing of tracks or of lost pages.
    if not (kind and (pages.several or pages.holes)) and (
        result := _read_sndfile(file, counted if kind == "flac" else None)
    ):
        return result
    # FFmpeg's parser of bare AAC would hide where bytes were skipped, and that format needs none.
    with (
        ffmpeg.opened(path, fflags="+noparse+nofillin")
        if kind == "aac"
        else contextlib.nullcontext(container) as source
    ):
        if source is None or (track := ffmpeg.sound_track(source)) is None:
            raise no_sound(source)
        return read_track(source, track, pages)


def _read_sndfile(file: BinaryIO, flac_frames: int | None) -> tuple[Tape, Origin] | None:
    """None where FFmpeg should try, which includes a FLAC header that disagrees with the frames that were counted."""
    try:
        with open_sndfile(file) as sound:
            if missing := truncation.missing_bytes(sound.extra_info):
                raise _too_few_bytes(missing)
            if sound.frames in (0, _UNKNOWN_LENGTH) or sound.frames < (flac_frames or 0):
                return None
            check_size(sound.samplerate, sound.channels, sound.frames)
            tape, overs = record(sound.samplerate, sound.channels, _sndfile_blocks(sound))
            if tape.frames < sound.frames:
                if flac_frames:
                    return None
                raise cut_short(tape.seconds, sound.frames / sound.samplerate)
            # It replaces bytes that are not UTF-8. FFmpeg hands them over as they are.
            texts = {name: getattr(sound, field) for name, field in SNDFILE_TAGS.items()}
            tags = {name: text for name, text in texts.items() if text and "\ufffd" not in text}
            origin = Origin(_SNDFILE_BITS.get(sound.subtype, 16), sound.subtype in ("FLOAT", "DOUBLE"), overs, tags)
    except soundfile.SoundFileError:
        return None
    if stray := truncation.unannounced_bytes(file):
        warning = f"its header announces {tape.seconds:.2f} s; {stray} more bytes follow, which were left out"
        origin = dataclasses.replace(origin, warnings=(warning,))
    return tape, origin


def _sndfile_blocks(sound: soundfile.SoundFile) -> Iterator[np.ndarray]:
    while (block := sndfile_block(sound, _SAMPLES_PER_READ // sound.channels)).size:
        yield block


def _too_few_bytes(missing: int) -> BabeError:
    return BabeError(f"it is truncated: its header announces {missing} more bytes than there are")

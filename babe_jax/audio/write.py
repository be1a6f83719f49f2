"""Write a sound file in the format that its extension names, without clipping."""

import dataclasses
import math
import os
import shutil
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import soundfile

from babe_jax.audio import ffmpeg, id3
from babe_jax.audio.markers import add_markers, read_markers
from babe_jax.audio.origin import SNDFILE_TAGS, Origin, ogg_order
from babe_jax.audio.tape import Tape
from babe_jax.errors import BabeError

_FRAMES_PER_WRITE = 1 << 14  # libsndfile's Vorbis encoder overflows its stack on long blocks.
_LARGEST_RIFF = 2**32 - 2**24
_LOSSY_CEILING = 10 ** (-1 / 20)  # Lossy decoders overshoot.
_WITH_ID3 = ("mp3", "aiff")
_COMMENT = "C0MM3NT"
"""FFmpeg renames a FLAC file's comment to DESCRIPTION, so it is written under this name, which is then overwritten."""
_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)


@dataclasses.dataclass(frozen=True)
class _Format:
    container: str
    """libsndfile's name in capitals, or FFmpeg's in lower case. FFmpeg keeps more tags in the formats both write."""
    codec: str | None = None
    """None is PCM of any depth, floats included."""
    lossy: bool = False
    channels: int = 64
    rates: tuple[int, ...] = ()
    """Empty where any rate will do."""
    cover: bool = False


_AIFF = _Format("aiff")
_ALAC = _Format("mp4", "alac", cover=True)
_FORMATS = {
    ".wav": _Format("WAV"),
    ".flac": _Format("flac", "flac", channels=8, cover=True),
    ".aiff": _AIFF,
    ".aif": _AIFF,
    ".aifc": _AIFF,
    ".au": _Format("AU"),
    ".caf": _Format("CAF"),
    ".w64": _Format("W64"),
    ".ogg": _Format("OGG", "VORBIS", True, 8, (*_MPEG_RATES, 88200, 96000, 176400, 192000)),
    ".opus": _Format("ogg", "libopus", True, 2, (48000,)),
    ".webm": _Format("webm", "libopus", True, 2, (48000,)),
    ".mp3": _Format("mp3", "libmp3lame", True, 2, _MPEG_RATES),
    ".m4a": _Format("mp4", "aac", True, 2, (*_MPEG_RATES, 88200, 96000), cover=True),
}
EXTENSIONS = tuple(_FORMATS)


def check_format(path: Path, channels: int = 1) -> None:
    """Raise unless the extension of `path` names a format that holds so many channels."""
    form = _FORMATS.get(path.suffix.lower())
    if form is None:
        raise BabeError(f"cannot write {path}: the extension must be one of {' '.join(EXTENSIONS)}")
    if channels > form.channels:
        raise BabeError(f"cannot write {path}: it can have {form.channels} channels, not {channels}; use .wav")


def check_room(name: Path, channels: int, frames: int, origin: Origin) -> None:
    """Raise now if the file that `write_audio` will write is sure not to fit its format or its disk."""
    check_format(name, channels)
    form, size = _FORMATS[name.suffix.lower()], frames * channels * max(origin.bits, 16) // 8
    if form.container == "aiff" and size > _LARGEST_RIFF:
        raise BabeError(f"cannot write {name}: AIFF holds at most 4 GB; use .wav or .flac")
    if form.codec is None and size > (free := shutil.disk_usage(name.parent).free):
        raise BabeError(f"cannot write {name}: it needs {size / 1e6:.0f} MB, and its disk has {free / 1e6:.0f} MB free")


def write_audio(
    tape: Tape, draft: Path, name: Path, origin: Origin, tick: Callable[[], None] = lambda: None
) -> list[str]:
    """Write to `draft` the file that will be called `name`. Returns notes on whatever had to change.

    `tick` is called for each block, and may raise to give up.
    """
    check_format(name, tape.channels)
    form, notes = _FORMATS[name.suffix.lower()], []
    if form.codec == "aac" and origin.alac:
        form = _ALAC
    if form.rates and tape.rate not in form.rates:
        rate = min((rate for rate in form.rates if rate > tape.rate), default=form.rates[-1])
        notes.append(f"it was written at {rate} Hz, as {name.suffix} has no {tape.rate} Hz")
        tape = tape.resampled(rate)
    bits, floating = (32, True) if form.lossy else (max(origin.bits, 16), origin.floating)
    if form.codec == "flac" and bits > 24:
        notes.append(f"it was written with 24 bits; .wav keeps {bits}-bit {'floats' if floating else 'integers'}")
        bits, floating = 24, False
    gain, gain_notes = _safe_gain(tape, form.lossy, floating and origin.overs)
    if not math.isfinite(gain):
        raise BabeError(f"cannot write {name}: the result is not finite")
    if form.container == "WAV" and tape.frames * tape.channels * bits // 8 > _LARGEST_RIFF:
        form = _Format("RF64")

    def blocks() -> Iterator[np.ndarray]:
        rng = np.random.default_rng(0) if origin.dither and bits == 16 else None
        order = ogg_order(tape.channels) if form.container == "OGG" else slice(None)
        for block in tape.blocks(_FRAMES_PER_WRITE):
            tick()
            yield _quantise(block[order].T * gain, bits, floating, rng)

    write = _write_sndfile if form.container.isupper() else _write_ffmpeg
    try:
        write(draft, form, tape, blocks(), dataclasses.replace(origin, bits=bits, floating=floating))
    except (soundfile.SoundFileError, av.FFmpegError) as error:
        raise BabeError(f"cannot write {name} (is the disk full?): {error}") from error
    with draft.open("rb+") as file:
        if form.container in ("WAV", "RF64") and (origin.cues or origin.broadcast):
            mode = {1: "mono", 2: "stereo"}.get(tape.channels, "multitrack")
            history = origin.software and f"A=PCM,F={tape.rate},W={bits},M={mode},T={origin.software}"
            add_markers(file, origin.cues, origin.broadcast, tape.rate, history)
        elif form.container in _WITH_ID3:
            id3.add_tag(file, origin)
        elif form.container == "flac" and (place := file.read(1 << 25).find(_COMMENT.encode() + b"=")) >= 0:
            file.seek(place)
            file.write(b"COMMENT")
    if lost := _lost_markers(draft, origin, tape.rate):
        advice = "" if name.suffix.lower() == ".wav" else ", which .wav keeps"
        notes.append(f"{name.suffix} was written without {' and '.join(lost)}{advice}")
    if lost := _lost_tags(draft, origin):
        notes.append(f"{name.suffix} was written without these tags, which .flac keeps: {', '.join(lost)}")
    return notes + gain_notes


def _safe_gain(tape: Tape, lossy: bool, overs_allowed: bool) -> tuple[float, list[str]]:
    peak = float(np.max([np.abs(block).max() for block in tape.blocks()]))
    ceiling = _LOSSY_CEILING if lossy else 1.0
    if not math.isfinite(peak):
        return math.nan, []
    if peak <= ceiling:
        return 1.0, []
    if overs_allowed and not lossy:
        return 1.0, [f"like the input, it exceeds full scale (by {20 * math.log10(peak):.1f} dB), which floats hold"]
    gain = 0.99 * ceiling / peak
    return gain, [f"the gain was lowered by {-20 * math.log10(gain):.1f} dB so that nothing clips"]


def _lost_markers(path: Path, origin: Origin, rate: int) -> list[str]:
    with path.open("rb") as file:
        kept = read_markers(file, rate)
    count = len(origin.cues) - len(kept.cues)
    lost = [f"{count} cue{'s' * (count > 1)}"] if count > 0 else []
    return lost + ["the Broadcast Wave (bext) chunk"] * bool(origin.broadcast and not kept.broadcast)


def _lost_tags(path: Path, origin: Origin) -> list[str]:
    if not origin.tags and not origin.cover:
        return []
    with ffmpeg.opened(path) as container:
        kept = set() if container is None else set(ffmpeg.tags(container).values())
        cover_lost = origin.cover and not (container and container.streams.video)
    return [name for name, text in origin.tags.items() if text not in kept] + ["the cover"] * bool(cover_lost)


def _quantise(block: np.ndarray, bits: int, floating: bool, dither: np.random.Generator | None) -> np.ndarray:
    """Without `dither`, identical channels and untouched samples stay exactly so. Silence always does."""
    if floating:
        return np.ascontiguousarray(block, f"float{bits}")
    full_scale = 2 ** (bits - 1)
    noise = dither.triangular(-1, 0, 1, block.shape) * (block != 0) if dither else 0
    steps = np.rint(block.astype(np.float64) * full_scale + noise).clip(-full_scale, full_scale - 1)
    return np.ascontiguousarray(steps, np.int16) if bits == 16 else np.ascontiguousarray(steps, np.int32) << 32 - bits


def _write_sndfile(path: Path, form: _Format, tape: Tape, blocks: Iterator[np.ndarray], origin: Origin) -> None:
    subtype = form.codec or ({32: "FLOAT", 64: "DOUBLE"}[origin.bits] if origin.floating else f"PCM_{origin.bits}")
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0), 0o666)
    quality = 0.2 if form.lossy else None
    with soundfile.SoundFile(
        descriptor, "w", tape.rate, tape.channels, subtype, format=form.container, compression_level=quality
    ) as sound:
        if origin.software and form.container not in ("AU", "W64"):
            sound.software = origin.software
        for name, field in SNDFILE_TAGS.items():
            if name in origin.tags and form.container not in ("AU", "W64"):
                # libsndfile ignores a longer string when it reads a WAV file.
                setattr(sound, field, origin.tags[name].encode()[:2000].decode(errors="ignore"))
        for block in blocks:
            sound.write(block)


def _metadata(form: _Format, origin: Origin) -> dict[str, str]:
    """Under the names that FFmpeg turns into the container's own."""
    tags = {id3.common_name(name): text for name, text in origin.tags.items()}
    tags |= {"encoding_tool" if form.container == "mp4" else "software": origin.software} if origin.software else {}
    own = {"flac": {"comment": _COMMENT}, "mp4": {"bpm": "tmpo"}}.get(form.container, {})
    return {own.get(name, name): text for name, text in tags.items()}


def _write_ffmpeg(path: Path, form: _Format, tape: Tape, blocks: Iterator[np.ndarray], origin: Origin) -> None:
    codec = form.codec or f"pcm_{'f' if origin.floating else 's'}{origin.bits}be"
    samples = {32: "flt", 64: "dbl"}[origin.bits] if origin.floating else "s16" if origin.bits == 16 else "s32"
    layout = {1: "mono", 2: "stereo", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1", 3: "3.0"}.get(
        tape.channels, f"{tape.channels} channels"
    )
    options = {"mp3": {"id3v2_version": "0"}, "mp4": {"brand": "M4A "}}.get(form.container, {})
    with av.open(ffmpeg.address(path), "w", form.container, container_options=options) as container:
        container.metadata.update(_metadata(form, origin))
        stream = container.add_stream(codec, tape.rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        if form.lossy:
            stream.codec_context.bit_rate = min(128_000, 3 * tape.rate) * tape.channels
        else:
            stream.codec_context.format = samples + "p" * (codec == "alac")
        if form.cover and (cover := origin.cover):
            picture = container.add_mux_stream(cover.codec, width=cover.width, height=cover.height)
            picture.disposition = av.stream.Disposition.attached_pic
            picture.metadata["comment"] = cover.kind
            packet = av.Packet(cover.data)
            packet.stream, packet.pts, packet.dts = picture, 0, 0
            container.mux(packet)
        position = 0
        for block in blocks:
            frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), samples, layout)
            frame.rate, frame.time_base, frame.pts = tape.rate, Fraction(1, tape.rate), position
            position += len(block)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))

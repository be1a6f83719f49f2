"""A whole track from FFmpeg as a tape: in time despite damage, and in step with the picture of a video."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np
from av.container import InputContainer

from babe_jax.audio import ffmpeg, gaps, mp3, ogg
from babe_jax.audio.limits import LARGEST_VALUE, check_size
from babe_jax.audio.origin import Origin
from babe_jax.audio.packets import BARE_STREAMS, CAPTURES, Decoder, Gap
from babe_jax.audio.tape import Tape
from babe_jax.errors import BabeError

_LEAST_OFFSET_SECONDS = 0.03
"""Codecs' own delays make smaller offsets between sound and picture."""
_LONGEST_LEAD_IN_SECONDS = 60.0


def record(rate: int, channels: int, blocks: Iterable[np.ndarray]) -> tuple[Tape, bool]:
    """The blocks as a tape, and whether they exceed full scale."""
    tape, overs = Tape(rate, channels), False
    for block in blocks:
        check_size(rate, channels, tape.frames + block.shape[1])
        peak = np.abs(block).max(initial=0)
        if not peak <= LARGEST_VALUE:
            seconds = (tape.frames + np.argmin((np.abs(block) <= LARGEST_VALUE).all(0))) / rate
            cause = "absurdly large" if np.isfinite(peak) else "NaN or infinite"
            raise BabeError(f"it has {cause} samples, the first at {seconds:.3f} s")
        overs |= bool(peak > 1)
        tape.append(block)
    return tape, overs


def cut_short(seconds: float, stated_seconds: float) -> BabeError:
    return BabeError(f"it is truncated: it holds {seconds:.2f} s, and its header says {stated_seconds:.2f} s")


def read_track(container: InputContainer, track: av.AudioStream, pages: ogg.Survey) -> tuple[Tape, Origin]:
    decoder, stated = Decoder(container, track), _stated_seconds(container, track)
    check_size(decoder.rate, decoder.channels, round(stated * decoder.rate))
    tape, overs = record(decoder.rate, decoder.channels, decoder.blocks())
    lost = _ogg_gaps(pages, decoder) if pages.holes else decoder.gaps
    # Matroska states when the sound ends, and the others how long it lasts.
    unheard = decoder.jumped_seconds + (0 if track.duration else max(decoder.start_seconds, 0))
    _check_length(tape, lost, stated - unheard, exact=container.format.name == "flac")

    notes = []
    if len(tracks := container.streams.audio) > 1:
        default = ", the default," if track.disposition & av.stream.Disposition.default else ""
        number = [each.index for each in tracks].index(track.index) + 1
        notes.append(f"it has {len(tracks)} sound tracks, and track {number}{default} was taken")
    lead_in = []
    if picture := ffmpeg.picture(container):
        notes.append("it is a video, and only its sound was taken")
        offset = decoder.start_seconds - ffmpeg.seconds(picture, picture.start_time)
        if abs(offset) >= _LEAST_OFFSET_SECONDS:
            notes.append(f"its sound starts {abs(offset):.3f} s {'after' if offset > 0 else 'before'} the picture")
            if 0 < offset <= _LONGEST_LEAD_IN_SECONDS and tape.frames:
                lead_in = [Gap(0, round(offset * tape.rate))]
                notes[-1] += "; that much silence was put first, to keep them in step"
    if lead_in:
        lost = [Gap(gap.position + lead_in[0].samples, gap.samples) for gap in lost]
    warnings = (gaps.describe(lost, tape.rate),) if lost else ()
    origin = dataclasses.replace(_depth(track), overs=overs, notes=tuple(notes), warnings=warnings)
    return gaps.filled(gaps.filled(tape, lead_in), lost), origin


def read_mp3(path: Path, file: BinaryIO) -> tuple[Tape, Origin]:
    """Files that were joined into one are decoded one by one, so that each loses its encoder's delay and padding."""
    tapes: list[Tape] = []
    lost: list[Gap] = []
    joins, frames, overs = [], 0, False
    for part in (parts := mp3.joined_parts(file)):
        with ffmpeg.opened(path, part if len(parts) > 1 else None) as container:
            seconds = (frames + sum(gap.samples for gap in lost)) / tapes[0].rate if tapes else 0
            if container is None or (track := ffmpeg.sound_track(container)) is None:
                lost += [Gap(frames, 0)] * bool(tapes)
                continue
            decoder = Decoder(container, track)
            if tapes and (decoder.rate, decoder.channels) != (tapes[0].rate, tapes[0].channels):
                raise BabeError(f"its rate or channel count changes at {seconds:.2f} s")
            tape, loud = record(decoder.rate, decoder.channels, decoder.blocks())
        own = decoder.gaps
        if stated := mp3.stated_packets(file, part.start):
            own = gaps.scaled(own, stated - decoder.packets, decoder.packet_samples)
            if part is parts[-1]:
                _check_length(tape, own, stated * (1152 if tape.rate >= 32000 else 576) / tape.rate)
        lost += [Gap(frames + gap.position, gap.samples) for gap in own]
        joins += [seconds] * bool(tapes)
        tapes.append(tape)
        frames, overs = frames + tape.frames, overs or loud
    if not tapes:
        raise BabeError("it is not audio: it holds only scraps of MP3")
    warnings = [gaps.describe(lost, tape.rate)] if lost else []
    if joins:
        warnings.append(f"it is {len(tapes)} MP3 files in one, joined at {gaps.list_places(joins)}")
        tape, _ = record(tape.rate, tape.channels, (block for each in tapes for block in each.blocks()))
    return gaps.filled(tape, lost), Origin(overs=overs, warnings=tuple(warnings))


def _ogg_gaps(pages: ogg.Survey, decoder: Decoder) -> list[Gap]:
    start = round(max(decoder.start_seconds, 0) * decoder.rate) if pages.holes[0].start else 0
    sized = gaps.scaled([Gap(*hole) for hole in pages.holes], pages.end - start - decoder.position, 1)
    found: list[Gap] = []
    earlier = position = 0
    for time, samples in sized:
        position = min(max(time - start - earlier, position), decoder.position)
        found.append(Gap(position, samples))
        earlier += samples
    return found


def _stated_seconds(container: InputContainer, track: av.AudioStream) -> float:
    """0 where the header does not say, or FFmpeg may have guessed from the bit rate."""
    kind = container.format.name
    # A Matroska track has a duration only by that guess, which is made for a file that was written to a pipe.
    if kind in (*BARE_STREAMS, *CAPTURES, "asf") or (kind.startswith("matroska") and track.duration):
        return 0
    whole = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
    return ffmpeg.seconds(track, track.duration) or whole


def _check_length(tape: Tape, lost: Iterable[Gap], stated_seconds: float, *, exact: bool = False) -> None:
    seconds = tape.seconds + sum(gap.samples for gap in lost) / tape.rate
    # Lossy codecs' delay and padding are counted in some containers' durations.
    if seconds < stated_seconds - (0.5 / tape.rate if exact else max(0.15, 4096 / tape.rate)):
        raise cut_short(seconds, stated_seconds)


def _depth(track: av.AudioStream) -> Origin:
    name, samples = track.codec_context.name, track.codec_context.format
    if samples and name.startswith(("pcm_f", "pcm_s32")):
        return Origin(samples.bits, floating=name.startswith("pcm_f"))
    return Origin(16 if samples and samples.bits <= 16 else 24, alac=name == "alac")

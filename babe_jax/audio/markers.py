"""The chunks of WAV and AIFF files that neither libsndfile's Python interface nor FFmpeg can carry over."""

import os
import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO, Literal, NamedTuple

from babe_jax.audio.origin import Broadcast, Cue
from babe_jax.audio.tags import decode_text

_LARGEST_CHUNK = 1 << 22
_COPY_BYTES = 1 << 22
_CUE_POINT = struct.Struct("<II4sIII")
# The places of fields in `bext`, from EBU Tech 3285.
_TIME_REFERENCE, _VERSION, _LOUDNESS = slice(338, 346), slice(346, 348), slice(412, 422)
_UMID, _HISTORY = slice(348, 412), 602
_UNKNOWN_LOUDNESS = 5 * b"\xff\x7f"
_NOT_KEPT = (b"iXML", b"axml", b"cart", b"chna", b"smpl")


class Markers(NamedTuple):
    cues: tuple[Cue, ...] = ()
    broadcast: Broadcast | None = None
    others: tuple[str, ...] = ()
    """The names of chunks that matter to some users and are not kept."""


def read_markers(file: BinaryIO, rate: int) -> Markers:
    """Nothing for other formats. What is malformed is skipped, as it does not touch the audio."""
    found: dict[bytes, bytes] = {}
    for name, start, length in _chunks(file):
        file.seek(start)
        name = file.read(4) if name == b"LIST" else name
        if name in (b"bext", b"cue ", b"adtl", b"MARK", *_NOT_KEPT):
            found[name] = found.get(name, b"") + file.read(min(max(start + length - file.tell(), 0), _LARGEST_CHUNK))
    cues = [
        *_wav_cues(found.get(b"cue ", b""), found.get(b"adtl", b""), rate),
        *_aiff_cues(found.get(b"MARK", b""), rate),
    ]
    bext = found.get(b"bext", b"")
    broadcast = Broadcast(bext, int.from_bytes(bext[_TIME_REFERENCE], "little") / rate)
    others = tuple(name.decode() for name in _NOT_KEPT if name in found)
    return Markers(tuple(cues), broadcast if len(bext) >= _LOUDNESS.stop else None, others)


def add_markers(file: BinaryIO, cues: Sequence[Cue], broadcast: Broadcast | None, rate: int, history: str = "") -> None:
    """To a finished WAV or RF64 file. `history` is a line for the coding history."""
    if broadcast:
        # Some programs look for it only before the audio.
        place = next(start + length for name, start, length in _chunks(file) if name == b"fmt ")
        insert(file, place, _chunk(b"bext", _bext(broadcast, rate, history)))
    file.write(bytes(file.seek(0, os.SEEK_END) % 2) + _cue_chunks(cues, rate))
    size = file.tell() - 8
    file.seek(0)
    place, width = (20, 8) if file.read(4) == b"RF64" else (4, 4)
    file.seek(place)
    file.write(size.to_bytes(width, "little"))


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """The name, first byte and length of each."""
    size, position = file.seek(0, os.SEEK_END), 12
    file.seek(0)
    header = file.read(36)
    if header[:4] not in (b"RIFF", b"RF64", b"BW64", b"FORM"):
        return
    order: Literal["big", "little"] = "big" if header[:4] == b"FORM" else "little"
    while position + 8 <= size:
        file.seek(position)
        name, length = file.read(4), int.from_bytes(file.read(4), order)
        if name == b"data" and header[12:16] == b"ds64":
            length = int.from_bytes(header[28:36], "little")
        if not (name.isascii() and name.decode().isprintable()):
            return
        yield name, position + 8, length
        position += 8 + length
        if length % 2 and position < size:  # Many writers leave out the padding byte.
            file.seek(position)
            position += not file.read(1).isalpha()


def _wav_cues(points: bytes, list_of_texts: bytes, rate: int) -> Iterator[Cue]:
    fields, position = {}, 0
    while position + 12 <= len(list_of_texts):
        name, length, number = struct.unpack_from("<4sII", list_of_texts, position)
        fields[name, number] = list_of_texts[position + 12 : position + 8 + length]
        position += 8 + length + length % 2
    for position in range(4, len(points) - _CUE_POINT.size + 1, _CUE_POINT.size):
        number, play_position, _, _, _, offset = _CUE_POINT.unpack_from(points, position)
        label, note, region = (fields.get((name, number), b"") for name in (b"labl", b"note", b"ltxt"))
        length = int.from_bytes(region[:4], "little")
        yield Cue((offset or play_position) / rate, length / rate, _text(label), _text(note or region[16:]))


def _aiff_cues(marks: bytes, rate: int) -> Iterator[Cue]:
    position = 2
    while position + 7 <= len(marks):
        _, frame, length = struct.unpack_from(">HIB", marks, position)
        yield Cue(frame / rate, label=_text(marks[position + 7 : position + 7 + length]))
        position += 7 + length + (length + 1) % 2


def _text(data: bytes) -> str:
    return decode_text(data.partition(b"\0")[0])


def _bext(broadcast: Broadcast, rate: int, history: str) -> bytes:
    chunk = bytearray(broadcast.chunk)
    chunk[_TIME_REFERENCE] = min(round(broadcast.seconds * rate), 2**64 - 1).to_bytes(8, "little")
    if int.from_bytes(chunk[_VERSION], "little") >= 2:
        chunk[_LOUDNESS] = _UNKNOWN_LOUDNESS
    if history:
        # A UMID identifies the original's audio, and this is other audio.
        chunk[_UMID], earlier = bytes(64), chunk[_HISTORY:].partition(b"\0")[0].rstrip()
        chunk = chunk[:_HISTORY].ljust(_HISTORY, b"\0") + earlier + b"\r\n" * bool(earlier) + history.encode() + b"\r\n"
    return bytes(chunk) + bytes(len(chunk) % 2)  # libsndfile cannot get past an RF64 chunk of odd length.


def _cue_chunks(cues: Sequence[Cue], rate: int) -> bytes:
    points: list[bytes] = []
    labels: list[bytes] = []
    texts: list[bytes] = []
    for number, cue in enumerate(cues, 1):
        frame, length = round(cue.seconds * rate), round(cue.length_seconds * rate)
        if frame + length >= 2**32:
            continue
        points.append(_CUE_POINT.pack(number, frame, b"data", 0, 0, frame))
        if length:
            texts.append(_chunk(b"ltxt", struct.pack("<II4s8x", number, length, b"rgn ")))
        for name, text, chunks in ((b"labl", cue.label, labels), (b"note", cue.note, texts)):
            if text:
                chunks.append(_chunk(name, struct.pack("<I", number) + text.encode() + b"\0"))
    texts = labels + texts  # FFmpeg stops reading at the first that is not a label.
    cue_chunk = _chunk(b"cue ", struct.pack("<I", len(points)) + b"".join(points)) if points else b""
    return cue_chunk + (_chunk(b"LIST", b"adtl" + b"".join(texts)) if texts else b"")


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def insert(file: BinaryIO, place: int, content: bytes) -> None:
    """In place, from the end backwards, so that a long file needs no second copy on the disk."""
    for start in reversed(range(place, size := file.seek(0, os.SEEK_END), _COPY_BYTES)):
        file.seek(start)
        block = file.read(min(_COPY_BYTES, size - start))
        file.seek(start + len(content))
        file.write(block)
    file.seek(place)
    file.write(content)

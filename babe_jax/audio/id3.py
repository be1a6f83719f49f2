"""Write ID3v2.4 tags, for MP3 and AIFF files.

FFmpeg has no frames for comments and lyrics, and the libraries that have them are under the GPL.
"""

import os
from collections.abc import Iterator
from typing import BinaryIO

from babe_jax.audio.markers import insert
from babe_jax.audio.origin import Origin

_FRAMES = {
    "TALB": "album",
    "TBPM": "bpm tempo tmpo",
    "TCMP": "compilation",
    "TCOM": "composer",
    "TCON": "genre",
    "TCOP": "copyright",
    "TDOR": "originaldate tory",
    "TDRC": "date year",
    "TENC": "encoded_by encodedby",
    "TEXT": "lyricist",
    "TIT1": "grouping",
    "TIT2": "title",
    "TIT3": "subtitle",
    "TKEY": "key initialkey initial_key",
    "TMED": "media",
    "TMOO": "mood",
    "TOPE": "originalartist",
    "TPE1": "artist",
    "TPE2": "album_artist",
    "TPE3": "performer conductor",
    "TPE4": "remixer",
    "TPOS": "disc",
    "TPUB": "publisher label organization",
    "TRCK": "track",
    "TSOA": "album-sort",
    "TSOP": "artist-sort",
    "TSOT": "title-sort",
    "TSRC": "isrc",
}
"""Each frame's names in other formats, or in FFmpeg. One that FFmpeg has no name for arrives under its own."""
_OTHER_FRAMES = "TDEN TDLY TDRL TDTG TFLT TLAN TOAL TOFN TOLY TOWN TRSN TRSO TSO2 TSOC TSST"
_FRAME_OF = {name: frame for frame, names in _FRAMES.items() for name in (frame.lower(), *names.split())}
_FRAME_OF |= {frame.lower(): frame for frame in _OTHER_FRAMES.split()}
_UTF8, _FRONT, _BACK = b"\3", b"\3", b"\4"


def common_name(name: str) -> str:
    """The name that formats without frames use for a tag, such as "isrc" for "tsrc"."""
    if name.startswith("lyrics-") and len(name) == len("lyrics-eng"):
        return "lyrics"
    return _FRAMES[name.upper()].split()[0] if name.upper() in _FRAMES and name != "text" else name


def add_tag(file: BinaryIO, origin: Origin) -> None:
    """To a finished file that has none."""
    frames = b"".join(name.encode() + _size(content) + b"\0\0" + content for name, content in _frames(origin))
    tag = b"ID3\4\0\0" + _size(frames) + frames
    file.seek(0)
    if file.read(4) != b"FORM":
        insert(file, 0, tag)
        return
    file.write(bytes(file.seek(0, os.SEEK_END) % 2) + b"ID3 " + len(tag).to_bytes(4) + tag + bytes(len(tag) % 2))
    size = file.tell() - 8
    file.seek(4)
    file.write(size.to_bytes(4))


def _frames(origin: Origin) -> Iterator[tuple[str, bytes]]:
    used = {"TSSE"}
    if origin.software:
        yield "TSSE", _UTF8 + origin.software.encode()
    for name, text in origin.tags.items():
        frame, value = _FRAME_OF.get(name), text.encode()
        if name == "comment":
            yield "COMM", _UTF8 + b"eng\0" + value
        elif common_name(name) in ("lyrics", "unsyncedlyrics"):
            yield "USLT", _UTF8 + (name.partition("-")[2] or "XXX").encode("ascii", "replace") + b"\0" + value
        elif frame and frame not in used:
            used.add(frame)
            yield frame, _UTF8 + value
        else:
            yield "TXXX", _UTF8 + name.encode() + b"\0" + value
    if cover := origin.cover:
        kind = _BACK if cover.kind == "Cover (back)" else _FRONT
        yield (
            "APIC",
            _UTF8 + (b"image/png" if cover.codec == "png" else b"image/jpeg") + b"\0" + kind + b"\0" + cover.data,
        )


def _size(content: bytes) -> bytes:
    """Seven bits to a byte."""
    return bytes(len(content) >> shift & 127 for shift in (21, 14, 7, 0))

"""What an MP3 file's headers say that FFmpeg does not pass on."""

import itertools
import mmap
import re
from typing import BinaryIO

_ID3 = rb"ID3[\2-\4]\0[\0\x10\x20\x40\x80\xc0][\0-\x7f]{4}(?:[A-Z][A-Z0-9]{2}|\0\0\0)"
_SUMMARY_FRAME = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]..(?:..)?\0{7,32}(?:Xing\0\0\0|Info\0\0\0|VBRI)"
_FRAME_COUNT = re.compile(rb"(?:(?:Xing|Info)\0\0\0[\1\3\5\7\11\13\15\17]|VBRI.{10})(.{4})", re.DOTALL)
_LEAST_AUDIO_BYTES = 1024


def joined_parts(file: BinaryIO) -> list[range]:
    """The bytes of each of the files that were joined to make this one. Each starts with a tag or a summary frame."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        size = len(content)
        headers = [(match.start(), match.start() + _tag_bytes(match[0])) for match in re.finditer(_ID3, content)]
        headers += [match.span() for match in re.finditer(_SUMMARY_FRAME, content, re.DOTALL)]
    starts, audio_start = [0], 0
    for start, stop in sorted(headers):
        if start - audio_start >= _LEAST_AUDIO_BYTES and size - stop >= _LEAST_AUDIO_BYTES:
            starts.append(start)
        audio_start = max(audio_start, stop)
    return [range(*pair) for pair in itertools.pairwise([*starts, size])]


def stated_packets(file: BinaryIO, start: int) -> int:
    """The count in the Xing or VBRI header of the part that begins at byte `start`, or 0 if it has neither."""
    file.seek(start)
    file.seek(start + _tag_bytes(file.read(10)))
    count = _FRAME_COUNT.search(file.read(80))
    return int.from_bytes(count[1]) if count else 0


def _tag_bytes(header: bytes) -> int:
    if not header.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:10])))

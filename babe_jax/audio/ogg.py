"""An Ogg file's pages. Both decoders skip a damaged one without a word, and FFmpeg's times are too rough to tell."""

import itertools
import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_HEADER = struct.Struct("<4sBBqII4sB")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Hole(NamedTuple):
    start: int
    """In samples, by the file's own clock."""
    samples: int
    """An estimate from the bytes."""


class Survey(NamedTuple):
    cut: bool = False
    """It stops inside a page."""
    several: bool = False
    """It has more than one stream, in a chain or side by side."""
    holes: tuple[Hole, ...] = ()
    """Only for a single stream."""
    end: int = 0
    """The time of its last sample."""


class _Page(NamedTuple):
    start: int
    stop: int
    granule: int
    """How many samples are complete at its end; −1 if no packet ends in it."""
    stream: int
    number: int


def survey(file: BinaryIO) -> Survey:
    """Nothing for other formats."""
    file.seek(0)
    head = file.read(40)
    if not head.startswith(b"OggS"):
        return Survey()
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        pages, size = list(_intact_pages(content)), len(content)
        last = content.find(b"OggS"[: size - pages[-1].stop], pages[-1].stop) if pages else 0
        cut = 0 <= last < size and _stop(content, last) > size
    if len({page.stream for page in pages}) != 1:
        return Survey(cut, several=bool(pages))
    delay = int.from_bytes(head[38:40], "little") if head[28:36] == b"OpusHead" else 0
    holes, time = [], 0
    for before, page in itertools.pairwise(pages):
        time, skipped, own = max(time, before.granule), page.start - before.stop, page.stop - page.start
        # A recording of a broadcast goes straight from its headers to a late page.
        if page.number > before.number + 1 and (time or skipped):
            skipped = skipped or own * (page.number - before.number - 1)
            holes.append(Hole(max(time - delay, 0), max(page.granule - time, 0) * skipped // (skipped + own)))
    end = max(time, pages[-1].granule) - delay
    return Survey(cut, False, (*holes, *[Hole(end, 0)] * (0 <= last < size)), end)


def _intact_pages(content: mmap.mmap) -> Iterator[_Page]:
    start = 0
    while (start := content.find(b"OggS\0", start)) >= 0:
        stop = _stop(content, start)
        if stop <= len(content):
            _, _, _, granule, stream, number, checksum, _ = _HEADER.unpack_from(content, start)
            if checksum == _checksum(content[start : start + 22] + bytes(4) + content[start + 26 : stop]):
                yield _Page(start, stop, granule, stream, number)
                start = stop
                continue
        start += 1


def _stop(content: mmap.mmap, start: int) -> int:
    table = start + _HEADER.size
    segments = content[table - 1] if table <= len(content) else 0
    return table + segments + sum(content[table : table + segments])


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with the bits of each byte in the other order, and without its inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_MIRRORED)

"""Signs that a file and its header disagree. Decoders tend to return what is there and say nothing."""

import os
import re
from typing import BinaryIO

_LONGEST_PADDING = 4096
# Programs that write to a pipe cannot know the length, and put a size near 2**31 or 2**32, or 2**63, instead.
_PLACEHOLDERS = (range(0x7F000000, 0x80001000), range(0xFFFF0000, 0x100000000), range(2**63 - 2**16, 2**64))
_SIZE_MISMATCH = re.compile(r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


def missing_bytes(sndfile_log: str) -> int:
    """How much of the audio that a header announces is absent, going by libsndfile's log of opening the file."""
    sizes = [(int(stated), int(found)) for stated, found in _SIZE_MISMATCH.findall(sndfile_log)]
    gaps = [stated - found for stated, found in sizes if not any(stated in sizes for sizes in _PLACEHOLDERS)]
    return max([0, *(gap for gap in gaps if gap > 1)])  # Many writers count a padding byte that they leave out.


def missing_from_caf(file: BinaryIO) -> int:
    size, position = file.seek(0, os.SEEK_END), 8
    file.seek(0)
    if file.read(4) != b"caff":
        return 0
    while position < size:
        file.seek(position)
        name, length = file.read(4), int.from_bytes(file.read(8), signed=True)
        position += 12 + length
        if name == b"data" or length <= 0:  # A length of −1 stands for the rest of the file.
            return max(position - size, 0)
    return 0


def unannounced_bytes(file: BinaryIO) -> int:
    """What follows a WAV file's audio and is not another chunk, as when a recorder stopped updating the header."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(4) != b"RIFF":
        return 0
    position, name = 12, b""
    while name != b"data" and position < size:
        file.seek(position)
        name, length = file.read(4), int.from_bytes(file.read(4), "little")
        position += 8 + length + length % 2
    file.seek(position - 1)  # Many writers leave out the padding byte.
    another_chunk = re.search(b"^.?([A-Za-z_][A-Za-z0-9 ]{3}|ID3|TAG)", file.read(5), re.DOTALL)
    return size - position if size - position > _LONGEST_PADDING and not another_chunk else 0

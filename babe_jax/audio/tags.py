"""A file's tags as text."""

import codecs
from collections.abc import Mapping

# These describe the old encoding or its loudness, and would be false of the new file.
_STALE = (
    *("encoder", "encoding params", "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id"),
    *("duration", "itunnorm", "itunsmpb", "gapless_playback", "id3v2_priv", "replaygain_", "r128_", "language"),
    *("creation_time", "tlen", "time_reference", "software"),
)
# Windows-1252 leaves five bytes undefined. Windows itself reads them as Latin-1 does, and so nothing is lost.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def decode_text(data: bytes) -> str:
    """WAV, AIFF, AVI and ID3v1 name no encoding. What is not UTF-8 most often comes from a Western Windows."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]  # type: ignore[arg-type]


def mend_text(text: str) -> str:
    """For PyAV's strings, in which each byte that is not UTF-8 has become a surrogate."""
    return decode_text(text.encode(errors="surrogateescape"))


def worth_keeping(metadata: Mapping[str, str]) -> dict[str, str]:
    """PyAV's metadata as proper text, under names in lower case."""
    tags = {mend_text(name).lower(): mend_text(text) for name, text in metadata.items() if text}
    if "author" in tags and "artist" not in tags:  # FFmpeg's name for an AIFF file's artist.
        tags["artist"] = tags.pop("author")
    return {name: text for name, text in tags.items() if not name.startswith(_STALE)}

"""Which files count as sound. A file's content decides how it is read, and its name only whether a folder offers it."""

from pathlib import Path

# From FFmpeg's name for a container to the extensions that it usually has.
_CONTAINERS = {
    "aac": ".aac",
    "ac3": ".ac3",
    "aiff": ".aif .aifc .aiff",
    "amr": ".amr",
    "ape": ".ape",
    "asf": ".asf .wma .wmv",
    "au": ".au .snd",
    "avi": ".avi",
    "caf": ".caf",
    "dv": ".dv",
    "eac3": ".eac3",
    "flac": ".flac",
    "flv": ".flv",
    "matroska": ".mka .mkv .webm",
    "mov": ".3gp .m4a .m4b .m4v .mov .mp4",
    "mp3": ".mp2 .mp3",
    "mpeg": ".mpeg .mpg .vob",
    "mpegts": ".m2ts .mts .ts",
    "ogg": ".oga .ogg .ogv .opus",
    "tta": ".tta",
    "w64": ".w64",
    "wav": ".bwf .rf64 .wav .wave",
    "wv": ".wv",
}
ALLOWED_CONTAINERS = tuple(_CONTAINERS)
"""Left to itself FFmpeg also opens playlists, and with them any file or address that they name."""
READABLE_EXTENSIONS = frozenset(extension for names in _CONTAINERS.values() for extension in names.split())


def looks_like_audio(path: Path) -> bool:
    """By its name alone. Hidden files do not, such as the "._" files that macOS leaves beside each recording."""
    return path.suffix.lower() in READABLE_EXTENSIONS and not path.name.startswith(".")

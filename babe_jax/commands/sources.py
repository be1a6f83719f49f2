"""Which files the inputs of a command stand for, and what in their folders is left out."""

import collections
import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from babe_jax.audio.formats import looks_like_audio
from babe_jax.audio.read import holds_audio

_MOST_NAMES = 5


@dataclasses.dataclass
class Sources:
    places: dict[Path, Path] = dataclasses.field(default_factory=dict)
    """From each file to the subfolder that it lies in, relative to its input."""
    refused: list[str] = dataclasses.field(default_factory=list)
    left_out: list[str] = dataclasses.field(default_factory=list)


def find_sources(inputs: Sequence[Path], output: Path, *, recursive: bool) -> Sources:
    """A file that is reached in two ways counts once."""
    sources, seen = Sources(), set()
    for path in inputs:
        is_folder = os.path.isdir(path)
        files = _walk(path, output, recursive, sources) if is_folder else [path]
        if not files:
            sources.refused.append(f"{path}: there are no sound files {'' if recursive else 'directly '}in this folder")
        for file in files:
            if not os.path.exists(file):
                sources.refused.append(f"{file}: there is no such file or folder")
            elif (real := file.parent.resolve() / file.name) not in seen:
                seen.add(real)
                sources.places[file] = file.parent.relative_to(path) if is_folder else Path()
    return sources


def _walk(root: Path, output: Path, recursive: bool, sources: Sources) -> list[Path]:
    files, reasons = [], collections.defaultdict(list)
    waiting, visited = [root], {os.path.realpath(root)}
    for folder in waiting:
        try:
            entries = sorted(folder.iterdir())
        except OSError as error:
            sources.refused.append(f"{folder}: {error.strerror}")
            continue
        for path in entries:
            reason = None
            if path.name.startswith("."):
                reason = "hidden"
            elif not os.path.isdir(path):
                if looks_like_audio(path) or holds_audio(path):
                    files.append(path)
                else:
                    reason = "not sound"
            elif (real := os.path.realpath(path)) == os.path.realpath(output):
                reason = "the output"
            elif not recursive:
                reason = "a subfolder, which --recursive takes"
            elif real in visited:
                reason = "another way into a folder that is taken"
            else:
                visited.add(real)
                waiting.append(path)
            if reason:
                reasons[reason].append(str(path.relative_to(root)))
    for reason, names in reasons.items():
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        sources.left_out.append(f"{root}: left out {', '.join(names[:_MOST_NAMES])}{more} ({reason})")
    return files

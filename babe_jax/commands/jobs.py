"""Which input becomes which output."""

import collections
import dataclasses
import hashlib
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from babe_jax.audio.atomic import check_writable
from babe_jax.audio.formats import looks_like_audio
from babe_jax.audio.write import EXTENSIONS, check_format
from babe_jax.errors import BabeError

REPORTS = (".json", ".png", ".html")
DIFFERENCES = (".removed", ".added")


@dataclasses.dataclass(frozen=True)
class Job:
    source: Path
    outputs: tuple[Path, ...]
    """The audio, and then any reports in the order of `REPORTS`."""
    size: int
    """The source's, in bytes."""
    difference: tuple[Path, ...] = ()
    """Empty, or the files for what was removed and for what was added."""
    from_pipe: bool = False
    """`source` is a temporary copy of standard input."""
    to_pipe: bool = False
    """The audio is a temporary file that goes to standard output."""

    @property
    def source_name(self) -> str:
        """For messages."""
        return "standard input" if self.from_pipe else str(self.source)

    @property
    def output_name(self) -> str:
        return "standard output" if self.to_pipe else str(self.outputs[0])


@dataclasses.dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    done: list[Job]
    refused: list[str]


def plan(
    inputs: Sequence[str], output: str, *, report: bool, force: bool, excerpt: bool = False, difference: bool = False
) -> Plan:
    """Check every path before any work starts. A fault that concerns just one of several files is not raised."""
    if not output or not all(inputs):
        raise BabeError("a path is empty")
    paths, target = [Path(name) for name in inputs], Path(output)
    sources, refused = _find_sources(paths)
    if not sources:
        raise BabeError("; ".join(refused))
    several = len(paths) > 1 or os.path.isdir(paths[0])
    into_folder = several or os.path.isdir(target) or output.endswith(("/", os.sep)) or not target.suffix
    if into_folder:
        _check_folder(target, paths, output)
        ending = ".excerpt.wav" if excerpt else ".wav"  # So that a trial is never taken for the finished file.
        targets = [target / (stem + ending) for stem in _distinct_stems(sources)]
    else:
        check_format(target)
        targets = [target]

    result, protected = Plan([], [], refused), {_identity(source) for source in sources}
    for source, audio in zip(sources, targets, strict=True):
        reports = [audio.with_suffix(suffix) for suffix in REPORTS if report]
        differences = tuple(audio.with_stem(audio.stem + ending) for ending in DIFFERENCES if difference)
        job = Job(source, (audio, *reports), source.stat().st_size, differences)
        try:
            for path in (*job.outputs, *job.difference):
                if os.path.exists(path) and _identity(path) in protected:
                    raise BabeError(f"{path} is an input, and inputs are never overwritten")
            if several and not force and os.path.isfile(audio):
                result.done.append(job)
                continue
            for path in (*job.outputs, *job.difference):
                check_writable(path, force=force)
            result.jobs.append(job)
        except BabeError as error:
            refused.append(str(error))
    return result


def _find_sources(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    sources: dict[Path, Path] = {}
    refused = []
    for path in paths:
        try:
            found = sorted(filter(_looks_like_audio, path.iterdir())) if path.is_dir() else [path]
        except OSError as error:
            refused.append(f"{path}: {error.strerror}")
            continue
        if not found:
            refused.append(f"{path}: there are no sound files directly in this folder")
        for source in found:
            if os.path.exists(source):
                sources.setdefault(source.parent.resolve() / source.name, source)
            else:
                refused.append(f"{source}: there is no such file or folder")
    return list(sources.values()), refused


def _looks_like_audio(path: Path) -> bool:
    return looks_like_audio(path) and not path.is_dir()


def _check_folder(folder: Path, inputs: Sequence[Path], as_typed: str) -> None:
    if os.path.isdir(folder):
        if any(os.path.isdir(path) and path.samefile(folder) for path in inputs):
            raise BabeError(f"{folder} is an input; choose another folder for the output")
    elif os.path.exists(folder) or as_typed.lower().endswith(EXTENSIONS):
        raise BabeError(f"the output must be a folder here, and {folder} names a file")
    check_writable(folder / ".babe", force=True)


def _distinct_stems(sources: Sequence[Path]) -> list[str]:
    """Each stem, lengthened where it is shared. The order of the inputs does not matter, so a rerun agrees."""
    stems = [source.stem for source in sources]
    for attempt in range(3):
        counts = collections.Counter(map(_fold, stems))
        for i, source in enumerate(sources):
            if counts[_fold(stems[i])] > 1:
                folder = source.parent.resolve()
                digest = hashlib.sha256(os.fsencode(folder / source.name)).hexdigest()[:8]
                stems[i] = (source.name, f"{folder.name}-{source.name}", f"{source.name}-{digest}")[attempt]
    return stems


def _fold(name: str) -> str:
    """Many file systems take names that differ only in case or in Unicode form for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def _identity(path: Path) -> tuple[int, int] | Path:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()

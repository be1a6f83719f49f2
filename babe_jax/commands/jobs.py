"""Which input becomes which output."""

import collections
import dataclasses
import hashlib
import os
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from babe_jax.audio.atomic import check_writable, remove_abandoned
from babe_jax.audio.write import EXTENSIONS, check_format
from babe_jax.commands import pipes
from babe_jax.commands.sources import find_sources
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
    kept: frozenset[Path] = frozenset()
    """The files that an earlier run has written, when it did not get to the others."""

    @property
    def source_name(self) -> str:
        """For messages."""
        return "standard input" if self.from_pipe else str(self.source)

    @property
    def output_name(self) -> str:
        return "standard output" if self.to_pipe else str(self.outputs[0])


@dataclasses.dataclass(frozen=True)
class Excerpt:
    seconds: float
    start: float | None = None
    """None takes the middle of the recording."""

    def of(self, rate: int, frames: int) -> tuple[float, float]:
        """The seconds at which the excerpt starts and ends."""
        whole = frames / rate
        start = max(0, (whole - self.seconds) / 2) if self.start is None else self.start
        if start * rate >= frames:
            raise BabeError(f"the excerpt starts at {start:g} s, and the recording ends at {whole:.2f} s")
        first = int(start * rate)
        return first / rate, min(frames, first + max(1, round(min(self.seconds, whole) * rate))) / rate


@dataclasses.dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    done: list[Job]
    refused: list[str]
    left_out: list[str]
    several: bool


@dataclasses.dataclass(frozen=True, kw_only=True)
class Layout:
    """What to take, and what to write for each input."""

    report: bool = False
    difference: bool = False
    excerpt: bool = False
    recursive: bool = False
    force: bool = False
    format: str | None = None
    """An extension without its dot, for outputs that the user does not name."""

    @property
    def extension(self) -> str:
        return f".{self.format or 'wav'}"


def plan(inputs: Sequence[str], output: str, layout: Layout, spool: Path) -> Plan:
    """Check every path before any work starts. A fault that concerns just one of several files is not raised.

    Standard input and output become files in the folder `spool`.
    """
    if not output or not all(inputs):
        raise BabeError("a path is empty")
    if layout.extension not in EXTENSIONS:
        raise BabeError(f"--format must be one of {' '.join(name[1:] for name in EXTENSIONS)}, not {layout.format!r}")
    pipes.check_pipes(inputs, output, side_files=layout.report or layout.difference)
    from_pipe, to_pipe = pipes.PIPE in inputs, output == pipes.PIPE
    paths = [spool / "stdin"] if from_pipe else [Path(name) for name in inputs]
    if from_pipe:
        paths[0].touch()
    if to_pipe:
        output = str(spool / f"stdout{layout.extension}")
    sources = find_sources(paths, Path(output), recursive=layout.recursive)
    if not sources.places:
        raise BabeError("; ".join([*sources.refused, *sources.left_out]))
    several = len(paths) > 1 or os.path.isdir(paths[0])

    result = Plan([], [], sources.refused, sources.left_out, several)
    protected, claimed = set(map(_identity, sources.places)), dict[str, Path]()
    for source, audio in _targets(sources.places, paths, output, layout, several).items():
        reports = [audio.with_suffix(suffix) for suffix in REPORTS if layout.report]
        differences = tuple(audio.with_stem(audio.stem + ending) for ending in DIFFERENCES if layout.difference)
        job = Job(source, (audio, *reports), source.stat().st_size, differences, from_pipe, to_pipe)
        try:
            for path in (*job.outputs, *differences):
                redirected = from_pipe and pipes.is_standard_input(path)
                if redirected or (os.path.exists(path) and _identity(path) in protected):
                    raise BabeError(f"{path} is an input, and inputs are never overwritten")
                if (other := claimed.setdefault(_fold(str(path)), source)) != source:
                    raise BabeError(f"{source} and {other} would both be written to {path}; rename one")
            wanted = {*job.outputs, *differences}
            if several and not layout.force and os.path.isfile(audio):
                job = dataclasses.replace(job, kept=frozenset(filter(os.path.isfile, wanted)))
            if job.kept == wanted:
                result.done.append(job)
                continue
            for path in (*job.outputs, *differences):
                check_writable(path, force=layout.force or path in job.kept)
            result.jobs.append(job)
        except BabeError as error:
            result.refused.append(str(error))
    for folder in {job.outputs[0].parent for job in (*result.jobs, *result.done)}:
        remove_abandoned(folder)
    if from_pipe and result.jobs:
        pipes.receive(paths[0])
    return result


def _targets(
    places: Mapping[Path, Path], inputs: Sequence[Path], output: str, layout: Layout, several: bool
) -> dict[Path, Path]:
    """The audio file for each source."""
    target = Path(output)
    if not (several or os.path.isdir(target) or output.endswith(("/", os.sep)) or not target.suffix):
        check_format(target)
        if layout.format and target.suffix.lower() != layout.extension:
            raise BabeError(f"--format {layout.format} contradicts the name {target}")
        return dict.fromkeys(places, target)
    _check_folder(target, inputs, output)
    ending = ".excerpt" * layout.excerpt + layout.extension  # So that a trial is never taken for the finished file.
    return {source: target / places[source] / (stem + ending) for source, stem in _distinct_stems(places).items()}


def _check_folder(folder: Path, inputs: Sequence[Path], as_typed: str) -> None:
    if os.path.isdir(folder):
        if any(os.path.isdir(path) and path.samefile(folder) for path in inputs):
            raise BabeError(f"{folder} is an input; choose another folder for the output")
    elif os.path.exists(folder) or as_typed.lower().endswith(EXTENSIONS):
        raise BabeError(f"the output must be a folder here, and {folder} names a file")
    check_writable(folder / ".babe", force=True)


def _distinct_stems(places: Mapping[Path, Path]) -> dict[Path, str]:
    """Each stem, lengthened where a folder has it twice. The inputs' order does not matter, so a rerun agrees."""
    stems = {source: source.stem for source in places}
    for attempt in range(3):
        names = {source: _fold(f"{places[source]}/{stem}") for source, stem in stems.items()}
        counts = collections.Counter(names.values())
        for source, name in names.items():
            if counts[name] > 1:
                folder = source.parent.resolve()
                digest = hashlib.sha256(os.fsencode(folder / source.name)).hexdigest()[:8]
                stems[source] = (source.name, f"{folder.name}-{source.name}", f"{source.name}-{digest}")[attempt]
    return stems


def _fold(name: str) -> str:
    """Many file systems take names that differ only in case or in Unicode form for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def _identity(path: Path) -> tuple[int, int] | Path:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()

"""Restore one file and write what its job asks for. The command and the page both come here."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from babe_jax import __version__
from babe_jax.audio.read import read_audio
from babe_jax.audio.tape import Tape
from babe_jax.audio.write import check_room, write_audio
from babe_jax.commands.forecast import forecast
from babe_jax.commands.jobs import Excerpt, Job
from babe_jax.errors import BabeError
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Findings
from babe_jax.recording.memory import Memory
from babe_jax.recording.options import Options
from babe_jax.report.write import Subject, report_files
from babe_jax.restoration.methods import preset_of
from babe_jax.restoration.pipeline import restore_tape


class Watcher(Protocol):
    def advance(self, job: Job, share: float) -> None:
        """It may raise `CancelledError`."""

    def warn_of_wait(self, job: Job, sentence: str) -> None: ...

    def writing(self, paths: Sequence[Path]) -> AbstractContextManager[list[Path]]:
        """As `audio.atomic.staged`."""

    def restored(self, job: Job, findings: Findings) -> None:
        """The audio is written, and any other files are yet to come."""


def restore_file(
    job: Job, prior: Prior, options: Options, excerpt: Excerpt | None, watcher: Watcher, memory: Memory | None = None
) -> Subject:
    output, *reports = job.outputs
    source, origin = (memory or Memory()).recall("file", job.source, lambda: read_audio(job.source))
    origin = origin.played(options.speed).with_bits(options.bits) if options.bits else origin.played(options.speed)
    span = excerpt.of(source.rate, round(source.frames / options.speed)) if excerpt else None
    start, end = span or (0.0, source.seconds / options.speed)
    origin = origin.excerpt(start, end - start) if span else origin
    frames = round((end - start) * (options.rate or max(source.rate, prior.settings.sample_rate)))
    check_room(output, 1 if options.mono else source.channels, frames, origin)

    def announce(blocks: int) -> None:
        if sentence := forecast(prior, preset_of(prior, options), blocks, bool(options.equalize)):
            watcher.warn_of_wait(job, sentence)

    def write(tape: Tape, path: Path) -> list[str]:
        if path in job.kept:
            return ["the audio exists and was kept, so only the missing files were written; --force redoes all"]
        with watcher.writing([path]) as (draft,):
            return write_audio(tape, draft, path, origin, lambda: watcher.advance(job, 0.99))

    def progress(share: float) -> None:
        watcher.advance(job, 0.99 * share)

    result = restore_tape(source, prior, options, excerpt=span, progress=progress, announce=announce, memory=memory)
    highs = "its highs are generated" if result.generated else "no highs were generated"
    origin = dataclasses.replace(origin, software=f"Processed by babe_jax {__version__}; {highs}")
    findings = dataclasses.replace(
        result.findings,
        notes=tuple(map(_sentence, (*origin.notes, *result.findings.notes, *write(result.audio, output)))),
        warnings=tuple(map(_sentence, (*origin.warnings, *result.findings.warnings))),
    )
    watcher.restored(job, findings)
    # The rest comes second, so that nothing which goes wrong with it costs the audio.
    name = job.source_name if job.from_pipe else job.source.name
    difference = (result.removed(), result.added()) if job.difference or reports else ()
    subject = Subject(name, result.source, result.audio, findings, options, start, difference)
    for tape, path in zip(difference, job.difference, strict=False):
        write(tape, path)
    if missing := [path for path in reports if path not in job.kept]:
        try:
            with watcher.writing(missing) as drafts:
                for path, content in zip(reports, report_files(subject), strict=True):
                    if path in missing:
                        drafts[missing.index(path)].write_bytes(content)
        except CancelledError:
            raise
        except Exception as error:
            raise BabeError(f"{output} is written, but its report {missing[-1]} is not: {error}") from error
    return subject


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].removesuffix(".") + "."


def cause_of(error: Exception) -> str:
    """One line on why a file failed."""
    if isinstance(error, BabeError | OSError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in first_line:
        return "out of memory; --remat needs less"
    return f"{type(error).__name__}: {first_line}"

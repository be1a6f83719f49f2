"""Restore files, several at a time if there are devices or cores for that."""

import contextlib
import dataclasses
import functools
import queue
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

import jax

from babe_jax.audio.atomic import check_writable, staged
from babe_jax.audio.read import read_audio
from babe_jax.audio.tape import Tape
from babe_jax.audio.write import check_room, write_audio
from babe_jax.commands.bar import Bar
from babe_jax.commands.forecast import forecast
from babe_jax.commands.jobs import Job
from babe_jax.commands.terminal import interruptibly
from babe_jax.errors import BabeError
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import is_large, streams
from babe_jax.recording.findings import Findings
from babe_jax.recording.options import Options
from babe_jax.recording.threads import single_threaded_blas
from babe_jax.report.write import Subject, write_reports
from babe_jax.restoration.pipeline import restore_tape


@dataclasses.dataclass(frozen=True)
class Excerpt:
    seconds: float
    start: float | None = None
    """None takes the middle of the recording."""

    def of(self, tape: Tape) -> tuple[float, float]:
        """The seconds at which the excerpt starts and ends."""
        start = max(0, (tape.seconds - self.seconds) / 2) if self.start is None else self.start
        if start * tape.rate >= tape.frames:
            raise BabeError(f"the excerpt starts at {start:g} s, and the recording ends at {tape.seconds:.2f} s")
        first = int(start * tape.rate)
        stop = min(tape.frames, first + max(1, round(min(self.seconds, tape.seconds) * tape.rate)))
        return first / tape.rate, stop / tape.rate


class Batch:
    """Runs jobs under one progress bar. A job that fails is reported, and the others go on."""

    def __init__(self, jobs: Sequence[Job], options: Options, excerpt: Excerpt | None, *, force: bool) -> None:
        self._jobs, self._options, self._excerpt, self._force = jobs, options, excerpt, force
        self._waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
        for job in jobs:
            self._waiting.put(job)
        self._state, self._stopped, self._writers = threading.Condition(), False, 0

    def run(self, priors: Mapping[str, Prior]) -> int:
        """Returns the number of jobs that failed."""
        # With a file for each device, each keeps to its own. Otherwise a file's blocks go to all of them.
        devices = jax.local_devices() if 1 < jax.local_device_count() <= len(self._jobs) else [None]
        devices *= streams(any(map(is_large, priors.values())))
        workers = [functools.partial(self._work, priors, device) for device in devices[: len(self._jobs)]]
        self._bar = Bar({job: job.size + 1 for job in self._jobs})
        try:
            with self._bar.showing_compilation(), single_threaded_blas():
                return sum(interruptibly(workers, self._bar.draw))
        finally:
            with self._state:
                self._stopped = True
                self._state.wait_for(lambda: not self._writers)  # Each removes its drafts.
            self._bar.draw(last=True)

    def _work(self, priors: Mapping[str, Prior], device: jax.Device | None) -> int:
        failures = 0
        if device:
            priors = jax.device_put(priors, device)
        while True:
            self._give_up_if_stopped()
            try:
                job = self._waiting.get_nowait()
            except queue.Empty:
                return failures
            try:
                with jax.default_device(device):
                    self._restore(job, priors)
            except CancelledError:
                raise
            except Exception as error:  # Decoders raise all sorts, and one file must not cost the others.
                self._bar.say(f"error: {job.source_name}: {_cause(error).removeprefix(f'{job.source}: ')}")
                failures += 1
            self._bar.advance(job, 1)

    def _restore(self, job: Job, priors: Mapping[str, Prior]) -> None:
        output, *reports = job.outputs
        source, origin = read_audio(job.source)
        excerpt = self._excerpt.of(source) if self._excerpt else None
        start, end = excerpt or (0.0, source.seconds)
        origin = origin.excerpt(start, end - start) if excerpt else origin
        frames = round((end - start) * max(source.rate, *(prior.settings.sample_rate for prior in priors.values())))
        check_room(output, 1 if self._options.mono else source.channels, frames, origin)

        def advance(share: float) -> None:
            self._give_up_if_stopped()
            self._bar.advance(job, 0.99 * share)

        def announce(prior: Prior, preset: str, blocks: int) -> None:
            if sentence := forecast(prior, preset, blocks, self._options.equalize):
                self._bar.say(f"{job.source_name}: {sentence}")

        def write(tape: Tape, path: Path) -> list[str]:
            with self._writing([path]) as (draft,):
                return write_audio(tape, draft, path, origin, self._give_up_if_stopped)

        result = restore_tape(source, priors, self._options, excerpt=excerpt, progress=advance, announce=announce)
        findings = dataclasses.replace(
            result.findings,
            notes=tuple(map(_sentence, (*origin.notes, *result.findings.notes, *write(result.audio, output)))),
            warnings=tuple(map(_sentence, (*origin.warnings, *result.findings.warnings))),
        )
        self._announce(job, findings)
        # The rest comes second, so that nothing which goes wrong with it costs the audio.
        if not job.difference and not reports:
            return
        difference = result.removed(), result.added()
        for tape, path in zip(difference, job.difference, strict=False):
            write(tape, path)
        if reports:
            name = job.source_name if job.from_pipe else job.source.name
            subject = Subject(name, result.source, result.audio, findings, self._options, start, difference)
            with self._writing(reports) as drafts:
                write_reports(subject, *drafts)

    @contextlib.contextmanager
    def _writing(self, paths: Sequence[Path]) -> Iterator[list[Path]]:
        with self._state:
            self._give_up_if_stopped()
            self._writers += 1
        try:
            with staged(paths) as drafts:
                yield drafts
                for path in paths:
                    check_writable(path, force=self._force)  # It may have appeared during the work.
        finally:
            with self._state:
                self._writers -= 1
                self._state.notify_all()

    def _give_up_if_stopped(self) -> None:
        if self._stopped:
            raise CancelledError

    def _announce(self, job: Job, findings: Findings) -> None:
        cutoff = "" if findings.cutoff_hz is None else f" (cutoff {findings.cutoff_hz:.0f} Hz)"
        self._bar.say(
            f"{job.source_name} -> {job.output_name}{cutoff}",
            *(f"  note: {note}" for note in findings.notes),
            *(f"  warning: {warning}" for warning in findings.warnings),
        )


def _cause(error: Exception) -> str:
    if isinstance(error, BabeError | OSError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in first_line:
        return "out of memory; --remat needs less"
    return f"{type(error).__name__}: {first_line}"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].removesuffix(".") + "."

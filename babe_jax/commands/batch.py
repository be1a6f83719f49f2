"""Restore files, several at a time if there are devices or cores for that."""

import contextlib
import functools
import queue
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

import jax

from babe_jax.audio.atomic import check_writable, staged
from babe_jax.commands.bar import Bar
from babe_jax.commands.jobs import Excerpt, Job
from babe_jax.commands.one_file import cause_of, restore_file
from babe_jax.commands.terminal import interruptibly
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import streams
from babe_jax.recording.findings import Findings
from babe_jax.recording.options import Options
from babe_jax.recording.threads import single_threaded_blas


class Batch:
    """Runs jobs under one progress bar. A job that fails is reported, and the others go on."""

    def __init__(self, jobs: Sequence[Job], options: Options, excerpt: Excerpt | None, *, force: bool) -> None:
        self._jobs, self._options, self._excerpt, self._force = jobs, options, excerpt, force
        self._waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
        for job in jobs:
            self._waiting.put(job)
        self._state, self._stopped, self._writers = threading.Condition(), False, 0

    def run(self, prior: Prior) -> int:
        """Returns the number of jobs that failed."""
        # With a file for each device, each keeps to its own. Otherwise a file's blocks go to all of them.
        devices = jax.local_devices() if 1 < jax.local_device_count() <= len(self._jobs) else [None]
        devices *= streams(prior.settings.build().large)
        workers = [functools.partial(self._work, prior, device) for device in devices[: len(self._jobs)]]
        self._bar = Bar({job: job.size + 1 for job in self._jobs})
        try:
            with self._bar.showing_compilation(), single_threaded_blas():
                return sum(interruptibly(workers, self._bar.draw))
        finally:
            with self._state:
                self._stopped = True
                self._state.wait_for(lambda: not self._writers)  # Each removes its drafts.
            self._bar.draw(last=True)

    def _work(self, prior: Prior, device: jax.Device | None) -> int:
        failures = 0
        if device:
            prior = jax.device_put(prior, device)
        while True:
            self._give_up_if_stopped()
            try:
                job = self._waiting.get_nowait()
            except queue.Empty:
                return failures
            try:
                with jax.default_device(device):
                    restore_file(job, prior, self._options, self._excerpt, self)
            except CancelledError:
                raise
            except Exception as error:  # Decoders raise all sorts, and one file must not cost the others.
                self._bar.say(f"error: {job.source_name}: {cause_of(error).removeprefix(f'{job.source}: ')}")
                failures += 1
            self._bar.advance(job, 1)

    def advance(self, job: Job, share: float) -> None:
        self._give_up_if_stopped()
        self._bar.advance(job, share)

    def warn_of_wait(self, job: Job, sentence: str) -> None:
        self._bar.say(f"{job.source_name}: {sentence}")

    @contextlib.contextmanager
    def writing(self, paths: Sequence[Path]) -> Iterator[list[Path]]:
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

    def restored(self, job: Job, findings: Findings) -> None:
        cutoff = "" if findings.cutoff_hz is None else f" (cutoff {findings.cutoff_hz:.0f} Hz)"
        self._bar.say(
            f"{job.source_name} -> {job.output_name}{cutoff}",
            *(f"  note: {note}" for note in findings.notes),
            *(f"  warning: {warning}" for warning in findings.warnings),
        )

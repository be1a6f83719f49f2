"""The training loop. Every process runs it in step with the others, and process 0 also keeps the folder."""

import contextlib
import dataclasses
import functools
import logging
import signal

import jax
import numpy as np
from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.priors.run import Checkpoint, Location, locate
from babe_jax.training import hosts
from babe_jax.training.checkpoints import Saver
from babe_jax.training.data.batches import layout, training_batches, validation_batches
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.start import check_corpus, place_state, starting_point
from babe_jax.training.step import Outcome, learning_rate, make_step, make_validation
from babe_jax.training.stop import Stop
from babe_jax.training.tasks.base import Model
from babe_jax.training.tasks.table import find_task
from babe_jax.training.watch import Watch
from babe_jax.training.workdir import Workdir, claim

_PROFILED_STEPS = 3


def train(config: ConfigDict, workdir: Location, profile: bool = False) -> int:
    """Train, or go on from the newest checkpoint. Returns 0 when finished, or 128 plus the signal that stopped it.

    With `profile`, a trace of a few steps after the first goes to TensorBoard's folder.
    """
    layout(config.train)
    corpus, root = Corpus(config.data), locate(workdir)
    with contextlib.ExitStack() as stack:
        # Orbax logs a traceback for each failure that it also raises.
        stack.callback(logging.getLogger("absl").setLevel, logging.getLogger("absl").level)
        logging.getLogger("absl").setLevel(logging.CRITICAL)
        folder = hosts.together(lambda: stack.enter_context(claim(root)) if hosts.is_first() else None)
        start = Checkpoint.from_tree(hosts.from_first(lambda: starting_point(config, corpus, root).to_tree()))
        run = hosts.together(lambda: Run(config, corpus, folder, start, stack))
        try:
            with run.stop.on_signals():
                return run.go(profile and folder is not None)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            advice = f"try --config.train.accumulate={config.train.batch} or --config.train.remat=true"
            raise BabeError(f"the step does not fit the device's memory; {advice}") from error


class Run:
    """Only process 0 has a `workdir`, and with it a saver and a watch."""

    def __init__(
        self,
        config: ConfigDict,
        corpus: Corpus,
        workdir: Workdir | None,
        start: Checkpoint,
        stack: contextlib.ExitStack,
    ) -> None:
        self.config, self.corpus, self.workdir, self.start = config, corpus, workdir, start
        self.task = task = find_task(config.task)(config, start.settings)
        check_corpus(corpus, start, task.sample_rate)
        self.state = place_state(start.arrays, config)
        self.step = self.saved_step = start.step
        self.skipped, self.skipped_in_a_row, self.halted = start.skipped, 0, False
        self.stop = Stop()

        draw, draw_held_out = (
            functools.partial(task.example, Crops(corpus, tracks, task.sample_rate, task.length))
            for tracks in corpus.splits
        )
        validates = corpus.splits.validation and config.watch.validate_every
        self.held_out = validation_batches(draw_held_out, config) if validates else []
        self.batches = stack.enter_context(contextlib.closing(training_batches(draw, config, self.step)))
        self.batch = next(self.batches) if self.step < config.train.steps else None
        self.update, self.score = make_step(task.loss, config), make_validation(task.loss, config)

        self.saver: Saver | None = None
        self.watch: Watch | None = None
        if workdir:
            self.saver = stack.enter_context(
                contextlib.closing(Saver(workdir.root, config.train.keep, config.train.keep_every))
            )
            self.watch = Watch(config, workdir.local, self.step, task.example_flop)
            stack.callback(self._close_watch)

    def go(self, profile: bool) -> int:
        train, watch = self.config.train, self.config.watch
        hosts.say(f"training on {jax.device_count()} x {jax.devices()[0].device_kind}; the first step compiles")
        if self.step == 0 and "init" in self.config:
            self._validate()
        periods = [period for period in (train.checkpoint_every, watch.validate_every, watch.sample_every) if period]
        while self.step < train.steps:
            end = min(train.steps, *((self.step // period + 1) * period for period in periods)) if self.step else 1
            if profile and self.workdir and self.step > self.start.step:
                with jax.profiler.trace(self.workdir.local / "tensorboard"):
                    self._advance(min(end, self.step + _PROFILED_STEPS))
                profile = False
            else:
                self._advance(self.step + 1 if profile else end)
            if self.halted or self.skipped_in_a_row >= train.max_skipped:
                break
            # Weights that have just failed must not push good checkpoints out.
            overdue = self.step // train.checkpoint_every > self.saved_step // train.checkpoint_every
            if overdue and not self.skipped_in_a_row:
                self._save()
            with self.watch.paused() if self.watch else contextlib.nullcontext():
                if self._due(watch.validate_every, first=True):
                    self._validate()
                if self._due(watch.sample_every, first=True):
                    self._sample()
        return self._finish()

    def _due(self, period: int, first: bool = False) -> bool:
        """With `first`, also after the first step, so that a fault shows at once."""
        return period > 0 and (
            self.step % period == 0 or self.step == self.config.train.steps or (first and self.step == 1)
        )

    def _advance(self, end: int) -> None:
        """Run up to step `end`. Each outcome is read one step late, so that the devices never wait for the host."""
        train, pending = self.config.train, None
        for number in range(self.step, end):
            with self.stop.on_errors():
                if self.saver:
                    self.saver.check()
                if number > self.start.step and not self.stop:
                    self.batch = next(self.batches)
            if self.stop and jax.process_count() == 1:
                self.halted = True
                break
            halt = np.full(jax.local_device_count(), bool(self.stop))
            rate = learning_rate(train, number)
            self.state, outcome = self.update(self.state, self.batch, np.int32(number), rate, halt)
            if jax.process_count() > 1 and jax.default_backend() == "cpu":
                jax.block_until_ready(self.state)  # Between CPUs, the collectives of two steps can deadlock.
            if pending:
                self._take(pending)
            pending = outcome
            if self.halted or self.skipped_in_a_row >= train.max_skipped:
                break
        if pending and self.skipped_in_a_row < train.max_skipped:
            self._take(pending)

    def _take(self, outcome: Outcome) -> None:
        outcome = jax.device_get(outcome)
        if outcome.halted:
            self.halted = True
            return
        self.step += 1
        self.skipped += not outcome.finite
        self.skipped_in_a_row = 0 if outcome.finite else self.skipped_in_a_row + 1
        if self.watch:
            self.watch.add(self.step, outcome)
        if self._due(self.config.watch.log_every):
            self._log()

    def _log(self) -> None:
        if self.watch:
            with self.stop.on_errors():
                self.watch.log(self.step, self.skipped, len(self.corpus.broken))

    def _validate(self) -> None:
        if self.held_out:
            scalars = self.score(self.state.ema, self.held_out)
            if self.watch:
                with self.stop.on_errors():
                    self.watch.validated(self.step, scalars)

    def _sample(self) -> None:
        # Every process samples, or the others would time out waiting for the first.
        weights = jax.device_get(self.state.ema)
        tracks = self.corpus.splits.validation or self.corpus.splits.training
        restored, scores = self.task.restorations(weights, self.corpus, tracks)
        clips = self.task.samples(weights) | restored
        if self.watch:
            with self.stop.on_errors():
                for name, clip in clips.items():
                    self.watch.journal.audio(self.step, name, clip, self.task.sample_rate)
                if scores:
                    self.watch.journal.scalars(self.step, scores)

    def _save(self) -> None:
        if self.step > self.saved_step and self.saver:
            # Copies, because the next step reuses the state's memory while they are being written.
            weights, ema, optimizer = jax.tree.map(np.array, self.state)
            arrays = self.start.arrays | {"weights": weights, "ema": ema, "optimizer": jax.tree.leaves(optimizer)}
            with self.stop.on_errors():
                self.saver.save(dataclasses.replace(self.start, step=self.step, skipped=self.skipped, arrays=arrays))
            self._publish()
        self.saved_step = self.step

    def _finish(self) -> int:
        diverged = self.skipped_in_a_row >= self.config.train.max_skipped
        if not diverged:
            self._save()
        self._log()
        if self.saver:
            with self.stop.on_errors():
                self.saver.wait()
        self._close_watch()
        self._publish()
        hosts.together(self.stop.raise_error)
        if diverged:
            kept = f"the checkpoint of step {self.saved_step} is kept" if self.saved_step else "nothing was saved"
            raise BabeError(
                f"{self.skipped_in_a_row} steps in a row were not finite, up to step {self.step}; {kept}. "
                "Try a lower --config.train.learning_rate"
            )
        if self.step < self.config.train.steps:
            hosts.say(f"stopped at step {self.step}; run the same command to go on")
            return 128 + (self.stop.signal or signal.SIGTERM)
        path = hosts.together(lambda: self._export(self.workdir) if self.workdir else None)
        hosts.say(f"finished {self.step} steps, {self.skipped} of them skipped as not finite; wrote {path}")
        return 0

    def _export(self, workdir: Workdir) -> Location:
        model = Model(jax.device_get(self.state.ema), self.start.settings, self.start.arrays["statistics"])
        path = self.task.export(model, workdir.local)
        workdir.publish()
        return workdir.address(path)

    def _publish(self) -> None:
        if self.workdir:
            with self.stop.on_errors():
                self.workdir.publish()

    def _close_watch(self) -> None:
        watch, self.watch = self.watch, None
        if watch:
            with self.stop.on_errors():
                watch.close()

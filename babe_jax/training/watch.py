"""Watching a run: the progress bar, and what goes into the journal. Only process 0 has one."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict
from tqdm import tqdm

from babe_jax.training.hosts import say
from babe_jax.training.journal import Journal, summarise
from babe_jax.training.step import Outcome, learning_rate

_BAR = "{percentage:3.0f}%|{bar}| step {n_fmt}/{total_fmt}, {remaining} left{postfix}"


class Watch:
    def __init__(self, config: ConfigDict, workdir: Path, step: int, example_flop: float | None) -> None:
        self.journal, self._example_flop = Journal(workdir, step), example_flop
        self._train, self._first = config.train, step
        self._outcomes: list[Outcome] = []
        self._since = (step, time.monotonic())
        self._loss: float | None = None
        self._bar: Any = None

    def add(self, step: int, outcome: Outcome) -> None:
        """`step` steps are done, the last with this outcome."""
        if outcome.finite:
            self._outcomes.append(outcome)
            loss = float(outcome.scalars["loss"].mean())
            share = max(0.02, 1 / (step - self._first))
            self._loss = loss if self._loss is None else self._loss + share * (loss - self._loss)
        if self._bar is None:  # Only now, so that compiling does not count towards the time left.
            interval = 0.5 if sys.stderr.isatty() else 30
            self._bar = tqdm(
                total=self._train.steps,
                initial=step,
                bar_format=_BAR,
                mininterval=interval,
                maxinterval=60,
                smoothing=0,
            )
        elif self._loss is not None:
            speed = (step - self._first - 1) * self._train.batch / max(self._bar.format_dict["elapsed"], 1e-6)
            self._bar.set_postfix_str(f"loss {self._loss:.4f}, {speed:.1f} examples/s", refresh=False)
        self._bar.update(step - self._bar.n)

    def log(self, step: int, skipped: int, broken: int) -> None:
        """Write the means since the last call."""
        (last, then), now = self._since, time.monotonic()
        if step == last:
            return
        values = {
            "train/learning_rate": float(learning_rate(self._train, step - 1)),
            "train/examples_per_second": (step - last) * self._train.batch / max(now - then, 1e-6),
            "train/skipped_steps": skipped,
            "train/broken_files": broken,
        }
        if self._example_flop:
            values["train/flop_per_second"] = self._example_flop * values["train/examples_per_second"]
        if outcomes := self._outcomes:
            names = outcomes[0].scalars
            values |= summarise("train", {n: np.concatenate([o.scalars[n] for o in outcomes]) for n in names})
            values["train/gradient_norm"] = float(np.mean([outcome.gradient_norm for outcome in outcomes]))
        self._outcomes, self._since = [], (step, now)
        self.journal.scalars(step, values)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """What happens within does not count towards the speed, or towards the time left."""
        start = time.monotonic()
        yield
        spent = time.monotonic() - start
        self._since = (self._since[0], self._since[1] + spent)
        if self._bar is not None:
            self._bar.start_t += spent
            self._bar.last_print_t += spent  # Or tqdm takes the bar for one never shown, and leaves its line open.

    def validated(self, step: int, scalars: dict[str, np.ndarray]) -> None:
        values = summarise("validation", scalars)
        say(f"step {step}: validation loss {values['validation/loss']:.4f}")
        self.journal.scalars(step, values)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self.journal.close()

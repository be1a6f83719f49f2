"""Saving checkpoints. `priors.run` has the format, and reads it."""

import contextlib
import errno
import logging
import sys
from collections.abc import Iterator
from typing import Any

import orbax.checkpoint as ocp
from etils import epath

from babe_jax.errors import BabeError
from babe_jax.priors.run import Checkpoint, list_checkpoints, reaching, this_process_alone


def hide_late_callbacks() -> None:
    """After one write fails, TensorStore's others report to an event loop that is gone, each with a traceback."""
    report = sys.unraisablehook

    def hook(event: "sys.UnraisableHookArgs") -> None:
        if str(event.exc_value) != "Event loop is closed":
            report(event)

    sys.unraisablehook = hook
    logging.getLogger("asyncio").addFilter(lambda record: "exception was never retrieved" not in record.getMessage())


class Saver:
    """Orbax's `CheckpointManager`, with its failures explained.

    It writes one checkpoint at a time in the background, and removes an old one only after the new one is whole.
    """

    def __init__(self, workdir: epath.Path, keep: int, keep_every: int = 0) -> None:
        self._workdir, self._step = workdir, 0
        policies = ocp.checkpoint_managers
        kept: list[Any] = [policies.LatestN(keep), *([policies.EveryNSteps(keep_every)] if keep_every else [])]
        options = ocp.CheckpointManagerOptions(
            preservation_policy=policies.AnyPreservationPolicy(kept),
            cleanup_tmp_directories=True,
            lightweight_initialize=True,  # Or it reads each checkpoint's dates, from a file that a kill can empty.
            async_options=ocp.AsyncOptions(create_directories_asynchronously=False),
            multiprocessing_options=this_process_alone(),
        )
        with reaching(workdir):
            self._manager = ocp.CheckpointManager(workdir / "checkpoints", options=options)

    def save(self, checkpoint: Checkpoint) -> None:
        self.wait()
        self._step = checkpoint.step
        with self._explained():
            self._manager.save(checkpoint.step, args=ocp.args.StandardSave(checkpoint.to_tree()), force=True)

    def check(self) -> None:
        """Raise if the last save has failed by now."""
        if not self._manager.is_saving_in_progress():
            self.wait()

    def wait(self) -> None:
        with self._explained():
            self._manager.wait_until_finished()

    def close(self) -> None:
        with self._explained():
            self._manager.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Orbax and TensorStore raise many kinds.
            full = getattr(error, "errno", None) == errno.ENOSPC or "No space left" in str(error)
            kept = list_checkpoints(self._workdir)
            raise BabeError(
                f"cannot save step {self._step} in {self._workdir}: "
                + ("the disk is full" if full else f"{error!r:.200}")
                + (f"; the checkpoint of step {kept[-1].name} is intact" if kept else "")
            ) from error

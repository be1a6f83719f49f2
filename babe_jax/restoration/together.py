"""Run a few small programs at once. One pass of the compact network keeps little more than one core busy."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import jax

from babe_jax.commands.terminal import interruptibly
from babe_jax.priors.prior import Prior

Result = TypeVar("Result")
MOST = 2


def width(prior: Prior) -> int:
    """How many to run at once on a device. The U-Net fills a machine by itself."""
    if jax.default_backend() != "cpu" or prior.settings.network != "compact":
        return 1
    return min(MOST, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def together(tasks: Iterable[Callable[[], Result]], count: int) -> Iterator[Result]:
    """The results in order, with `count` tasks taken and run at a time, on the caller's default device."""
    device, waiting = jax.config.values["jax_default_device"], iter(tasks)

    def run(task: Callable[[], Result]) -> Result:
        with jax.default_device(device):
            return task()

    while group := list(itertools.islice(waiting, count)):
        yield from interruptibly([functools.partial(run, task) for task in group]) if len(group) > 1 else [group[0]()]

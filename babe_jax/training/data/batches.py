"""This process's share of each step's examples, which threads draw ahead.

Example i of step s depends on (seed, s, i) alone. So the step number is the data position, and neither the
number of devices nor that of threads changes what is trained on.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.recording.threads import ahead

Draw = Callable[[np.random.Generator], Any]
"""Makes one example: an array, or a tree of them."""
_TRAINING, _VALIDATION = 1, 2


class Batch(NamedTuple):
    """Leading axes are [local device, accumulation, example] in training, and [local device] in validation."""

    examples: Any
    indices: Any
    """Each example's place in the global batch."""


def layout(train: ConfigDict) -> tuple[int, int, int]:
    """[local devices, accumulation, example]. The accumulation gives way, so that a run fits other devices."""
    devices = jax.device_count()
    if train.batch % devices:
        raise BabeError(
            f"a batch of {train.batch} cannot be split over {devices} devices; "
            f"pass a multiple, such as --config.train.batch={devices * math.ceil(train.batch / devices)}"
        )
    each = train.batch // devices
    wanted = train.accumulate or (each if jax.default_backend() == "cpu" else 1)
    parts = next(count for count in range(min(wanted, each), each + 1) if each % count == 0)
    return jax.local_device_count(), parts, each // parts


def _my_indices() -> np.ndarray:
    """The places of this process's devices among all."""
    return np.array([jax.devices().index(device) for device in jax.local_devices()], np.int32)


def _gather(draw: Draw, seed: Sequence[int], indices: np.ndarray) -> Batch:
    examples = [draw(np.random.default_rng([*seed, index])) for index in indices.flat]
    return Batch(jax.tree.map(lambda *rows: np.stack(rows).reshape(indices.shape + rows[0].shape), *examples), indices)


def training_batches(draw: Draw, config: ConfigDict, first_step: int) -> Generator[Batch, None, None]:
    _, parts, size = layout(config.train)
    indices = np.arange(config.train.batch, dtype=np.int32).reshape(-1, parts, size)[_my_indices()]

    steps = range(first_step, config.train.steps)
    yield from ahead(lambda step: _gather(draw, (config.seed, _TRAINING, step), indices), steps, config.data.threads)


def validation_batches(draw: Draw, config: ConfigDict) -> list[Batch]:
    """The same examples all through a run. The last batch may hold some beyond the count, which are ignored."""
    starts = range(0, config.watch.validation_examples, jax.device_count())
    return [_gather(draw, (config.seed, _VALIDATION, 0), start + _my_indices()) for start in starts]

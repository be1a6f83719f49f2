"""Run one function over many blocks, on all local devices."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from babe_jax.recording import traces
from babe_jax.recording.threads import ahead, cores

ACCELERATOR_BATCH = 8
_ALL, _SPLIT = PartitionSpec(), PartitionSpec("blocks")


def streams(large: bool) -> int:
    """How many batches are under way at once. A block of a `large` network keeps a whole device busy.

    On an accelerator, one is copied while the other is computed. On a CPU both are computed, since one pass of a
    small network keeps little more than one core busy.
    """
    if jax.default_backend() != "cpu":
        return 2
    return 1 if large else min(2, cores())


def batch_size(large: bool) -> int:
    """The most blocks that a device takes at once."""
    return 1 if large or jax.default_backend() == "cpu" else ACCELERATOR_BATCH


def map_blocks(
    function: Callable[..., Any], shared: Any, blocks: Iterable[tuple[Any, ...]], *, large: bool = False
) -> Iterator[Any]:
    """`function(shared, *block)` for each of `blocks`, in order, as NumPy arrays.

    `function` must be traceable, and is compiled once if it is the same object each time. `shared` is a pytree, such
    as a prior, of which every device gets one copy. The blocks are pytrees of one shape. They are read as they are
    needed, on the caller's thread, and travel a batch at a time. Inside `jax.default_device`, only that device works.
    """
    pinned = jax.config.values["jax_default_device"]
    devices = tuple(jax.local_devices(backend=pinned) if pinned is None or isinstance(pinned, str) else [pinned])
    waiting = iter(blocks)
    group = list(itertools.islice(waiting, len(devices) * batch_size(large)))
    # A short recording gets a smaller batch. Powers of two keep the compilations few.
    size = len(devices) << (max(len(group) - 1, 0) // len(devices)).bit_length()
    mesh = Mesh(np.array(devices), ("blocks",))
    batched, shared = _batched(function, mesh), jax.device_put(shared, NamedSharding(mesh, _ALL))

    def run(group: list[tuple[Any, ...]]) -> list[Any]:
        batch = jax.tree.map(lambda *rows: np.stack(rows), *group, *group[-1:] * (size - len(group)))
        results = jax.device_get(batched(shared, jax.device_put(batch, NamedSharding(mesh, _SPLIT))))
        return [jax.tree.map(lambda rows, i=i: rows[i], results) for i in range(len(group))]

    groups = itertools.chain([group], iter(lambda: list(itertools.islice(waiting, size)), [])) if group else []
    for results in ahead(run, groups, streams(large)):
        yield from results


@functools.lru_cache(64)
def _batched(function: Callable[..., Any], mesh: Mesh) -> Callable[[Any, Any], Any]:
    def on_device(shared: Any, batch: Any) -> Any:
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(functools.partial(function, shared))(*batch)
        # Under vmap, a loop whose length depends on the data would copy its whole state at each step.
        result = function(shared, *jax.tree.map(lambda rows: rows[0], batch))
        return jax.tree.map(lambda row: row[None], result)

    if mesh.size == 1:
        return traces.kept(jax.jit(on_device), function)
    return jax.jit(jax.shard_map(on_device, mesh=mesh, in_specs=(_ALL, _SPLIT), out_specs=_SPLIT, check_vma=False))

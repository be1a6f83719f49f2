"""Several processes: joining them, and keeping them of one mind when something fails."""

import contextlib
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import flax.serialization
import jax
import numpy as np
from etils import epath
from jax.experimental import multihost_utils
from jax.experimental.compilation_cache import compilation_cache
from tqdm import tqdm

from babe_jax.errors import BabeError

T = TypeVar("T")
_MESSAGE_BYTES = 1024


def connect(detect: bool, coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Join the other processes, if the arguments say that there are any."""
    options: dict[str, Any] = {}
    if (coordinator, processes, process_id) != (None, None, None):
        if coordinator is None or processes is None or process_id is None:
            raise BabeError("--coordinator, --processes and --process-id go together")
        host, _, port = coordinator.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise BabeError(f"--coordinator takes HOST:PORT, not {coordinator!r}")
        if not 0 <= process_id < processes:
            raise BabeError(f"--process-id must be at least 0 and under --processes, not {process_id} of {processes}")
        options = {"coordinator_address": coordinator, "num_processes": processes, "process_id": process_id}
        options["cluster_detection_method"] = "deactivate"
        if host in ("localhost", "127.0.0.1", "[::1]"):
            options["coordinator_bind_address"] = coordinator  # JAX would listen on every interface.
    elif not detect:
        return
    # That service would take SIGTERM away from the loop, which handles it the same way for any number of processes.
    jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(**options)
    except (ValueError, RuntimeError) as error:
        advice = "outside Slurm, Open MPI and TPU pods, pass --coordinator, --processes and --process-id"
        raise BabeError(f"cannot join the other processes ({error}); {advice}") from error


@contextlib.contextmanager
def leaving_if_one_is_lost() -> Iterator[None]:
    """End this process when a collective fails. At an orderly exit, JAX would wait for minutes for the lost one."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if not are_several():
            raise
        reason = " ".join(str(error).split())
        print(f"error: another process may be lost ({reason}); start all again to resume", file=sys.stderr, flush=True)
        os._exit(1)


def keep_cache_only_if_shared() -> None:
    """Turn the compilation cache off unless every process sees process 0's. Call it before anything is compiled.

    Only process 0 writes the cache. If it alone found a program there, the others would wait for ever for its part
    of XLA's autotuning.
    """
    if jax.process_count() == 1:
        return
    folder = jax.config.values["jax_enable_compilation_cache"] and jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_enable_compilation_cache", False)
    token = multihost_utils.broadcast_one_to_all(np.int32(secrets.randbits(31)))
    marker, seen = epath.Path(folder or ".") / f"shared-{token}", False
    if folder and is_first():
        with contextlib.suppress(OSError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.write_bytes(b"")
    multihost_utils.sync_global_devices("the marker is written")
    with contextlib.suppress(OSError):
        seen = bool(folder) and marker.exists()
    shared = bool(multihost_utils.process_allgather(np.bool_(seen)).all())
    if seen and is_first():
        marker.unlink(missing_ok=True)
    if folder and not shared:
        say("the compilation cache is off, as the processes do not share one; see JAX_COMPILATION_CACHE_DIR")
    jax.config.update("jax_enable_compilation_cache", shared)
    compilation_cache.reset_cache()  # JAX decides only once whether to use it.


def are_several() -> bool:
    return jax.process_count() > 1


def is_first() -> bool:
    """Process 0 alone reads and writes the training folder."""
    return jax.process_index() == 0


def say(text: str) -> None:
    if is_first():
        tqdm.write(text, sys.stderr)


def together(action: Callable[[], T]) -> T:
    """Run `action` in every process. If it fails in one, it fails in all, and none waits for ever on the others."""
    if jax.process_count() == 1:
        return action()
    message = b""
    try:
        result = action()
    except (BabeError, OSError) as error:
        message = f"{error} (process {jax.process_index()})".encode(errors="replace")[:_MESSAGE_BYTES]
    for row in multihost_utils.process_allgather(np.frombuffer(message.ljust(_MESSAGE_BYTES), np.uint8)):
        if text := row.tobytes().decode(errors="replace").strip():
            raise BabeError(text)
    return result


def from_first(make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The tree of arrays that `make` gives in process 0, in every process."""
    if jax.process_count() == 1:
        return make()
    content = together(lambda: flax.serialization.msgpack_serialize(make()) if is_first() else b"")
    words, spare = multihost_utils.broadcast_one_to_all(np.array(divmod(len(content), 4), np.uint32)).tolist()
    padded = multihost_utils.broadcast_one_to_all(np.frombuffer(content.ljust(4 * words + 4), np.uint32))
    return flax.serialization.msgpack_restore(padded.tobytes()[: 4 * words + spare])

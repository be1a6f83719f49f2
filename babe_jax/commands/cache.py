"""JAX's persistent compilation cache, so that a second run starts in seconds."""

import contextlib
import importlib
import os
import warnings
from pathlib import Path

import platformdirs

MOST_BYTES = 300_000_000
"""A run starts by trimming the cache to this."""
_ZSTD = b"\x28\xb5\x2f\xfd"


def enable_compilation_cache(shared: str | None = None) -> Path | None:
    """Keep compiled programs in `shared` or the user's cache folder, and return it; None if there is no usable one.

    JAX's own JAX_COMPILATION_CACHE_DIR and JAX_ENABLE_COMPILATION_CACHE take precedence.
    """
    import jax

    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    # A full disk only costs the next run its head start.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache entry")
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        return Path(chosen)
    if shared:
        jax.config.update("jax_compilation_cache_dir", shared)
        return Path(shared)
    try:
        folder = platformdirs.user_cache_path("babe_jax", appauthor=False) / "compiled"
        # Entries are machine code, so nobody else may write here.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    if not os.access(folder, os.W_OK):
        return None
    tidy(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    return folder


def enable_trace_cache() -> None:
    """Keep traced programs beside the compiled ones, if those are on a disk."""
    from babe_jax.recording import traces

    folder = enable_compilation_cache()
    if folder and folder.is_absolute():  # A bucket's address is not.
        traces.keep_in(folder / "traces")


def tidy(folder: Path) -> None:
    """Remove damaged entries, which JAX would never replace, and then the least recently used ones over the limit."""
    stamp, entries = folder / "checked", []
    checked_ns = stamp.stat().st_mtime_ns if stamp.exists() else 0
    with contextlib.suppress(OSError):
        stamp.touch()
    for path in (*folder.glob("*-cache"), *folder.glob("traces/*")):
        with contextlib.suppress(OSError):  # Another run may be tidying too.
            status = path.stat()
            if (
                path.parent == folder
                and max(status.st_ctime_ns, status.st_mtime_ns) >= checked_ns
                and not _is_whole(path.read_bytes())
            ):
                path.unlink()
            else:
                entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _is_whole(content: bytes) -> bool:
    """JAX compresses with Zstandard where Python has it, and otherwise with zlib."""
    for name in ("compression.zstd", "zstandard") if content.startswith(_ZSTD) else ("zlib",):
        with contextlib.suppress(Exception):  # Each has errors of its own.
            return bool(importlib.import_module(name).decompress(content))
    return False

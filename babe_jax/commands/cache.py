"""JAX's persistent compilation cache, so that a second run starts in seconds."""

import os
from pathlib import Path

import platformdirs


def enable_compilation_cache() -> Path | None:
    """Keep compiled programs in the user's cache folder, and return it; None if there is no usable one.

    JAX's own JAX_COMPILATION_CACHE_DIR and JAX_ENABLE_COMPILATION_CACHE take precedence.
    """
    import jax

    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        return Path(chosen)
    try:
        folder = platformdirs.user_cache_path("babe_jax", appauthor=False) / "compiled"
        # Entries are machine code, so nobody else may write here.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    if not os.access(folder, os.W_OK):
        return None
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

"""Traced programs on disk. JAX's own cache spares the compiler, but tracing is a third of a short restoration too."""

import contextlib
import functools
import hashlib
import importlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("flax", "jax", "jaxlib", "numpy", "scipy")
_OPTIONS = (
    *("jax_enable_x64", "jax_default_matmul_precision", "jax_default_prng_impl", "jax_threefry_partitionable"),
    *("jax_numpy_dtype_promotion", "jax_use_shardy_partitioner", "jax_export_calling_convention_version"),
)
_DIGEST_BYTES = 32
_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    """Only for a process that runs nothing but this package, since a change to any other code would go unnoticed."""
    global _folder
    _folder = folder


def kept(jitted: Any, origin: Callable[..., Any]) -> Callable[..., Any]:
    """`jitted`, traced once for all runs. It takes one device's arrays, and the function `origin` identifies it."""
    name = f"{origin.__module__}.{getattr(origin, '__qualname__', '<unnamed>')}"
    programs: dict[str, Callable[..., Any]] = {}
    lock = threading.Lock()

    def call(*arguments: Any) -> Any:
        if _folder is None or jax.default_backend() != "cpu":
            return jitted(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        signature = f"{name} {tree} {[str(jax.typeof(leaf)) for leaf in leaves]}"
        if "<" in signature:  # A closure or an object, whose text does not say all that it holds.
            return jitted(*arguments)
        with lock:
            if signature not in programs:
                flat = jax.jit(lambda *leaves: jitted(*jax.tree.unflatten(tree, leaves)))
                key = hashlib.sha256(f"{signature} {_versions()} {_configuration()}".encode()).hexdigest()
                try:
                    programs[signature] = jax.jit(_program(_folder / key, lambda: export.export(flat)(*leaves)).call)
                except (ValueError, NotImplementedError):  # JAX cannot store every program.
                    programs[signature] = flat
        return programs[signature](*leaves)

    return call


def _program(path: Path, trace: Callable[[], export.Exported]) -> export.Exported:
    """A file starts with the digest of its content, so one that is damaged or half written is only traced again."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == hashlib.sha256(stored[_DIGEST_BYTES:]).digest():
            return export.deserialize(bytearray(stored[_DIGEST_BYTES:]))
    content = trace().serialize()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(content).digest() + content)
    return export.deserialize(content)


def _configuration() -> list[tuple[str, Any]]:
    """JAX's options that can change a trace. Its whole table grows with each module that is imported."""
    return [(name, jax.config.values.get(name)) for name in _OPTIONS]


@functools.cache
def _versions() -> str:
    """Of all that a trace depends on."""
    files = sorted(_PACKAGE.rglob("*.py"))
    stamps = [(str(path), (status := path.stat()).st_size, status.st_mtime_ns) for path in files]
    return f"{stamps} {[importlib.import_module(name).__version__ for name in _LIBRARIES]}"

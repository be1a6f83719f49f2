"""Print the devices, and check the transforms and the network on them against stored vectors."""

import argparse
import importlib.metadata
import platform
import shutil
import sys
from collections.abc import Sequence

from babe_jax import __version__
from babe_jax.commands import cli
from babe_jax.commands.cache import enable_compilation_cache
from babe_jax.commands.terminal import interruptibly, printable
from babe_jax.errors import BabeError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="babe doctor", description=__doc__)
    parser.add_argument("--device", type=int, default=0, metavar="N", help="the local device to check (default: 0)")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: interruptibly([lambda: _examine(arguments.device)])[0])


def _examine(index: int) -> int:
    import jax

    from babe_jax.commands.self_check import CHECKS

    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("jax", "jaxlib", "flax"))
    print(f"babe {__version__}, {versions}, Python {platform.python_version()}, {platform.platform()}")
    print(printable(f"compilation cache: {enable_compilation_cache() or 'none, so every run compiles anew'}"))
    try:
        devices = jax.local_devices()
    except RuntimeError as cause:
        raise BabeError(f"JAX cannot start: {cause}") from cause
    for number, device in enumerate(devices):
        memory = (device.memory_stats() or {}).get("bytes_limit")
        print(f"device {number}: {device.device_kind}" + (f", {memory / 1e9:.1f} GB" if memory else ""))
    if devices[0].platform == "cpu" and shutil.which("nvidia-smi"):
        print("note: this machine has an NVIDIA driver, but JAX uses the CPU; the cuda extra adds the GPU")
    if not 0 <= index < len(devices):
        raise BabeError(f"there is no device {index}; the last is {len(devices) - 1}")

    print(f"checking device {index}; compiling can take minutes the first time", flush=True)
    failures = 0
    for name, limit, measure in CHECKS:
        try:
            with jax.default_device(devices[index]):
                error = measure()
            passed, finding = error <= limit, f"error {error:.1e}, limit {limit:.0e}"
        except Exception as problem:  # Whatever a driver throws is a finding, and the other checks still run.
            passed, finding = False, printable(f"{type(problem).__name__}: {' '.join(str(problem).split())[:300]}")
        print(f"{'ok' if passed else 'FAILED':6} {name}: {finding}", flush=True)
        failures += not passed
    print(f"{failures} of {len(CHECKS)} checks failed" if failures else "all checks passed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(cli.leave_if_interrupted(main()))

"""Measure the paper's network on an idle CPU. Needs Linux, a checkout and 9 GB.

python -m experiments.accelerators.benchmark [PART...]

Each part runs in a process of its own, from an empty compilation cache, and is followed by its peak memory.
Speeds are compared with the best float32 matmul rate in the same process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TABLE = ("vjp", "fast", "remat")


def run(*words: str | Path, cache: Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `python -m WORDS`."""
    start = time.perf_counter()
    variables = os.environ | {"JAX_PLATFORMS": "cpu", "XDG_CACHE_HOME": str(cache)}
    process = subprocess.Popen([sys.executable, "-m", *words], env=variables)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=TABLE, help=f"{', '.join(TABLE)} (the default), or bfloat16")
    parser.add_argument(
        "--small", action="store_true", help="try the script on a small network; its ratios mean nothing"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*TABLE, "bfloat16"}:
        parser.error(f"no part {min(unknown)}")
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            size = "small" if arguments.small else "full"
            seconds, peak = run("experiments.accelerators.timings", part, size, cache=Path(folder))
            print(f"{part}: peak memory {peak:.2f} GB; this part took {seconds:.0f} s\n", flush=True)


if __name__ == "__main__":
    main()

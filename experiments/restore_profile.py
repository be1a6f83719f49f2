"""Where the restore command's time goes on a noisy 78, and how near the prior comes to the machine's matmul rate.

python -m experiments.restore_profile

It needs an idle machine. The steps are timed in a second run, when everything has been imported and compiled;
restore_speed.py has the time with the start-up.
"""

import argparse
import collections
import contextlib
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

from babe_jax import restore
from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.tables import markdown
from babe_jax.music.grid import BINS, HOP
from babe_jax.priors.load import load_prior
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import map_blocks
from babe_jax.restoration import estimate, extend, finish, repair
from experiments.rates import matmul_rate
from experiments.restore_speed import write_input

FILES, OTHERS = "reading and writing", "other steps"
LEAST_SHARE = 0.02
_BLOCKS = 16


@contextlib.contextmanager
def step_times() -> Iterator[dict[str, float]]:
    seconds: dict[str, float] = collections.defaultdict(float)

    def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = step(*arguments)
            seconds[name] += time.perf_counter() - start
            return result

        return run

    with contextlib.ExitStack() as stack:
        repairers = {name: (timed(name, each), cost) for name, (each, cost) in repair._REPAIRERS.items()}
        stack.enter_context(mock.patch.dict(repair._REPAIRERS, repairers))
        for name, module in ("estimate", estimate), ("extend", extend), ("finish", finish):
            stack.enter_context(mock.patch.object(module, name, timed(name, getattr(module, name))))
        yield seconds


def profile(source: Path) -> dict[str, float]:
    words = [str(source), "-o", str(source.with_suffix(".restored.flac")), "--force"]
    if restore.main(words):
        raise BabeError("the restore command failed")
    with step_times() as seconds:
        start = time.perf_counter()
        restore.main(words)
        total = time.perf_counter() - start
    shown = {name: each for name, each in seconds.items() if each >= LEAST_SHARE * total}
    return shown | {OTHERS: sum(seconds.values()) - sum(shown.values()), FILES: total - sum(seconds.values())}


def _posterior(prior: Prior, noisy: jax.Array, variance: jax.Array) -> Any:
    return prior.settings.build().apply({"params": prior.weights}, noisy, variance, method="posterior")


def network_rate(prior: Prior) -> tuple[float, float]:
    """The compiler's count of operations for one block, and the seconds for each when they run as in the command."""
    noisy = np.random.default_rng(0).standard_normal((2, prior.settings.length // HOP, BINS), np.float32)
    block = noisy, np.ones_like(noisy[0])
    costs: Any = jax.jit(_posterior).lower(prior, *block).cost_analysis()
    list(map_blocks(_posterior, prior, [block] * 2))
    start = time.perf_counter()
    collections.deque(map_blocks(_posterior, prior, [block] * _BLOCKS), 0)
    return costs["flops"], (time.perf_counter() - start) / _BLOCKS


def report(seconds: float) -> None:
    if not 1 <= seconds <= 3600:
        raise BabeError("--seconds must be from 1 to 3600")
    with tempfile.TemporaryDirectory() as folder:
        times = profile(write_input(Path(folder), seconds, 1))
    rows = [[name, f"{each:.2f} s", f"{each / sum(times.values()):.0%}"] for name, each in times.items()]
    print(markdown(["Step", "Time", "Share"], rows))
    (flop, block_seconds), peak = network_rate(load_prior("music")), matmul_rate()
    print(f"The prior's network: {flop / 1e9:.1f} GFLOP and {1e3 * block_seconds:.0f} ms for a block,", end=" ")
    print(f"which is {flop / block_seconds / peak:.0%} of the matmul rate of {peak / 1e9:.0f} GFLOP/s.")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=180.0, help="the recording's length (default: 180)")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: report(arguments.seconds))


if __name__ == "__main__":
    sys.exit(main())

"""Check an accelerator, time the paper's programs on it, and train for the time that is left. It needs no network.

python -m experiments.accelerators.on_gpu results/gpu --minutes 30 --train configs/piano_unet.py data/piano

The times are those of one device, with random weights, and go to OUTPUT/times.md. Training resumes in OUTPUT/run.
"""

import argparse
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.tables import markdown
from babe_jax.training.config import load_config
from experiments.accelerators.programs import PROGRAMS

RUNS = {"training": 5, "sampler": 1}
_SAVING_SECONDS = 120


def measure(name: str, config: Path, dtype: str) -> list[str]:
    """A row of the table."""
    device, rng = jax.local_devices()[0], np.random.default_rng(0)
    function, shapes = PROGRAMS[name](load_config(config, [f"--config.train.dtype={dtype}"]), [device])
    start = time.perf_counter()
    program = function.lower(*shapes).compile()
    compiling, times = time.perf_counter() - start, []

    def filled(shape: Any) -> np.ndarray:
        return np.asarray(0.01 * rng.random(shape.shape) * np.issubdtype(shape.dtype, np.floating), shape.dtype)

    for _ in range(RUNS[name]):
        # The step gives its state's memory to its result, so each run needs new arrays.
        arguments = jax.block_until_ready(jax.device_put(jax.tree.map(filled, shapes), program.input_shardings[0]))
        start = time.perf_counter()
        jax.block_until_ready(program(*arguments))
        times.append(time.perf_counter() - start)
    peak = (device.memory_stats() or {}).get("peak_bytes_in_use")
    memory = f"{peak / 1e9:.1f} GB" if peak else ""
    return [name, dtype, device.device_kind, f"{compiling:.0f} s", f"{min(times):.3f} s", memory]


def _train(config: str, data: str, workdir: Path, seconds: float) -> int:
    """The trainer saves when it is told to stop, so running out of time is no failure."""
    flags = [f"--config={config}", f"--config.data.path={data}", f"--workdir={workdir}"]
    with subprocess.Popen([sys.executable, "-m", "babe_jax.train", *flags]) as trainer:
        try:
            return trainer.wait(seconds)
        except subprocess.TimeoutExpired:
            trainer.terminate()
        try:
            return int(trainer.wait(_SAVING_SECONDS) not in (0, 143))
        finally:
            trainer.kill()


def _run(arguments: argparse.Namespace) -> int:
    deadline, rows = time.monotonic() + 60 * arguments.minutes, []
    load_config(arguments.config, [])
    arguments.output.mkdir(parents=True, exist_ok=True)

    def left() -> float:
        return max(deadline - time.monotonic(), 0)

    try:
        if subprocess.run([sys.executable, "-m", "babe_jax.doctor"], timeout=left(), check=False).returncode:
            raise BabeError("the device failed its checks")
        # JAX keeps a GPU's memory until its process ends, so each measurement has its own.
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for dtype in arguments.dtypes:
                for name in PROGRAMS:
                    rows.append(pool.apply_async(measure, (name, arguments.config, dtype)).get(left()))
                    table = markdown(["Program", "Type", "Device", "Compiling", "One example", "Peak memory"], rows)
                    (arguments.output / "times.md").write_text(table + "\n", "utf-8")
                    print(", ".join(filter(None, rows[-1])), flush=True)
    except (subprocess.TimeoutExpired, multiprocessing.TimeoutError) as error:
        raise BabeError(f"the time ran out after {len(rows)} measurements; give more --minutes") from error
    return _train(arguments.train[0], arguments.train[1], arguments.output / "run", left()) if arguments.train else 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("--minutes", type=float, default=30, help="for all of it (default: 30)")
    parser.add_argument("--config", type=Path, default=Path("configs/maestro.py"), help="the network to time")
    parser.add_argument("--dtypes", nargs="+", choices=("float32", "bfloat16"), default=["float32", "bfloat16"])
    parser.add_argument("--train", nargs=2, metavar=("CONFIG", "DATA"), help="what to train afterwards")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _run(arguments))


if __name__ == "__main__":
    sys.exit(main())

"""Time and peak memory of the restore command, beside a checkout of another commit. Needs an idle Linux or macOS.

git worktree add ../before e1db3f2
python -m experiments.restore_speed --against ../before

The times include start-up. Each version has a compilation cache of its own, which a first run on the same input warms.
The versions then take turns, and the median counts. The hour runs once, on this version alone, after a tenth of it.
Any other flag goes to the restore command.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from babe_jax.commands import cli
from babe_jax.errors import BabeError

ROOT = Path(__file__).resolve().parents[1]
RECORD, RATE = ROOT / "examples" / "marimba_band_1917.flac", 44100
CASES = {"clip": (10, 1), "side": (180, 1), "hour": (3600, 2)}
"""Seconds and channels of a noisy 78."""
_PATIENCE_SECONDS = 4 * 3600


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def write_input(folder: Path, seconds: float, channels: int) -> Path:
    """The record over and over. The second channel has noise of its own, so that it cannot pass for a copy."""
    audio, rate = soundfile.read(RECORD, always_2d=True)
    audio, rng = soxr.resample(0.8 * audio.mean(1), rate, RATE), np.random.default_rng(0)
    audio = np.stack([audio, audio + 0.05 * audio.std() * rng.standard_normal(len(audio))][:channels], 1)
    path, length = folder / f"{seconds:g}x{channels}.flac", round(seconds * RATE)
    with soundfile.SoundFile(path, "w", RATE, channels, "PCM_16") as file:
        for start in range(0, length, len(audio)):
            file.write(audio[: length - start])
    return path


def measure(checkout: Path, cache: Path, source: Path, flags: Sequence[str]) -> Cost:
    output = source.with_suffix(".restored.flac")
    command = [sys.executable, "-m", "babe_jax.restore", str(source), "-o", str(output), "--force", *flags]
    variables = os.environ | {
        "PYTHONPATH": str(checkout),
        "PYTHONSAFEPATH": "1",  # Or the package in the current folder would win.
        "JAX_COMPILATION_CACHE_DIR": str(cache),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.1",  # As the command sets it for its own cache.
    }
    start = time.perf_counter()
    with subprocess.Popen(command, env=variables) as process:
        timer = threading.Timer(_PATIENCE_SECONDS, process.kill)
        timer.daemon = True
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
    seconds = time.perf_counter() - start
    if status:
        raise BabeError(f"the restore command of {checkout} failed")
    if np.array_equal(*(soundfile.read(path, 10 * RATE)[0] for path in (output, source))):
        raise BabeError(f"the restore command of {checkout} changed nothing, so its time means nothing")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def benchmark(arguments: argparse.Namespace, flags: Sequence[str], folder: Path) -> None:
    versions = {"this": ROOT} | ({"other": arguments.against.resolve()} if arguments.against else {})
    if arguments.against and not (arguments.against / "babe_jax" / "restore.py").is_file():
        raise BabeError(f"{arguments.against} is not a checkout of this project")
    if arguments.repeats < 1 or not 0.001 <= arguments.scale <= 1:
        raise BabeError("--repeats must be 1 or more, and --scale from 0.001 to 1")

    def run(version: str, source: Path) -> Cost:
        return measure(versions[version], folder / version, source, flags)

    def show(seconds: float, channels: int, version: str, cost: Cost, remark: str = "") -> None:
        cells = f"{cost.seconds:.1f} s | {cost.seconds / seconds:.3f} s | {cost.gigabytes:.2f} GB | {remark}"
        print(f"| {seconds:g} s, {('mono', 'stereo')[channels - 1]} | {version} | {cells} |", flush=True)

    print("| Audio | Version | Time | Per second of audio | Peak memory | |\n" + "|---" * 6 + "|")
    for name in arguments.only:
        seconds, channels = CASES[name][0] * arguments.scale, CASES[name][1]
        source = write_input(folder, seconds, channels)
        if name == "hour":
            tenth = write_input(folder, seconds / 10, channels)
            run("this", tenth)
            short, long = run("this", tenth), run("this", source)
            show(seconds / 10, channels, "this", short)
            show(seconds, channels, "this", long, f"{long.seconds / short.seconds:.1f} times as long as a tenth")
            continue
        for version in versions:
            cold, first = not (folder / version).exists(), run(version, source)
            if cold:
                show(seconds, channels, version, first, "with nothing compiled")
        rounds = [{version: run(version, source) for version in versions} for _ in range(arguments.repeats)]
        times = {version: statistics.median(costs[version].seconds for costs in rounds) for version in versions}
        for version, median in times.items():
            remark = f"{times['other'] / median:.2f} times as fast" if version == "this" and "other" in times else ""
            show(seconds, channels, version, Cost(median, max(costs[version].gigabytes for costs in rounds)), remark)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="a checkout of another commit")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), help="10 s, 3 minutes or the hour")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="timed runs of each version (default: 3)")
    parser.add_argument("--scale", type=float, default=1.0, metavar="X", help="shorten the audio, to try the script")
    with tempfile.TemporaryDirectory() as folder:
        return cli.run(lambda: benchmark(*parser.parse_known_args(argv), Path(folder)))


if __name__ == "__main__":
    sys.exit(main())

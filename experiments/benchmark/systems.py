"""The benchmark's rows. Each restores the cases into a folder, and returns the folder that holds its results."""

import functools
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from babe_jax.errors import BabeError
from experiments.benchmark.cases import Case
from experiments.benchmark.damage import CRACKLING, NOISY, RATE

System = Callable[[Sequence[Case], Path], Path]
_DRIVE = "level_in=16:level_out=0.0625"
"""At the clips' own level the exciter adds next to nothing."""
_SECONDS_FOR_EACH_SECOND = 600
"""After this a program counts as hung. The paper's sampler on the paper's network takes half of it on a CPU."""


def unchanged(cases: Sequence[Case], folder: Path) -> Path:
    return cases[0].path.parent


def ffmpeg(cases: Sequence[Case], folder: Path) -> Path:
    """Set as by a user who knows the damage: each filter only where it is called for, and the exciter at the cutoff."""
    folder.mkdir(parents=True, exist_ok=True)
    for case in cases:
        filters = {
            f"aresample={RATE}": True,
            "adeclick": case.damage in CRACKLING,
            "afftdn=noise_reduction=12:noise_floor=-45:track_noise=1": case.damage in NOISY,
            f"aexciter=freq={max(case.cutoff_hz, 2000):.0f}:ceil=16000:{_DRIVE}": case.damage != "clean",
        }
        words = ["-i", case.path.absolute(), "-af", ",".join(filter(filters.get, filters)), "-c:a", "pcm_f32le"]
        _run(["ffmpeg", "-nostdin", "-v", "error", "-y", *words, folder.absolute() / case.path.name], [case])
    return folder


def restore(flags: Sequence[str], cases: Sequence[Case], folder: Path) -> Path:
    """Our command, which is told nothing of the damage."""
    folder.mkdir(parents=True, exist_ok=True)
    inputs = [case.path.absolute() for case in cases]
    _run([sys.executable, "-m", "babe_jax.restore", *inputs, "-o", folder.absolute(), "--force", *flags], cases)
    return folder


def finished(results: Path, cases: Sequence[Case], folder: Path) -> Path:
    """Another system, which has been run on the inputs already."""
    return results


ROWS: dict[str, System] = {
    "input": unchanged,
    "ffmpeg": ffmpeg,
    "no-highs": functools.partial(restore, ["--strength", "0"]),
    "paper": functools.partial(restore, ["--preset", "paper"]),
    "default": functools.partial(restore, []),
}


def _run(words: Sequence[str | Path], cases: Sequence[Case]) -> None:
    seconds = sum(len(case.truth) for case in cases) / RATE
    try:
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL, timeout=_SECONDS_FOR_EACH_SECOND * seconds)
    except FileNotFoundError as error:
        raise BabeError(f"{words[0]} is not installed; leave its row out with --rows") from error
    except subprocess.SubprocessError as error:
        raise BabeError(f"{' '.join(map(str, words[:3]))} failed or hung") from error

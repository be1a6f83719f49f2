"""Find sound files by stem, and read estimates so that they match their truth."""

import collections
import json
from pathlib import Path

import numpy as np

from babe_jax.audio.formats import looks_like_audio
from babe_jax.audio.read import read_audio
from babe_jax.errors import BabeError


def find_audio(folder: Path) -> dict[str, Path]:
    """The sound files in and below `folder`, by their relative path without its extension."""
    if not folder.is_dir():
        raise BabeError(f"{folder} is not a folder")
    found = collections.defaultdict(list)
    for path in sorted(folder.rglob("*")):
        relative = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in relative.parts)
        if looks_like_audio(path) and not hidden and not path.is_dir():
            found[relative.with_suffix("").as_posix()].append(path)
    if not found:
        raise BabeError(f"there are no sound files in {folder}")
    for first, *others in found.values():
        if others:
            raise BabeError(f"{first} and {others[0]} have the same stem; keep one of them")
    return {stem: paths[0] for stem, paths in found.items()}


def read_mono(path: Path, sample_rate: int | None = None, notes: list[str] | None = None) -> tuple[np.ndarray, int]:
    """The mean of the channels, resampled if `sample_rate` is given, and the file's own rate.

    Whatever was wrong with the file is added to `notes`.
    """
    tape, origin = read_audio(path)
    if notes is not None:
        notes += origin.warnings
    blocks = tape.resampled(sample_rate or tape.rate).blocks()
    return np.concatenate([np.zeros(0, np.float32), *(block.mean(0) for block in blocks)]), tape.rate


def read_estimate(path: Path, truth: np.ndarray, sample_rate: int) -> tuple[np.ndarray, list[str]]:
    """The estimate at the truth's rate and length, and notes on what that took.

    The truth is never changed, so that an estimate gains nothing by leaving out its end or its highs.
    """
    notes: list[str] = []
    estimate, own_rate = read_mono(path, sample_rate, notes)
    if own_rate != sample_rate:
        notes.append(f"the estimate is at {own_rate} Hz and was resampled to the truth's {sample_rate} Hz")
    missing = len(truth) - len(estimate)
    if abs(missing) > (own_rate != sample_rate):
        remedy = "padded with silence" if missing > 0 else "cut"
        notes.append(f"the estimate has {len(estimate)} samples and was {remedy} to the truth's {len(truth)}")
    return np.pad(estimate, (0, max(missing, 0)))[: len(truth)], notes


def read_response(path: Path, sample_rate: int, bins: int = 2049) -> np.ndarray:
    """The magnitudes in a report of the restore command, on an even grid from 0 to Nyquist."""
    try:
        response = json.loads(path.read_text("utf-8"))["response"]
        hz, db = np.array([response["hz"], response["db"]], np.float64)
        if not (np.all(np.diff(hz) >= 0) and np.all(np.isfinite(hz)) and np.all(np.abs(db) < 1000)):
            raise ValueError
        return 10 ** (np.interp(np.linspace(0, sample_rate / 2, bins), hz, db) / 20)
    except OSError as error:
        raise BabeError(f"{path}: {error.strerror}") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise BabeError(f'{path}: it has no "response" with rising "hz" and their "db"') from error

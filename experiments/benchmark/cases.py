"""The benchmark's inputs: every clip under every kind of damage."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from scipy import signal

from babe_jax.errors import BabeError
from babe_jax.evaluation.folders import read_mono
from experiments.benchmark.damage import DAMAGES, RATE, RMS

_FADE = np.sin(np.linspace(0, np.pi / 2, RATE // 50)) ** 2
_HIGHEST_CUTOFF_HZ = 10000.0


class Case(NamedTuple):
    clip: str
    damage: str
    truth: np.ndarray
    path: Path
    """Of the damaged file."""
    cutoff_hz: float
    """Where the damaged file's copy of the music ends."""


def make_cases(clips: dict[str, Path], damages: Sequence[str], seed: int, output: Path) -> Iterator[Case]:
    """Write truth/CLIP.wav and input/CLIP.DAMAGE.wav. A case does not depend on which others are made."""
    for clip, source in clips.items():
        truth = _prepared(source)
        _write(output / "truth" / f"{clip}.wav", truth, RATE)
        for damage in damages:
            audio, rate = DAMAGES[damage](truth, np.random.default_rng([seed, *os.fsencode(f"{clip}/{damage}")]))
            path = _write(output / "input" / f"{clip}.{damage}.wav", audio, rate)
            yield Case(clip, damage, truth, path, _cutoff_hz(truth, soxr.resample(audio, rate, RATE)))


def digest(cases: Sequence[Case]) -> str:
    """Tells whether saved scores belong to these inputs."""
    total = hashlib.sha256()
    for case in cases:
        total.update(os.fsencode(case.path.name) + case.path.read_bytes())
    return total.hexdigest()


def _prepared(path: Path) -> np.ndarray:
    audio = read_mono(path, RATE)[0].astype(np.float64)
    if len(audio) < RATE or not audio.std():
        raise BabeError(f"{path} is silent, or shorter than a second")
    audio[: len(_FADE)] *= _FADE
    audio[-len(_FADE) :] *= _FADE[::-1]
    gain = min(RMS / audio.std(), 0.7 / np.abs(audio).max())
    return np.round(gain * audio * 2**15) / 2**15  # As the files hold it, so that "clean" equals its truth.


def _write(path: Path, audio: np.ndarray, rate: int) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, rate, "PCM_16")
    return path


def _cutoff_hz(truth: np.ndarray, damaged: np.ndarray) -> float:
    """The highest frequency at which what follows the truth is within 10 dB of it, and stands above the rest."""
    damaged = np.resize(damaged, len(truth))
    hz, cross = signal.csd(truth, damaged, RATE, nperseg=512)
    true_power, power = signal.welch(np.stack([truth, damaged]), RATE, nperseg=512)[1] + 1e-30
    heard = np.abs(cross) ** 2 / true_power > np.maximum(0.1 * true_power, 0.5 * power)
    return float(np.clip(hz[heard].max(initial=0), 1000, _HIGHEST_CUTOFF_HZ))

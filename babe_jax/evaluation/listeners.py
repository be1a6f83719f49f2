"""Two published models of a listener's opinion, from 1 to 5. Their packages are the `listeners` extra.

Scores are averaged over pieces of 1 to 10 s. ViSQOL runs in audio mode, without its search for delays.
"""

import functools
import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np
import soxr

from babe_jax.errors import BabeError

RATE = 48000
"""The only one that both models take."""
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1, 10
"""ViSQOL needs a few of its patches of 0.6 s, and was fitted to clips of up to about ten seconds."""
_SILENT_RMS = 1e-5


@functools.cache
def _visqol_model() -> Any:
    import visqol

    model = visqol.VisqolApi()
    # Like the other measures it takes the pair as aligned. Its search for delays would cost most of its time.
    model.create(mode="audio", search_window=1, disable_global_alignment=True, disable_realignment=True)
    return model


def _visqol(truth: np.ndarray, estimate: np.ndarray) -> float:
    if not estimate.any():  # It first brings the estimate to the truth's level, and would divide by zero.
        return 1.0
    return _visqol_model().measure_from_arrays(truth, estimate, RATE).moslqo


def _zimtohrli(truth: np.ndarray, estimate: np.ndarray) -> float:
    import zimtohrli

    return zimtohrli.mos_from_signals(truth, estimate)


MODELS = {"visqol": _visqol, "zimtohrli": _zimtohrli}
"""Each has the name of its package."""


def installed() -> list[str]:
    return [name for name in MODELS if importlib.util.find_spec(name)]


def opinions(truth: np.ndarray, estimate: np.ndarray, sample_rate: int, models: Sequence[str]) -> dict[str, float]:
    """Each model's mean over equal pieces of a mono pair, leaving out those in which the truth is silent."""
    if not models:
        return {}
    seconds = len(truth) / sample_rate
    if seconds < _SHORTEST_SECONDS:
        raise BabeError(f"it is shorter than {_SHORTEST_SECONDS} s")
    pieces = np.array_split(np.stack([truth, estimate], 1), np.ceil(seconds / _LONGEST_SECONDS))
    pieces = [piece for piece in pieces if piece[:, 0].std() > _SILENT_RMS]
    if not pieces:
        raise BabeError("it is silent")
    pairs = (soxr.resample(piece.astype(np.float64), sample_rate, RATE).T for piece in pieces)
    means = np.mean([[MODELS[name](*pair) for name in models] for pair in pairs], 0)
    if not np.isfinite(means).all():
        raise BabeError("a listener model gave no finite score")
    return dict(zip(models, means.tolist(), strict=True))

"""All the measures of one clip, and their summary over many."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from babe_jax.evaluation import metrics
from babe_jax.evaluation.degradations import Lowpass
from babe_jax.evaluation.embedding import Embedding
from babe_jax.evaluation.statistics import Interval, frechet_interval, mean_interval

MEASURES = {
    "visqol": "ViSQOL's model of a listener, from 1 to 5; higher is better",
    "zimtohrli": "Zimtohrli's model of a listener, from 1 to 5; higher is better",
    "lsd": "log-spectral distance; lower is better",
    "fd": "distance between the two sets of embeddings; lower is better",
    "partials": "spectral peaks above the cutoff; 1 is exact, noise scores 0",
    "timing": "rises and falls above the cutoff; 1 is exact, steady noise scores 0",
    "level_db": "error of the energy above the cutoff; lower is better",
    "kept_db": "signal-to-error ratio below the cutoff; higher is better",
    "fre_db": "relative error of the estimated filter; lower is better",
    "filter_db": "mean error of the estimated filter; lower is better",
    "failures": f"share of clips where {metrics.FAILURE_RULE}",
}


class Scores(NamedTuple):
    recording: str
    values: dict[str, float]
    true_embeddings: np.ndarray
    embeddings: np.ndarray


def score_clip(
    recording: str, truth: np.ndarray, estimate: np.ndarray, sample_rate: int, cutoff_hz: float, embedding: Embedding
) -> Scores:
    bands = metrics.compare_bands(truth, estimate, sample_rate, cutoff_hz)
    values = {
        "lsd": metrics.log_spectral_distance(truth, estimate),
        "partials": bands.partials,
        "timing": bands.timing,
        "level_db": abs(bands.excess_db),
        "kept_db": bands.kept_db,
        "failures": float(bands.failed),
    }
    return Scores(recording, values, embedding(truth, sample_rate), embedding(estimate, sample_rate))


def score_response(lowpass: Lowpass, estimated: np.ndarray, sample_rate: int) -> dict[str, float]:
    """`estimated` is magnitudes on an even grid. FRE divides by the truth, so an FIR filter has none."""
    true, hz = lowpass.response(sample_rate, len(estimated)), np.linspace(0, sample_rate / 2, len(estimated))
    values = {"filter_db": metrics.response_distance_db(true, estimated, hz)}
    if lowpass.slope_db_per_octave is not None:
        values["fre_db"] = metrics.response_error_db(true, estimated)
    return values


def summarise(clips: Sequence[Scores]) -> dict[str, Interval]:
    """The Fréchet distance and every measure that all the clips have, in the order of `MEASURES`."""
    by_recording = collections.defaultdict(list)
    for clip in clips:
        by_recording[clip.recording].append(clip)
    groups, summary = list(by_recording.values()), {}
    for name in MEASURES:
        if name == "fd":
            summary[name] = frechet_interval(
                [np.concatenate([clip.true_embeddings for clip in group]) for group in groups],
                [np.concatenate([clip.embeddings for clip in group]) for group in groups],
            )
        elif all(name in clip.values for clip in clips):
            summary[name] = mean_interval([[clip.values[name] for clip in group] for group in groups])
    return summary

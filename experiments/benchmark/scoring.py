"""Score a row's results, and set the rows side by side with intervals over the clips."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr
from scipy import signal

from babe_jax.errors import BabeError
from babe_jax.evaluation import listeners, metrics
from babe_jax.evaluation.folders import find_audio, read_mono
from babe_jax.evaluation.statistics import mean_interval
from babe_jax.evaluation.tables import format_interval, markdown
from experiments.benchmark.cases import Case
from experiments.benchmark.damage import RATE

Scores = dict[str, dict[str, dict[str, float]]]
"""By clip, damage and measure."""
SCORED_RATE = 32000
"""Most openly licensed music is stored in lossy files, which hold no truth above 16 kHz."""
_LONGEST_DELAY = SCORED_RATE // 10
_TITLES = {"visqol": "ViSQOL", "zimtohrli": "Zimtohrli", "lsd": "LSD", "partials": "Partials"}


def score_row(cases: Sequence[Case], folder: Path, models: Sequence[str]) -> Scores:
    results, scores = find_audio(folder), {}
    for case in cases:
        if case.path.stem not in results:
            raise BabeError(f"{folder} has no result for {case.path.name}")
        truth = soxr.resample(case.truth, RATE, SCORED_RATE)
        result = in_time(read_mono(results[case.path.stem], SCORED_RATE)[0], truth)
        scores.setdefault(case.clip, {})[case.damage] = listeners.opinions(truth, result, SCORED_RATE, models) | {
            "lsd": metrics.log_spectral_distance(truth, result),
            "partials": metrics.compare_bands(truth, result, SCORED_RATE, case.cutoff_hz).partials,
        }
    return scores


def in_time(result: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """As long as `truth`, and without the delay that some filters add.

    The first differences are compared, as a strong bass note would match itself a period later.
    """
    match = np.abs(signal.correlate(np.diff(result, prepend=0), np.diff(truth, prepend=0)))
    delays = signal.correlation_lags(len(result), len(truth))
    delay = delays[np.argmax(match * (np.abs(delays) <= _LONGEST_DELAY))] if match.any() else 0
    return np.pad(result, (max(-delay, 0), len(truth)))[max(delay, 0) :][: len(truth)]


def tables(rows: dict[str, Scores]) -> str:
    """`rows` has "input". A gain is taken clip by clip, so its interval is narrower than those of the two scores."""
    cases = next(iter(rows["input"].values()))
    damaged = [damage for damage in cases if damage != "clean"] or ["clean"]
    measures = [
        m
        for m in _TITLES
        if all(m in values for row in rows.values() for clip in row.values() for values in clip.values())
    ]

    def values(row: str, measure: str, damages: Sequence[str]) -> np.ndarray:
        return np.array([[rows[row][clip][damage][measure] for damage in damages] for clip in rows["input"]])

    def overall(names: Sequence[str], base: str | None) -> str:
        cells = [
            [row]
            + [
                format_interval(m, mean_interval(values(row, m, damaged) - (values(base, m, damaged) if base else 0)))
                for m in measures
            ]
            for row in names
        ]
        return markdown(["Row", *map(_TITLES.get, measures)], cells)

    parts = [
        f"## Means over {len(rows['input'])} clips and {len(damaged)} kinds of damage, with 95% intervals",
        overall(list(rows), None),
    ]
    for base in ("input", "no-highs"):
        if base in rows and (others := [row for row in rows if row not in ("input", base)]):
            parts += [f"## The change from `{base}`", overall(others, base)]
    for measure in measures:
        cells = [[damage, *(f"{values(row, measure, [damage]).mean():z.2f}" for row in rows)] for damage in cases]
        parts += [f"## {_TITLES[measure]} by damage", markdown(["Damage", *rows], cells)]
    return "\n\n".join(part.rstrip() for part in parts) + "\n"

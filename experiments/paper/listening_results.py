"""Analyse webMUSHRA's result files as the paper does: mushra.csv for ratings, and lss.csv for preferences.

Ratings give quartiles and paired t-tests, not corrected for multiple tests. Preferences give shares with exact binomial
intervals.
"""

import argparse
import collections
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.tables import escape, markdown
from experiments.paper import files
from experiments.paper.answers import Answer, read_answers
from experiments.paper.plots import literal
from experiments.paper.webmushra import ANCHOR, ORDER_SEPARATOR

MOST_MISSED_ANCHORS = 0.15
_RATINGS = {"trial_id", "rating_stimulus", "rating_score"}
_CHOICES = {"trial_id", "stimuli", "stimuli_rating"}

Record = dict[str, Any]
Pages = dict[tuple[str, str], dict[str, float]]
"""(listener, trial) to each condition's score."""


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m experiments.paper.listening_results", description=__doc__)
    parser.add_argument("results", nargs="+", type=Path, metavar="FILE", help="several sessions of one test are pooled")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder for the tables and the figure")
    parser.add_argument("--against", default="babe", metavar="NAME", help="the condition under test (default: babe)")
    parser.add_argument(
        "--screen", action="store_true", help="drop listeners who miss the anchor on over 15%% of pages"
    )
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _analyse(arguments))


def _analyse(arguments: argparse.Namespace) -> None:
    rows, notes = [row for path in dict.fromkeys(arguments.results) for row in read_answers(path)], []
    if all(row.keys() >= _RATINGS for row in rows):
        pages = collect_pages(rows)
        if arguments.screen:
            pages, dropped = screen(pages)
            notes.append(f"Dropped for missing the anchor: {', '.join(dropped) or 'nobody'}.")
        records, figure = rate(pages, arguments.against)
        notes.append(f"Listeners: {len({listener for listener, _ in pages})}.")
        notes.append(
            f"p is of a two-sided paired t-test against {arguments.against}, not corrected for multiple tests."
        )
    elif all(row.keys() >= _CHOICES for row in rows):
        records, figure = prefer(rows, arguments.against)
        notes.append("The bounds are exact 95% binomial ones, and p is of a two-sided binomial test against one half.")
    else:
        wanted = (", ".join(sorted(columns)) for columns in (_RATINGS, _CHOICES))
        raise BabeError("the files must all be a mushra.csv with {}, or all an lss.csv with {}".format(*wanted))
    cells = [[f"{value:.3g}" if isinstance(value, float) else str(value) for value in r.values()] for r in records]
    text = markdown(list(records[0]), cells) + "\n" + escape(" ".join(notes)) + "\n"
    print(text, end="")
    files.write_text(arguments.output / "table.md", text)
    files.write_csv(arguments.output / "table.csv", records)
    files.write_figure(arguments.output / "table.png", figure)


def _group(trial: str) -> str:
    """Trials are named GROUP-NUMBER. Those of a configuration from elsewhere are pooled."""
    return trial.rpartition("-")[0] or "all"


def collect_pages(rows: Sequence[Answer]) -> Pages:
    """Older versions of webMUSHRA write no session_uuid, and then the listener's code tells who it was."""
    pages: Pages = collections.defaultdict(dict)
    for row in rows:
        if not (row.get("session_uuid") or row.get("listener")):
            raise BabeError(f"a rating in {row['trial_id']} has neither a session_uuid nor a listener to pair it by")
        session = row.get("session_uuid") or row.get("session_test_id", "")
        listener, trial, condition = f"{row.get('listener', '')} ({session})", row["trial_id"], row["rating_stimulus"]
        try:
            score = float(row["rating_score"])
        except ValueError:
            score = math.nan
        if not 0 <= score <= 100:
            raise BabeError(f"{listener} gave {row['rating_score']!r} in {trial}, which is not a score from 0 to 100")
        # webMUSHRA appends to its file, so two downloads of it overlap.
        if pages[listener, trial].setdefault(condition, score) != score:
            raise BabeError(f"{listener} has two different scores for {condition} in {trial}")
    return pages


def screen(pages: Pages) -> tuple[Pages, list[str]]:
    """The anchor is missed where something else scored lower, or everything scored the same."""
    missed = collections.defaultdict(list)
    for (listener, trial), scores in pages.items():
        if ANCHOR not in scores:
            raise BabeError(f"{trial} has no condition named {ANCHOR} to screen by")
        missed[listener].append(not min(scores.values()) == scores[ANCHOR] < max(scores.values()))
    dropped = sorted(listener for listener, pages in missed.items() if np.mean(pages) > MOST_MISSED_ANCHORS)
    if len(dropped) == len(missed):
        raise BabeError("every listener missed the anchor too often")
    return {key: scores for key, scores in pages.items() if key[0] not in dropped}, dropped


def rate(pages: Pages, against: str) -> tuple[list[Record], Figure]:
    """Quartiles and paired t-tests, and a box plot for each group of trials."""
    if not any(against in scores for scores in pages.values()):
        raise BabeError(f"nothing named {against!r} was rated; choose the condition under test with --against")
    groups = sorted({_group(trial) for _, trial in pages})
    figure, records = Figure((5.5 * len(groups), 4), layout="constrained"), []
    for group, panel in zip(groups, figure.subplots(1, len(groups), squeeze=False)[0], strict=True):
        rated = [scores for (_, trial), scores in pages.items() if _group(trial) == group]
        by_name = {name: [s[name] for s in rated if name in s] for name in sorted(set().union(*rated))}
        by_name = dict(sorted(by_name.items(), key=lambda item: np.median(item[1])))
        for name, scores in by_name.items():
            low, median, high = map(float, np.quantile(scores, [0.25, 0.5, 0.75]))
            differences = [s[name] - s[against] for s in rated if name in s and against in s]
            p = float(stats.ttest_1samp(differences, 0).pvalue) if len(set(differences)) > 1 else ""
            spread = {"median": median, "lower_quartile": low, "upper_quartile": high, "mean": float(np.mean(scores))}
            records.append({"group": group, "condition": name, "ratings": len(scores), **spread, "p": p})
        panel.boxplot(list(by_name.values()), tick_labels=[literal(name) for name in by_name])
        panel.set(title=literal(group), ylim=(-2, 102), ylabel="score")
        panel.tick_params("x", labelrotation=30)
        panel.grid(axis="y", alpha=0.3)
        scale = panel.secondary_yaxis("right")
        scale.set_yticks([10, 30, 50, 70, 90], ["Bad", "Poor", "Fair", "Good", "Excellent"])
    return records, figure


def prefer(rows: Sequence[Answer], against: str) -> tuple[list[Record], Figure]:
    """How often `against` was preferred in each group of trials."""
    choices = collections.defaultdict(list)
    # Rows that agree down to their time in milliseconds come from overlapping downloads.
    for row in {frozenset(row.items()): row for row in rows}.values():
        order, answer = row["stimuli"].split(ORDER_SEPARATOR), row["stimuli_rating"]
        if len(order) != 2 or answer not in ("A", "B"):
            raise BabeError(f"{row['trial_id']}: {answer!r} to {row['stimuli']!r} is not a preference test's answer")
        if against not in order:
            raise BabeError(f"{row['trial_id']} compares {' and '.join(order)}; choose one of them with --against")
        choices[_group(row["trial_id"]), order[order[0] == against]].append(order[answer == "B"] == against)

    figure, records = Figure((2.5 + 1.3 * len(choices), 3.8), layout="constrained"), []
    panel = figure.subplots()
    for place, ((group, other), wins) in enumerate(sorted(choices.items())):
        test = stats.binomtest(sum(wins), len(wins))
        share, (low, high) = float(test.statistic), map(float, test.proportion_ci())
        figures = {"choices": len(wins), "share": share, "low": low, "high": high, "p": float(test.pvalue)}
        records.append({"group": group, "condition": against, "other": other, **figures})
        panel.bar(place, 1 - share, bottom=share, color="pink")
        panel.bar(place, share, color="gold", yerr=[[share - low], [high - share]], capsize=5)
    panel.axhline(0.5, color="grey", linestyle=":")
    panel.set_xticks(range(len(records)), [f"{literal(r['group'])}\nover {literal(r['other'])}" for r in records])
    panel.set(ylim=(0, 1), ylabel=literal(f"share that prefers {against}"))
    return records, figure


if __name__ == "__main__":
    sys.exit(main())

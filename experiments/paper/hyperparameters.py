"""The paper's hyperparameter table, and filter error against level: a slope of −20 dB per octave from 1 kHz."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from babe_jax.commands import cli
from babe_jax.evaluation.degradations import FILTERS
from experiments.paper import files, methods, plots
from experiments.paper.run import Run, choose_rows, make_parser
from experiments.paper.tables import write_tables

FILTER = "slope1k"


class Setting(NamedTuple):
    breakpoints: int = 5
    sigma_start: float = 0.2
    xi: float = 0.2
    steps: int = 35
    weighted: bool = True

    @property
    def name(self) -> str:
        ending = "" if self.weighted else "_unweighted"
        return f"s{self.breakpoints}_sigma{self.sigma_start:g}_xi{self.xi:g}_t{self.steps}{ending}"


# Each stage of the search starts from the best of the stage before. Its repeated rows are listed once.
SEARCH: dict[Setting, tuple[str, str, str]] = {
    Setting(1, 0.4, 0.3): ("9.4%", "1.80", "0.89"),
    Setting(2, 0.4, 0.3): ("15.6%", "-1.52", "0.92"),
    Setting(3, 0.4, 0.3): ("12.5%", "-2.15", "0.91"),
    Setting(5, 0.4, 0.3): ("9.4%", "-2.07", "0.90"),
    Setting(7, 0.4, 0.3): ("15.6%", "-1.36", "0.92"),
    Setting(5, 1.0, 0.3): ("59.4%", "-0.77", "1.22"),
    Setting(5, 0.3, 0.3): ("12.5%", "-2.03", "0.88"),
    Setting(5, 0.2, 0.3): ("0%", "-2.96", "0.86"),
    Setting(5, 0.1, 0.3): ("0%", "-2.89", "0.87"),
    Setting(xi=0.5): ("15.6%", "-2.45", "0.87"),
    Setting(xi=0.4): ("9.4%", "-2.76", "0.86"),
    Setting(): ("0%", "-3.17", "0.84"),
    Setting(xi=0.1): ("0%", "-2.65", "0.92"),
    Setting(steps=10): ("3.1%", "-2.41", "0.90"),
    Setting(steps=50): ("0%", "-2.90", "0.88"),
    Setting(weighted=False): ("-", "-0.60", "-"),
}
"""The paper's share of failures, FRE and LSD."""
PUBLISHED = {"degraded": {"lsd": "1.07"}, "oracle": {"lsd": "0.83"}, "defaults": {}}
PUBLISHED |= {row.name: dict(zip(("failures", "fre_db", "lsd"), SEARCH[row], strict=True)) for row in SEARCH}
LEVEL_FIGURE_ROW = Setting(5, 0.4, 0.3).name


def make_rows() -> dict[str, methods.Method]:
    best: dict[str, Any] = Setting()._asdict()
    rows = {"degraded": methods.unchanged, "oracle": methods.informed(FILTERS[FILTER], **best)}
    rows["defaults"] = methods.blind()  # With the prior's own σ_start.
    return rows | {setting.name: methods.blind(**setting._asdict()) for setting in SEARCH}


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser("hyperparameters", __doc__, split="validation", limit=32)
    parser.epilog = f"The rows: {', '.join(PUBLISHED)}."
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _search(arguments))


def _search(arguments: argparse.Namespace) -> None:
    rows = make_rows()
    names = choose_rows(list(rows), arguments.rows)
    run = Run(arguments)
    results = {(FILTER, name): run.restore(FILTER, name, rows[name]) for name in names}
    summaries = write_tables(run, results, {(FILTER, name): figures for name, figures in PUBLISHED.items()})
    by_name = {name: summary for (_, name), summary in summaries.items()}
    files.write_figure(run.folder / "table.png", plots.intervals(by_name, ("failures", "fre_db", "lsd")))

    if blind := [name for name in names if "fre_db" in by_name[name]]:
        name = LEVEL_FIGURE_ROW if LEVEL_FIGURE_ROW in blind else blind[0]
        clips = results[FILTER, name]
        levels, fre_db, failed = np.array(
            [(one.input_level, one.scores.values["fre_db"], one.scores.values["failures"]) for one in clips]
        ).T
        figure = plots.error_against_level(name, levels, fre_db, failed > 0)
        files.write_figure(run.folder / "error_against_level.png", figure)


if __name__ == "__main__":
    sys.exit(main())

"""The paper's comparison table at 1 and 3 kHz, with the fast preset and two baselines that have no prior.

  degraded  the input
  inverse   no network: undo the estimated filter, down to −60 dB
  exciter   no network: rectify the octave below the cutoff, and add its overtones
  fast      our fast preset
  warm      the warm start without guidance
  informed  CQT-Diff+: the paper's sampler, given the true filter
  babe      the paper's blind sampler

These filters only weaken the highs and add no noise, so a lead of `inverse` or `fast` says little about the prior.
"""

import argparse
import sys
from collections.abc import Sequence

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.degradations import FILTERS
from experiments.paper import files, methods, plots
from experiments.paper.conditions import parse_systems
from experiments.paper.run import Result, Run, choose_rows, make_parser
from experiments.paper.tables import Key, write_tables

LOWPASSES = ("fir1k", "fir3k")
PUBLISHED = {
    ("fir1k", "degraded"): {"lsd": "1.29", "fd": "37.47"},
    ("fir1k", "aero"): {"lsd": "0.76", "fd": "24.18"},
    ("fir1k", "informed"): {"lsd": "0.89", "fd": "6.25"},
    ("fir1k", "warm"): {"lsd": "1.05", "fd": "7.67"},
    ("fir1k", "babe"): {"lsd": "0.90", "fd": "5.58"},
    ("fir3k", "degraded"): {"lsd": "0.81", "fd": "11.72"},
    ("fir3k", "behm-gan"): {"lsd": "0.68", "fd": "19.01"},
    ("fir3k", "aero"): {"lsd": "0.59", "fd": "18.91"},
    ("fir3k", "informed"): {"lsd": "0.81", "fd": "5.07"},
    ("fir3k", "warm"): {"lsd": "1.02", "fd": "7.91"},
    ("fir3k", "babe"): {"lsd": "0.81", "fd": "5.20"},
}


def make_rows() -> dict[str, dict[str, methods.Method]]:
    """Each row's method for each filter."""
    return {
        "degraded": dict.fromkeys(LOWPASSES, methods.unchanged),
        "inverse": dict.fromkeys(LOWPASSES, methods.baseline(methods.invert)),
        "exciter": dict.fromkeys(LOWPASSES, methods.baseline(methods.excite)),
        "fast": dict.fromkeys(LOWPASSES, methods.at_the_priors_level(methods.blind(preset="fast"))),
        "warm": dict.fromkeys(LOWPASSES, methods.warm_start()),
        "informed": {lowpass: methods.informed(FILTERS[lowpass]) for lowpass in LOWPASSES},
        "babe": dict.fromkeys(LOWPASSES, methods.blind()),
    }


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser("comparison", __doc__, split="test", limit=None)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("--filters", nargs="+", choices=LOWPASSES, default=LOWPASSES, help="default: both")
    parser.add_argument(
        "--system",
        action="append",
        default=[],
        metavar="NAME=DIR",
        help="add a row from another system's restorations of OUTPUT/FILTER/degraded, which lie in DIR/FILTER",
    )
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _compare(arguments))


def _compare(arguments: argparse.Namespace) -> None:
    rows, lowpasses = make_rows(), [lowpass for lowpass in LOWPASSES if lowpass in arguments.filters]
    names, systems = choose_rows(list(rows), arguments.rows), parse_systems(arguments.system, rows)
    for folder in systems.values():
        if not any((folder / lowpass).is_dir() for lowpass in lowpasses):
            raise BabeError(f"{folder} has no folder named {' or '.join(lowpasses)}")
    run = Run(arguments)

    # Other systems go first, so that a missing file stops the run before its hours of sampling.
    found = {
        (lowpass, name): run.adopt(lowpass, name, folder / lowpass)
        for lowpass in lowpasses
        for name, folder in systems.items()
        if (folder / lowpass).is_dir()
    }
    for name in names:
        found |= {(lowpass, name): run.restore(lowpass, name, rows[name][lowpass]) for lowpass in lowpasses}
    order = [(lowpass, name) for lowpass in lowpasses for name in (*names, *systems)]
    results = {key: found[key] for key in order if key in found}

    summaries = {" ".join(key): summary for key, summary in write_tables(run, results, PUBLISHED).items()}
    files.write_figure(run.folder / "table.png", plots.intervals(summaries, ("lsd", "fd", "partials", "timing")))
    for lowpass in lowpasses:
        draw_spectrograms(run, lowpass, results)


def draw_spectrograms(run: Run, lowpass: str, results: dict[Key, list[Result]], index: int = 0) -> None:
    """One clip: the truth, the input with the true filter, and each restoration with its estimate."""
    clip, truth = run.clips[index], run.truth(run.clips[index])
    panels = {
        "truth": (truth, None),
        "input": (run.degraded(lowpass, clip)[: len(truth)], FILTERS[lowpass].response(run.rate)),
        **{
            f"restored: {name}": (run.restored(lowpass, name, clip), row[index].outputs.get("response"))
            for (its_lowpass, name), row in results.items()
            if its_lowpass == lowpass and name != "degraded"
        },
    }
    files.write_figure(run.folder / f"spectrograms_{lowpass}_{clip.name}.png", plots.spectrograms(panels, run.rate))


if __name__ == "__main__":
    sys.exit(main())

"""Build one of the paper's three listening tests for webMUSHRA, with stimuli of up to 12 s at −23 LUFS.

Copy OUTPUT/configs into webMUSHRA's folder, and open index.html?config=NAME.yaml.

Unlike in the paper, `historical` also has the reference as a hidden item, and `preference` plays the original, A and B
in a row, as webMUSHRA allows nothing else.
"""

import argparse
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from babe_jax.audio.atomic import check_writable
from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.folders import find_audio, read_mono
from babe_jax.text import printable
from experiments.paper.clips import digest
from experiments.paper.conditions import check_name, parse_systems
from experiments.paper.webmushra import ANCHOR, RATE, REFERENCE, Test

QUALITY = "Rate the overall audio quality of each item from 0 to 100."


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m experiments.paper.listening_test",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    kinds = parser.add_subparsers(dest="kind", required=True)

    lowpass = kinds.add_parser("lowpass", help="MUSHRA on the outputs of the comparison experiment")
    lowpass.add_argument("results", type=Path, help="the comparison's output folder")
    lowpass.add_argument("--rows", nargs="+", metavar="ROW", help="default: every row that was run")
    lowpass.set_defaults(build=_lowpass, excerpts=4)

    historical = kinds.add_parser("historical", help="MUSHRA on old recordings; folders are matched by stem")
    historical.add_argument("modern", type=Path, help="modern recordings of the same passages")
    historical.add_argument("denoised", type=Path, help="the old recordings, denoised only")
    historical.add_argument("systems", nargs="+", metavar="NAME=DIR", help="their restorations")
    historical.set_defaults(build=_historical, excerpts=None)

    preference = kinds.add_parser("preference", help="a forced choice; subfolders, such as strings/, become groups")
    preference.add_argument("originals", type=Path, help="the unprocessed recordings")
    preference.add_argument("systems", nargs=2, metavar="NAME=DIR", help="two restorations of them")
    preference.set_defaults(build=_preference, excerpts=None)

    for name, kind in kinds.choices.items():
        kind.add_argument("-o", "--output", type=Path, default=Path("results/listening"), help="default: %(default)s")
        kind.add_argument("--name", default=name, help="of the configuration and its results (default: %(default)s)")
        default = kind.get_default("excerpts")
        kind.add_argument("--excerpts", type=int, default=default, metavar="N", help=f"default: {default or 'all'}")
        kind.add_argument("--seed", type=int, default=0, metavar="N", help="for the choice of excerpts (default: 0)")
        kind.add_argument("--force", action="store_true", help="replace a test of this name")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _build(arguments))


def _build(arguments: argparse.Namespace) -> None:
    if arguments.excerpts is not None and arguments.excerpts < 1:
        raise BabeError(f"a test needs at least 1 excerpt, not {arguments.excerpts}")
    test = Test(arguments.output, check_name(arguments.name))
    check_writable(test.config, force=arguments.force)
    arguments.build(test, arguments)
    test.save()
    print(printable(f"Copy {test.config.parent} into webMUSHRA's folder and open index.html?config={test.config.name}"))


def _lowpass(test: Test, arguments: argparse.Namespace) -> None:
    runs = [arguments.results / name for name in FILTERS if (arguments.results / name / "degraded").is_dir()]
    if not runs:
        raise BabeError(f"{arguments.results} holds no comparison with the degraded row, which is the anchor")
    present = {run: sorted(path.name for path in run.iterdir() if path.is_dir()) for run in runs}
    for row in arguments.rows or ():
        if not any(row in rows for rows in present.values()):
            raise BabeError(f"{arguments.results} has no row {row!r}")
    for run, rows in present.items():
        folders = {REFERENCE: arguments.results / "truth", ANCHOR: run / "degraded"}
        chosen = [f"{row}={run / row}" for row in rows if row != "degraded" and row in (arguments.rows or rows)]
        for stem, stimuli in _excerpts(folders | parse_systems(chosen, folders), arguments):
            test.add_mushra(run.name, stem, stimuli, QUALITY)


def _historical(test: Test, arguments: argparse.Namespace) -> None:
    folders = {REFERENCE: arguments.modern, "denoised": arguments.denoised}
    task = f"{QUALITY} The reference is a modern recording of the same music, and shows the best that can be expected."
    for stem, stimuli in _excerpts(folders | parse_systems(arguments.systems, [*folders, ANCHOR]), arguments):
        test.add_mushra("historical", stem, stimuli | {ANCHOR: FILTERS["fir1k"].apply(stimuli["denoised"], RATE)}, task)


def _preference(test: Test, arguments: argparse.Namespace) -> None:
    folders = {REFERENCE: arguments.originals}
    for stem, stimuli in _excerpts(folders | parse_systems(arguments.systems, folders), arguments):
        group = re.sub(r"[^a-z0-9]+", "_", stem.rpartition("/")[0].lower())
        test.add_preference(group or "all", stem, stimuli)


def _excerpts(
    folders: Mapping[str, Path], arguments: argparse.Namespace
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Random stems among those that every folder has."""
    paths = {name: find_audio(folder) for name, folder in folders.items()}
    everywhere = set.intersection(*map(set, paths.values()))
    if not everywhere:
        raise BabeError(f"no stem is in all of {', '.join(map(str, folders.values()))}")
    if others := sorted(set().union(*paths.values()) - everywhere):
        warning = f"warning: {len(others)} stems are not in every folder and are left out, the first {others[0]}"
        print(printable(warning), file=sys.stderr)
    for stem in sorted(sorted(everywhere, key=lambda stem: digest(arguments.seed, stem))[: arguments.excerpts]):
        yield stem, {name: read_mono(found[stem], RATE)[0] for name, found in paths.items()}


if __name__ == "__main__":
    sys.exit(main())

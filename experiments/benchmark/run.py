"""Damage clean music as real life does, restore it with each system, and write table.md.

python -m experiments.benchmark.run CLIPS
python -m experiments.benchmark.run CLIPS --rows default --flags "horn=--equalize" --system theirs=FOLDER

  input     the damaged audio
  ffmpeg    FFmpeg's adeclick, afftdn and aexciter, told the kind of damage and its cutoff
  no-highs  our repairs and noise removal, without new highs: --strength 0
  paper     --preset paper
  default   the default command

The rows that are named are run anew. The table also shows those that earlier runs scored on the same inputs.
Results are aligned in time and scored up to 16 kHz, where most of the sources end. To tell two rows apart, read the
tables of changes, whose intervals are paired by clip.
"""

import argparse
import functools
import json
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from babe_jax.audio.atomic import staged
from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation import listeners
from babe_jax.evaluation.folders import find_audio
from experiments.benchmark import scoring, systems
from experiments.benchmark.cases import digest, make_cases
from experiments.benchmark.damage import DAMAGES

FORMAT_VERSION = 1


def benchmark(arguments: argparse.Namespace) -> None:
    output, clips = arguments.output, list(find_audio(arguments.clips).items())[: arguments.limit]
    if arguments.clips.resolve().is_relative_to(output.resolve()) or output.resolve().is_relative_to(
        arguments.clips.resolve()
    ):
        raise BabeError(f"{output} and {arguments.clips} must not lie within each other")
    if arguments.seed < 0 or not clips:
        raise BabeError("--seed must be 0 or more, and --limit 1 or more")
    chosen = {name: systems.ROWS[name] for name in arguments.rows}
    chosen |= {name: functools.partial(systems.restore, shlex.split(flags)) for name, flags in arguments.flags}
    chosen |= {name: functools.partial(systems.finished, Path(folder)) for name, folder in arguments.system}
    models = [] if arguments.no_listeners else listeners.installed()
    if not arguments.no_listeners and len(models) < len(listeners.MODELS):
        raise BabeError('install the listener models with pip install ".[listeners]", or pass --no-listeners')

    flat = {stem.replace("/", "%2F"): path for stem, path in clips}
    cases = list(make_cases(flat, [name for name in DAMAGES if name in arguments.damage], arguments.seed, output))
    header = {"version": FORMAT_VERSION, "inputs": digest(cases), "models": models}
    rows = _saved_rows(output / "scores.json", header)
    for name, system in (chosen if "input" in rows else {"input": systems.unchanged} | chosen).items():
        print(f"{name}: {len(cases)} cases", file=sys.stderr)
        rows[name] = scoring.score_row(cases, system(cases, output / "rows" / name), models)
        _write(output / "scores.json", json.dumps(header | {"rows": rows}, indent=1))
    table = scoring.tables({name: rows[name] for name in (*systems.ROWS, *rows) if name in rows})
    _write(output / "table.md", table)
    print(table)


def _saved_rows(path: Path, header: dict[str, object]) -> dict[str, scoring.Scores]:
    if not path.exists():
        return {}
    try:
        saved = json.loads(path.read_text("utf-8"))
        if all(saved[name] == value for name, value in header.items()):
            return saved["rows"]
    except (ValueError, KeyError, TypeError) as error:
        raise BabeError(f"{path} is unreadable; remove it") from error
    raise BabeError(f"{path} has scores for other clips, damage, seed or measures; choose another -o, or remove it")


def _write(path: Path, text: str) -> None:
    with staged([path]) as (draft,):
        draft.write_text(text, "utf-8", "replace")


def _named(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (re.fullmatch(r"\w[\w.-]*", name) and value) or name in systems.ROWS:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, with a one-word name of its own")
    return name, value


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("clips", type=Path, metavar="CLIPS", help="a folder of clean, full-band clips of about 8 s")
    add("-o", "--output", type=Path, default=Path("results/benchmark"), metavar="FOLDER")
    add("--rows", nargs="*", choices=systems.ROWS, default=list(systems.ROWS), help="(default: all)")
    add(
        "--flags",
        type=_named,
        action="append",
        default=[],
        metavar="NAME=FLAGS",
        help="add a row of `babe restore FLAGS`",
    )
    add(
        "--system",
        type=_named,
        action="append",
        default=[],
        metavar="NAME=FOLDER",
        help="add a row of finished results",
    )
    add("--damage", nargs="+", choices=DAMAGES, default=list(DAMAGES), help="(default: all)")
    add("--limit", type=int, metavar="N", help="use only the first N clips")
    add("--seed", type=int, default=0, help="another seed gives other settings of the damage")
    add("--no-listeners", action="store_true", help="skip ViSQOL and Zimtohrli")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: benchmark(arguments))


if __name__ == "__main__":
    sys.exit(main())

"""Score a folder of restorations against a folder of clean recordings. Files are paired by stem."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from babe_jax.commands import cli
from babe_jax.commands.terminal import printable, termination_interrupts
from babe_jax.errors import BabeError

if TYPE_CHECKING:
    from babe_jax.evaluation.embedding import Embedding
    from babe_jax.evaluation.scores import Scores

FORMAT_VERSION = 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="babe evaluate", description=__doc__, allow_abbrev=False)
    parser.add_argument("truth", type=Path, metavar="TRUTH_DIR")
    parser.add_argument("estimates", type=Path, metavar="ESTIMATE_DIR")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures, and each file's, to FILE")
    parser.add_argument("--cnn14", type=Path, metavar="FILE", help="PANNs' CNN14 checkpoint, for the paper's FD")
    parser.add_argument("--no-listeners", action="store_true", help="skip ViSQOL and Zimtohrli, which are slow")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--cutoff", type=float, default=3000.0, metavar="HZ", help="where the restored highs begin (default: 3000)")
    add(
        "--filter",
        choices=("slope1k", "fir1k", "fir3k"),
        help="the paper's filter that degraded the inputs: sets the cutoff, and scores the filters in STEM.json",
    )
    arguments = parser.parse_args(argv)
    with termination_interrupts():
        return cli.run(lambda: _evaluate(arguments))


def _evaluate(arguments: argparse.Namespace) -> None:
    from babe_jax.audio.atomic import check_writable, staged
    from babe_jax.evaluation import tables
    from babe_jax.evaluation.degradations import FILTERS
    from babe_jax.evaluation.embedding import SPECTRAL
    from babe_jax.evaluation.folders import find_audio
    from babe_jax.evaluation.listeners import MODELS, installed
    from babe_jax.evaluation.scores import MEASURES, summarise

    truths, estimates = find_audio(arguments.truth), find_audio(arguments.estimates)
    stems = [stem for stem in truths if stem in estimates]
    if not stems:
        examples = f"{next(iter(truths))!r} and {next(iter(estimates))!r}"
        raise BabeError(f"no stem is in both {arguments.truth} and {arguments.estimates}; their first are {examples}")
    if arguments.json:
        inputs = [*truths.values(), *estimates.values(), *filter(None, [arguments.cnn14])]
        inputs += [path.with_suffix(".json") for path in estimates.values()]
        if arguments.json.resolve() in {path.resolve() for path in inputs}:
            raise BabeError(f"{arguments.json} names an input or its report, and those are never overwritten")
        check_writable(arguments.json, force=True)
    if arguments.filter:
        arguments.cutoff = FILTERS[arguments.filter].cutoff_hz
    embedding = SPECTRAL
    if arguments.cnn14:
        from babe_jax.evaluation.panns import load_cnn14  # Only this embedding needs JAX.

        embedding = load_cnn14(arguments.cnn14)

    warnings = [f"{path}: it has no estimate and is left out" for s, path in truths.items() if s not in estimates]
    warnings += [f"{path}: it has no truth and is left out" for s, path in estimates.items() if s not in truths]
    try:
        clips = [_score(stem, truths[stem], estimates[stem], arguments, embedding, warnings) for stem in stems]
    finally:
        for warning in warnings:
            print("warning:", printable(warning), file=sys.stderr)
    summary = summarise(clips)

    rows = [(name, tables.format_interval(name, value), MEASURES[name]) for name, value in summary.items()]
    print(tables.markdown(("measure", "value [95% interval]", "meaning"), rows))
    print(f"Pairs: {len(clips)}. Warnings: {len(warnings)}. Cutoff: {arguments.cutoff:g} Hz.")
    if not arguments.no_listeners and (absent := [name for name in MODELS if name not in installed()]):
        print(f'For {" and ".join(absent)}, install the listeners extra: pip install ".[listeners]"')
    print(printable(f"FD embedding: {embedding.name} ({embedding.description})."))
    if arguments.json:
        report: dict[str, Any] = {"version": FORMAT_VERSION} | {name: x.value for name, x in summary.items()}
        report |= {
            "intervals": {name: None if x.low is None else [x.low, x.high] for name, x in summary.items()},
            "embedding": embedding.name,
            "cutoff_hz": arguments.cutoff,
            "warnings": warnings,
            "files": {clip.recording: clip.values for clip in clips},
        }
        with staged([arguments.json]) as (draft,):
            draft.write_text(json.dumps(report, indent=1) + "\n", "utf-8")


def _score(
    stem: str, truth: Path, estimate: Path, arguments: argparse.Namespace, embedding: "Embedding", warnings: list[str]
) -> "Scores":
    from babe_jax.evaluation import folders, listeners, scores
    from babe_jax.evaluation.degradations import FILTERS

    faults: list[str] = []
    clean, rate = folders.read_mono(truth, notes=faults)
    restored, notes = folders.read_estimate(estimate, clean, rate)
    warnings += [f"{truth}: {fault}" for fault in faults] + [f"{estimate}: {note}" for note in notes]
    try:
        clip = scores.score_clip(stem, clean, restored, rate, arguments.cutoff, embedding)
    except BabeError as error:
        raise BabeError(f"{truth}: {error}") from error
    try:
        clip.values.update(
            listeners.opinions(clean, restored, rate, [] if arguments.no_listeners else listeners.installed())
        )
    except BabeError as error:
        warnings.append(f"{truth}: {error}; the listener models are not summarised")
    if arguments.filter:
        try:
            response = folders.read_response(estimate.with_suffix(".json"), rate)
            clip.values.update(scores.score_response(FILTERS[arguments.filter], response, rate))
        except BabeError as error:
            warnings.append(f"{error}; the filters are not summarised")
    return clip


if __name__ == "__main__":
    sys.exit(main())

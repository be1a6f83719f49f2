"""Restore muffled or noisy recordings. The new highs are plausible, not recovered fact."""

import argparse
import contextlib
import math
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from babe_jax.commands import cli, pipes
from babe_jax.commands.cache import enable_trace_cache
from babe_jax.commands.prior_flags import add_prior_flags, load_chosen_prior
from babe_jax.commands.saved_flags import expanded
from babe_jax.commands.sound_flags import add_sound_flags, options_from
from babe_jax.commands.terminal import termination_interrupts
from babe_jax.errors import BabeError
from babe_jax.text import printable

if TYPE_CHECKING:
    from babe_jax.commands.jobs import Excerpt

_EXAMPLE = "@FILE stands for the flags in that file. example: babe restore side_a.flac -o restored.flac --report"


def main(argv: Sequence[str] | None = None) -> int:
    with termination_interrupts():
        return cli.run(lambda: _restore(parse(sys.argv[1:] if argv is None else argv)))


def parse(argv: Sequence[str], kind: type[argparse.ArgumentParser] = argparse.ArgumentParser) -> argparse.Namespace:
    return _parser(kind).parse_args(list(expanded(argv, ("-o", "--output", "--prior", "--denoiser", "--estimator"))))


def _parser(kind: type[argparse.ArgumentParser]) -> argparse.ArgumentParser:
    parser = kind(prog="babe restore", description=__doc__, epilog=_EXAMPLE, allow_abbrev=False)
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="sound files, videos, folders of them, or - for standard input")
    add(
        "-o",
        "--output",
        required=True,
        help="a file, whose extension sets the format; a folder, for several inputs; or - for standard output",
    )
    add("--format", type=_format, metavar="EXT", help="for a folder or standard output, such as flac (default: wav)")
    add("-r", "--recursive", action="store_true", help="also take subfolders, and mirror them in the output")
    add("--report", action="store_true", help="also write figures (.json), spectrograms (.png) and a player (.html)")
    add("--difference", action="store_true", help="also write what was removed and what was added, as sound files")
    add("--force", action="store_true", help="replace outputs that exist")
    add("--excerpt", type=float, metavar="SECONDS", help="restore only this much, as a trial")
    add("--start", type=float, metavar="SECONDS", help="where the excerpt starts (default: it is the middle)")
    add_sound_flags(parser)
    add_prior_flags(parser, auto=True)
    return parser


def _format(text: str) -> str:
    return text.lower().removeprefix(".")


def excerpt_from(arguments: argparse.Namespace) -> "Excerpt | None":
    seconds, start = arguments.excerpt, arguments.start
    if seconds is not None and not 0 < seconds < math.inf:
        raise BabeError(f"--excerpt must be a positive number of seconds, not {seconds:g}")
    if start is not None and (seconds is None or not 0 <= start < math.inf):
        raise BabeError("--start must be zero or more seconds, and needs --excerpt")
    from babe_jax.commands.jobs import Excerpt

    return Excerpt(seconds, start) if seconds else None


def _restore(arguments: argparse.Namespace) -> int:
    options, excerpt = options_from(arguments), excerpt_from(arguments)

    from babe_jax.commands.jobs import Layout, plan

    layout = Layout(
        report=arguments.report,
        difference=arguments.difference,
        excerpt=bool(excerpt),
        recursive=arguments.recursive,
        force=arguments.force,
        format=arguments.format,
    )
    piped = pipes.PIPE in (*arguments.inputs, arguments.output)
    with tempfile.TemporaryDirectory(prefix="babe-") if piped else contextlib.nullcontext("") as spool:
        work = plan(arguments.inputs, arguments.output, layout, Path(spool))
        skipped = [f"{job.source}: skipped, as {job.outputs[0]} exists (--force redoes it)" for job in work.done]
        for line in (*work.left_out, *skipped, *(f"error: {cause}" for cause in work.refused)):
            print(printable(line), file=sys.stderr)
        failed = len(work.refused)
        if work.jobs:
            with cli.starting_up() as own_process:
                from babe_jax.commands.batch import Batch

                prior = load_chosen_prior(arguments)
            if own_process:
                enable_trace_cache()
            failed += Batch(work.jobs, options, excerpt, force=arguments.force).run(prior)
        if arguments.report and work.several:
            from babe_jax.report.index import write_index

            if index := write_index(Path(arguments.output), arguments.recursive):
                print(printable(f"{index} lists the reports"), file=sys.stderr)
        if arguments.output == pipes.PIPE and not failed:
            pipes.send(work.jobs[0].outputs[0])
    if (total := len(work.jobs) + len(work.done) + len(work.refused)) > 1:
        print(f"{total - failed - len(work.done)} restored, {len(work.done)} skipped, {failed} failed", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(cli.leave_if_interrupted(main()))

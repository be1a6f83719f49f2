"""Restore muffled or noisy recordings. The new highs are plausible, not recovered fact."""

import argparse
import math
import sys
from collections.abc import Sequence

from babe_jax.commands import cli
from babe_jax.commands.prior_flags import add_prior_flags, load_chosen_priors
from babe_jax.commands.terminal import printable, termination_interrupts
from babe_jax.errors import BabeError
from babe_jax.restoration.options import DENOISE_MODES, PRESETS, Options

_EXAMPLE = "example: babe restore side_a.flac -o restored.flac --report"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with termination_interrupts():
        return cli.run(lambda: _restore(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="babe restore", description=__doc__, epilog=_EXAMPLE, allow_abbrev=False)
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="sound files, or folders of them")
    add("-o", "--output", required=True, help="a file, whose extension sets the format; for several inputs, a folder")
    add("--report", action="store_true", help="also write figures (.json), spectrograms (.png) and a player (.html)")
    add("--difference", action="store_true", help="also write what was removed and what was added, as sound files")
    add("--force", action="store_true", help="replace outputs that exist")
    add("--excerpt", type=float, metavar="SECONDS", help="restore only this much, as a trial")
    add("--start", type=float, metavar="SECONDS", help="where the excerpt starts (default: it is the middle)")
    add = parser.add_argument_group("the sound").add_argument
    add("--preset", choices=PRESETS, help="the sampler (default: the prior's own, fast for bundled ones)")
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other highs (default: 0)")
    add("--strength", type=float, default=1.0, metavar="X", help="how much is added, from 0 to 2 (default: 1)")
    add("--cutoff", type=float, metavar="HZ", help="keep what is below and generate all above (default: estimate it)")
    add("--equalize", action="store_true", help="also undo an old horn's lost bass and resonances")
    add("--denoise", choices=DENOISE_MODES, default="auto", help="remove clicks, hiss and rumble (default: auto)")
    add("--denoiser", metavar="PATH", help="a gramophone denoiser's weights, in place of the built-in noise removal")
    add_prior_flags(parser, auto=True)
    return parser


def _restore(arguments: argparse.Namespace) -> int:
    options = Options(
        preset=arguments.preset,
        seed=arguments.seed,
        denoise=arguments.denoise,
        denoiser=arguments.denoiser,
        cutoff_hz=arguments.cutoff,
        strength=arguments.strength,
        equalize=arguments.equalize,
    )
    seconds, start = arguments.excerpt, arguments.start
    if seconds is not None and not 0 < seconds < math.inf:
        raise BabeError(f"--excerpt must be a positive number of seconds, not {seconds:g}")
    if start is not None and (seconds is None or not 0 <= start < math.inf):
        raise BabeError("--start must be zero or more seconds, and needs --excerpt")

    from babe_jax.commands.jobs import plan

    work = plan(
        arguments.inputs,
        arguments.output,
        report=arguments.report,
        force=arguments.force,
        excerpt=bool(seconds),
        difference=arguments.difference,
    )
    for job in work.done:
        print(printable(f"{job.source}: skipped, as {job.outputs[0]} exists (--force redoes it)"), file=sys.stderr)
    for cause in work.refused:
        print(printable(f"error: {cause}"), file=sys.stderr)
    failed = len(work.refused)
    if work.jobs:
        from babe_jax.commands.batch import Batch, Excerpt

        priors = load_chosen_priors(arguments)
        excerpt = Excerpt(seconds, start) if seconds else None
        failed += Batch(work.jobs, options, excerpt, force=arguments.force).run(priors)
    if (total := len(work.jobs) + len(work.done) + len(work.refused)) > 1:
        print(f"{total - failed - len(work.done)} restored, {len(work.done)} skipped, {failed} failed", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(cli.leave_if_interrupted(main()))

"""Draw one segment of new audio from a prior, to hear what it has learnt."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from babe_jax.commands import cli
from babe_jax.commands.prior_flags import add_prior_flags, load_chosen_prior
from babe_jax.commands.terminal import interruptibly, printable, termination_interrupts
from babe_jax.recording.options import check_seed


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="babe generate", description=__doc__, allow_abbrev=False)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a file, whose extension sets the format")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="another seed gives other audio (default: 0)")
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")
    add_prior_flags(parser)
    arguments = parser.parse_args(argv)
    with termination_interrupts():
        return cli.run(lambda: _generate(arguments))


def _generate(arguments: argparse.Namespace) -> None:
    import jax
    import numpy as np

    import babe_jax
    from babe_jax.audio.atomic import check_writable, staged
    from babe_jax.audio.origin import Origin
    from babe_jax.audio.tape import Tape
    from babe_jax.audio.write import check_format, write_audio

    check_seed(arguments.seed)
    check_format(arguments.output)
    check_writable(arguments.output, force=arguments.force)
    prior = load_chosen_prior(arguments)
    print(f"generating {prior.settings.length / prior.settings.sample_rate:.1f} s of audio", file=sys.stderr)
    (audio,) = interruptibly([lambda: np.asarray(babe_jax.generate_audio(prior, jax.random.key(arguments.seed)))])
    tape = Tape(prior.settings.sample_rate, 1, [audio[None]])
    with staged([arguments.output]) as (draft,):
        notes = write_audio(tape, draft, arguments.output, Origin())
        check_writable(arguments.output, force=arguments.force)  # It may have appeared during the work.
    print(printable(f"wrote {arguments.output}"), *(f"  note: {note}" for note in notes), sep="\n", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(cli.leave_if_interrupted(main()))

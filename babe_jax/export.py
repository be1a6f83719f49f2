"""Turn a training folder or the authors' PyTorch checkpoint into one prior file, which holds no pickle."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from babe_jax.audio.atomic import check_writable
from babe_jax.commands import cli
from babe_jax.commands.prior_flags import add_setting_flags, load_chosen_prior
from babe_jax.commands.terminal import printable, termination_interrupts
from babe_jax.errors import BabeError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="babe export", description=__doc__)
    add = parser.add_argument
    add(
        "prior",
        metavar="SOURCE",
        help="a training folder or its checkpoints/STEP, a .pt or prior file, or hf://OWNER/REPO/FILE",
    )
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="such as piano.safetensors")
    add("--raw", action="store_true", help="take a training folder's raw weights, in place of their EMA")
    add("--force", action="store_true", help="replace the output if it exists")
    add_setting_flags(parser.add_argument_group("settings to store"), parser)
    arguments = parser.parse_args(argv)
    with termination_interrupts():
        return cli.run(lambda: _export(arguments))


def _export(arguments: argparse.Namespace) -> None:
    import jax

    from babe_jax.priors.file import save_prior

    source, output = Path(arguments.prior).expanduser(), arguments.output
    if source.exists() and output.exists() and output.samefile(source):
        raise BabeError(f"{output} is the source; choose another output")
    check_writable(output, force=arguments.force)
    prior = load_chosen_prior(arguments)
    save_prior(prior, output)
    settings, count = prior.settings, sum(leaf.size for leaf in jax.tree.leaves(prior.weights))
    print(
        printable(f"wrote {output}: {settings.network} of {count:,} weights, {settings.sample_rate} Hz,"),
        f"{settings.length} samples, sigma_data {settings.sigma_data:g}",
        file=sys.stderr,
    )


if __name__ == "__main__":
    sys.exit(main())

"""Blind audio bandwidth extension with a diffusion prior."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from babe_jax import __version__
from babe_jax.commands import cli

COMMANDS = {
    "restore": "restore muffled or noisy recordings",
    "app": "open a page in the browser that does the same",
    "generate": "draw new audio from a prior",
    "priors": "list the priors that have a name",
    "train": "train a prior or a gramophone denoiser",
    "export": "turn a training run or a checkpoint into one file",
    "evaluate": "measure restorations of degraded recordings",
    "doctor": "check this installation and its devices",
}


def main(argv: Sequence[str] | None = None) -> int:
    own_process, argv = argv is None, sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="babe", description=__doc__, epilog="Each command has its own --help.")
    parser.add_argument("--version", action="version", version=f"babe {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    if not argv:
        parser.print_help(sys.stderr)
        return 2
    command = parser.parse_args(argv[:1]).command
    module = "commands.list_priors" if command == "priors" else command  # `babe_jax.priors` is the package.
    status = importlib.import_module(f"babe_jax.{module}").main(argv[1:])
    return cli.leave_if_interrupted(status) if own_process and command in ("restore", "app", "generate") else status


if __name__ == "__main__":
    sys.exit(main())

"""Train or fine-tune a prior. Running the same command again resumes. See docs/training.md."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from babe_jax.commands import cli
from babe_jax.errors import BabeError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BabeError(f"{message}; see --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="python -m babe_jax.train",
        description=__doc__,
        epilog="Any field of the config is a flag too: --config.data.path=FOLDER, --config.train.steps=1000.",
        allow_abbrev=False,
    )
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="such as configs/maestro.py")
    parser.add_argument(
        "--workdir", metavar="FOLDER", help="or gs://BUCKET/FOLDER, for checkpoints and logs (default: runs/CONFIG)"
    )
    parser.add_argument("--show", action="store_true", help="print the config, with the flags applied, and exit")
    parser.add_argument("--profile", action="store_true", help="trace a few steps, for TensorBoard's profiler")
    hosts = parser.add_argument_group("several processes")
    hosts.add_argument("--distributed", action="store_true", help="find the others through Slurm, Open MPI or the TPU")
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="instead, the address at which process 0 listens")
    hosts.add_argument("--processes", type=int, metavar="N", help="with --coordinator: how many there are")
    hosts.add_argument("--process-id", type=int, metavar="I", help="with --coordinator: which this is, from 0")
    return parser


def _train(argv: Sequence[str] | None) -> int:
    args, overrides = _parser().parse_known_args(argv)
    from babe_jax.training.config import load_config

    config = load_config(args.config, overrides)
    if args.show:
        print(config.to_json(indent=2, ensure_ascii=False))
        return 0
    from babe_jax.commands.cache import enable_compilation_cache
    from babe_jax.priors.run import locate
    from babe_jax.training import hosts

    workdir = locate(f"runs/{args.config.stem}" if args.workdir is None else args.workdir)
    hosts.connect(args.distributed, args.coordinator, args.processes, args.process_id)
    # Several hosts need one cache, and the workdir is what they share.
    enable_compilation_cache(str(workdir / "compiled") if hosts.are_several() else None)
    hosts.keep_cache_only_if_shared()
    from babe_jax.training.checkpoints import hide_late_callbacks
    from babe_jax.training.loop import train

    hide_late_callbacks()
    with hosts.leaving_if_one_is_lost():
        return train(config, workdir, args.profile)


def main(argv: Sequence[str] | None = None) -> int:
    return cli.run(lambda: _train(argv))


if __name__ == "__main__":
    sys.exit(main())

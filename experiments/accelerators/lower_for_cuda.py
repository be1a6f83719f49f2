"""Lower a config's training step and the sampler for CUDA with `jax.export`, without a GPU.

python -m experiments.accelerators.lower_for_cuda

This shows that every operation has a CUDA form. It does not run XLA's GPU compiler.
"""

import argparse
import sys
from pathlib import Path

import jax

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.training.config import load_config
from experiments.accelerators.programs import PROGRAMS


def lower_all(arguments: argparse.Namespace, flags: list[str]) -> None:
    config = load_config(arguments.config, flags)
    for name, build in PROGRAMS.items():
        function, shapes = build(config, jax.devices()[:1])
        text = jax.export.export(function, platforms=["cuda"])(*shapes).mlir_module()
        if config.prior.network == "cqt_unet" and "rhs_dilate = [2, 1]" not in text:
            raise BabeError(f"{name} does not use XLA's dilated convolutions")
        print(f"{name}: lowered for CUDA", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, default=Path("configs/maestro.py"))
    return cli.run(lambda: lower_all(*parser.parse_known_args()))


if __name__ == "__main__":
    sys.exit(main())

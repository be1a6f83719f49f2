"""The flags with which a command chooses its prior."""

import argparse
import sys
import warnings
from typing import TYPE_CHECKING

from babe_jax.commands.cache import enable_compilation_cache
from babe_jax.commands.terminal import printable
from babe_jax.priors.named import NAMES, resolved

if TYPE_CHECKING:
    from babe_jax.priors.prior import Prior


def add_prior_flags(parser: argparse.ArgumentParser, *, auto: bool = False) -> None:
    default = "auto, which is music, or piano for a very muffled piano" if auto else "piano"
    group = parser.add_argument_group("the prior")
    group.add_argument(
        "--prior",
        default="auto" if auto else "piano",
        metavar="NAME_OR_PATH",
        help=f"{', '.join(NAMES)} (see `babe priors`), a prior or .pt file, a training folder or hf://OWNER/REPO/FILE "
        f"(default: {default})",
    )
    if auto:
        group.add_argument(
            "--estimator", metavar="PATH", help="a retrained damage estimator (default: the bundled one)"
        )
    add_setting_flags(group, parser)


def add_setting_flags(group: argparse._ArgumentGroup, parser: argparse.ArgumentParser) -> None:
    """Those that suit any prior join `group`."""
    add = group.add_argument
    add("--dtype", choices=("float32", "bfloat16"), help="the type of the network's matmuls")
    add(
        "--precision",
        choices=("highest", "tf32", "default"),
        help="of float32 matmuls on a GPU or TPU; tf32 is faster and less exact (default: the prior's own)",
    )
    add("--remat", action="store_true", default=None, help="recompute activations, to use less memory")
    add = parser.add_argument_group("for a PyTorch checkpoint that does not record them").add_argument
    add("--sample-rate", type=int, metavar="HZ", help="the rate at which the prior was trained")
    add("--length", type=int, metavar="SAMPLES", help="the length of its segments")
    add("--sigma-data", type=float, metavar="X", help="the RMS of its training audio")
    add("--bands", type=int, metavar="N", help="its CQT's bands per octave")


def load_chosen_prior(arguments: argparse.Namespace) -> "Prior":
    from babe_jax.priors.load import load_prior

    enable_compilation_cache()
    names = ("dtype", "precision", "remat", "sample_rate", "length", "sigma_data", "bands", "estimator", "raw")
    overrides = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    with warnings.catch_warnings(record=True) as caught:
        loaded = load_prior(resolved(arguments.prior)[0], **overrides)
    for warning in caught:
        print("warning:", printable(str(warning.message)), file=sys.stderr)
    return loaded

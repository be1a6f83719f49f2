"""List the priors that --prior takes by name."""

import argparse
import json
import math
from collections.abc import Sequence

from babe_jax.commands import cli
from babe_jax.priors.named import BUNDLED, BUNDLED_NAMES, PUBLISHED, PUBLISHED_WEIGHTS, REPOSITORY


def main(argv: Sequence[str] | None = None) -> int:
    argparse.ArgumentParser(prog="babe priors", description=__doc__).parse_args(argv)
    return cli.run(_list)


def _list() -> None:
    import safetensors

    priors = []
    for name in BUNDLED_NAMES:
        with safetensors.safe_open(BUNDLED / f"{name}.safetensors", "numpy") as file:
            rate = json.loads(file.metadata()["babe_jax"])["settings"]["sample_rate"]
            shapes = [file.get_slice(key).get_shape() for key in file.keys() if key.startswith("weights/")]  # noqa: SIM118
        priors.append((name, rate, sum(map(math.prod, shapes)), "bundled"))
    for name, published in PUBLISHED.items():
        priors.append(
            (name, published.settings["sample_rate"], PUBLISHED_WEIGHTS, f"{REPOSITORY}/{published.files[0]}")
        )
    print(f"{'name':14} {'rate':>8} {'weights':>8} {'size':>7}  source")
    for name, rate, count, source in priors:
        print(f"{name:14} {rate:5} Hz {count / 1e6:7.1f}M {4 * count / 1e6:4.0f} MB  {source}")
    print(
        "\nThe size is that of the weights in float32. The babe-* priors are the paper's, and are downloaded on first",
        "use.\nTheir files are about four times as large, as they also hold the state of training.",
    )

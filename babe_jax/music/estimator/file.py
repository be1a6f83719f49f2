"""Estimator files: safetensors, with the format version and the network's sizes as JSON in the header."""

import functools
import json
from pathlib import Path
from typing import Any

import flax.struct
import jax
import numpy as np
import safetensors
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from babe_jax.errors import BabeError
from babe_jax.music.estimator.network import DamageNet

FORMAT_VERSION = 1
HEADER_KEY = "babe_jax_estimator"
BUNDLED = Path(__file__).with_name("damage.safetensors")


@flax.struct.dataclass
class Estimator:
    weights: Any
    network: DamageNet = flax.struct.field(pytree_node=False)


def save_estimator(weights: Any, architecture: dict[str, int], path: Path) -> None:
    """The file appears whole or not at all."""
    tensors = {name: np.array(tensor, order="C") for name, tensor in flatten_dict(weights, sep="/").items()}
    header = json.dumps({"version": FORMAT_VERSION, "architecture": architecture})
    partial = path.with_name(f".{path.name}.part")
    partial.write_bytes(safetensors.numpy.save(tensors, {HEADER_KEY: header}))
    partial.replace(path)


@functools.cache
def load_estimator(path: Path = BUNDLED) -> Estimator:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {})[HEADER_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, KeyError, OSError) as error:
        raise BabeError(f"{path} is not a damage estimator: {error}") from error
    if header["version"] > FORMAT_VERSION:
        raise BabeError(f"{path} has format {header['version']} and this version reads {FORMAT_VERSION}; upgrade")
    with jax.core.eval_context():
        return Estimator(jax.device_put(unflatten_dict(tensors, sep="/")), DamageNet(**header["architecture"]))

"""Estimator files: safetensors, with the format version and the network's sizes as JSON in the header."""

import dataclasses
import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import flax.struct
import jax
import numpy as np
import safetensors
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from babe_jax.audio.atomic import staged
from babe_jax.errors import BabeError
from babe_jax.music.estimator.network import DamageNet
from babe_jax.music.grid import BINS
from babe_jax.networks.base import PRECISIONS

FORMAT_VERSION = 2
HEADER_KEY = "babe_jax_estimator"
BUNDLED = Path(__file__).with_name("estimator.safetensors")


@flax.struct.dataclass
class Estimator:
    """The network that reads a recording's damage, with its weights. A pytree."""

    weights: Any
    network: DamageNet = flax.struct.field(pytree_node=False)
    precision: str = flax.struct.field(pytree_node=False, default="highest")
    """As in `Settings`."""

    def apply(self, method: str, *inputs: Any) -> Any:
        with jax.default_matmul_precision(PRECISIONS[self.precision]):
            return self.network.apply({"params": self.weights}, *inputs, method=method)


def build_estimator(architecture: Mapping[str, Any]) -> DamageNet:
    sizes: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in architecture.items()}
    return DamageNet(**sizes)


def architecture_of(network: DamageNet) -> dict[str, Any]:
    return {
        each.name: getattr(network, each.name)
        for each in dataclasses.fields(network)
        if each.name not in ("parent", "name")
    }


def initial_weights(network: DamageNet, key: jax.Array) -> Any:
    return network.init(key, np.ones((16, BINS), np.float32))["params"]


def save_estimator(estimator: Estimator, path: Path) -> None:
    """The file appears whole or not at all."""
    tensors = {name: np.array(tensor, order="C") for name, tensor in flatten_dict(estimator.weights, sep="/").items()}
    header = json.dumps({"version": FORMAT_VERSION, "architecture": architecture_of(estimator.network)})
    with staged([path]) as (draft,):
        draft.write_bytes(safetensors.numpy.save(tensors, {HEADER_KEY: header}))


def load_estimator(path: str | os.PathLike[str] | None = None) -> Estimator:
    """The bundled estimator, or the file that `configs/estimator.py` trains, or the folder of that run."""
    if path is None:
        return _bundled()
    path = Path(path).expanduser()
    estimator = _read(path / "damage.safetensors" if path.is_dir() else path)
    expected = jax.eval_shape(lambda: initial_weights(estimator.network, jax.random.key(0)))
    shapes = [{name: each.shape for name, each in flatten_dict(tree).items()} for tree in (expected, estimator.weights)]
    if shapes[0] != shapes[1] or not all(np.isfinite(each).all() for each in jax.tree.leaves(estimator.weights)):
        raise BabeError(f"{path} is not a damage estimator: its weights do not fit its network, or are not finite")
    return estimator


@functools.cache
def _bundled() -> Estimator:
    return _read(BUNDLED)


def _read(path: Path) -> Estimator:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {})[HEADER_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        newer = header["version"] > FORMAT_VERSION
        network = DamageNet() if newer else build_estimator(header["architecture"])
    except (safetensors.SafetensorError, KeyError, OSError, TypeError, ValueError, AttributeError) as error:
        raise BabeError(f"{path} is not a damage estimator: {error}") from error
    if newer:
        raise BabeError(f"{path} has format {header['version']} and this version reads {FORMAT_VERSION}; upgrade")
    with jax.core.eval_context():
        return Estimator(jax.device_put(unflatten_dict(tensors, sep="/")), network)

"""Prior files: safetensors, with the format version and the settings as JSON in the header."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import safetensors
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from babe_jax.audio.atomic import staged
from babe_jax.errors import BabeError
from babe_jax.networks.base import DTYPES
from babe_jax.priors.prior import Prior, Settings, weight_shapes

FORMAT_VERSION = 1
HEADER_KEY = "babe_jax"


def settings_to_dict(settings: Settings) -> dict[str, Any]:
    fields = dataclasses.asdict(settings) | {"architecture": dict(settings.architecture)}
    if settings.precision == Settings.precision:
        del fields["precision"]  # Version 0.1.0 does not know the field, and can then still read the file.
    return fields


def settings_from_dict(fields: dict[str, Any]) -> Settings:
    return Settings(**fields)


def save_prior(prior: Prior, path: str | os.PathLike[str]) -> None:
    """Write `prior` as one file. The file appears whole or not at all."""
    settings = prior.settings
    if type(settings).build is not Settings.build:
        raise BabeError(
            "a file can only name a network; register the class with babe_jax.register_network and use that"
        )
    tensors = flatten_dict({"weights": prior.weights, "statistics": prior.statistics}, sep="/")
    header = {"version": FORMAT_VERSION, "settings": settings_to_dict(settings)}
    content = safetensors.numpy.save(
        {name: np.array(tensor, order="C") for name, tensor in tensors.items()}, {HEADER_KEY: json.dumps(header)}
    )
    with staged([Path(path)]) as (draft,):
        draft.write_bytes(content)


def read_prior(path: str | os.PathLike[str], bundled: bool = False) -> Prior:
    """Read a file that `save_prior` wrote. A `bundled` one is known to fit its network, which is slow to check."""
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {})[HEADER_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if header["version"] > FORMAT_VERSION:
            raise BabeError(f"it has format {header['version']} and this version reads {FORMAT_VERSION}; upgrade")
        fields = dict(header["settings"])
        if fields.get("dtype") not in DTYPES:
            fields["dtype"] = "float32"  # Version 0.1.0 stored any name, and computed in float32.
        settings = settings_from_dict(fields)
        tree = {"weights": {}} | unflatten_dict(tensors, sep="/")
        if not bundled:
            _check_weights(tree["weights"], settings)
        _check_statistics(tree.get("statistics", {}))
    except KeyError as error:
        raise BabeError(f"{path} is not a babe_jax prior: it has no {error} entry") from error
    except (safetensors.SafetensorError, ValueError, TypeError, ArithmeticError) as error:
        raise BabeError(f"cannot read the prior {path}: {error}") from error
    tree = jax.tree.map(jnp.asarray, tree)
    return Prior(tree["weights"], settings, tree.get("statistics", {}))


def _check_statistics(statistics: dict[str, np.ndarray]) -> None:
    mean, covariance = (statistics.get(f"spectrum_{name}", np.zeros((0, 0))) for name in ("mean", "covariance"))
    if covariance.shape != (mean.size, mean.size) or not all(np.isfinite(v).all() for v in statistics.values()):
        raise BabeError("its statistics are damaged")


def _check_weights(weights: dict[str, Any], settings: Settings) -> None:
    expected, found = (flatten_dict(tree, sep="/") for tree in (weight_shapes(settings), weights))
    for name in sorted(expected.keys() | found.keys()):
        if name not in expected or name not in found or expected[name].shape != found[name].shape:
            raise BabeError(f"the tensor {name} does not fit its network")
        if not np.isfinite(found[name]).all():
            raise BabeError(f"the tensor {name} is not finite")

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

from babe_jax.errors import BabeError
from babe_jax.priors.prior import Prior, Settings, freeze

FORMAT_VERSION = 1
HEADER_KEY = "babe_jax"


def settings_to_dict(settings: Settings) -> dict[str, Any]:
    fields = dataclasses.asdict(settings) | {"architecture": dict(settings.architecture)}
    if settings.precision == Settings.precision:
        del fields["precision"]  # Version 0.1.0 does not know the field, and can then still read the file.
    return fields


def settings_from_dict(fields: dict[str, Any]) -> Settings:
    return dataclasses.replace(Settings(**fields), architecture=freeze(fields["architecture"]))


def save_prior(prior: Prior, path: str | os.PathLike[str]) -> None:
    """Write `prior` as one file. The file appears whole or not at all."""
    path = Path(path)
    tensors = flatten_dict({"weights": prior.weights, "statistics": prior.statistics}, sep="/")
    header = {"version": FORMAT_VERSION, "settings": settings_to_dict(prior.settings)}
    content = safetensors.numpy.save(
        {name: np.array(tensor, order="C") for name, tensor in tensors.items()}, {HEADER_KEY: json.dumps(header)}
    )
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_prior(path: str | os.PathLike[str]) -> Prior:
    """Read a file that `save_prior` wrote."""
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {})[HEADER_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if header["version"] > FORMAT_VERSION:
            raise BabeError(f"it has format {header['version']} and this version reads {FORMAT_VERSION}; upgrade")
        settings = settings_from_dict(header["settings"])
        tree = unflatten_dict(tensors, sep="/")
        _check_settings(settings)
        _check_weights(tree["weights"], settings)
        _check_statistics(tree.get("statistics", {}))
    except KeyError as error:
        raise BabeError(f"{path} is not a babe_jax prior: it has no {error} entry") from error
    except (safetensors.SafetensorError, ValueError, TypeError, ArithmeticError) as error:
        raise BabeError(f"cannot read the prior {path}: {error}") from error
    tree = jax.tree.map(jnp.asarray, tree)
    return Prior(tree["weights"], settings, tree.get("statistics", {}))


def _check_settings(settings: Settings) -> None:
    for name in ("sample_rate", "length", "sigma_data", "sigma_start", "sigma_min", "rho", "level"):
        if not 0 < getattr(settings, name) < np.inf:
            raise BabeError(f"its {name} must be a positive number")


def _check_statistics(statistics: dict[str, np.ndarray]) -> None:
    mean, covariance = (statistics.get(f"spectrum_{name}", np.zeros((0, 0))) for name in ("mean", "covariance"))
    if covariance.shape != (mean.size, mean.size) or not all(np.isfinite(v).all() for v in statistics.values()):
        raise BabeError("its statistics are damaged")


def _check_weights(weights: dict[str, Any], settings: Settings) -> None:
    audio = jax.ShapeDtypeStruct((settings.length,), jnp.float32)
    expected = flatten_dict(jax.eval_shape(settings.build().init, jax.random.key(0), audio, 0.0)["params"], sep="/")
    found = flatten_dict(weights, sep="/")
    for name in sorted(expected.keys() | found.keys()):
        if name not in expected or name not in found or expected[name].shape != found[name].shape:
            raise BabeError(f"the tensor {name} does not fit its network")
        if not np.isfinite(found[name]).all():
            raise BabeError(f"the tensor {name} is not finite")

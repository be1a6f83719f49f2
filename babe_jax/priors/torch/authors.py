"""Turn a checkpoint of the authors' PyTorch code into a prior.

A rate, length, σ_data or number of bands that its `args` lack is taken from the piano or the voice. The rate and σ_data
then choose the authors' sampler settings for the piano, the chorales or the voice. Any other checkpoint gets the
piano's, scaled with its σ_data.
"""

import dataclasses
import functools
import itertools
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from flax import traverse_util

from babe_jax.errors import BabeError
from babe_jax.paper.unet.resampling import TAPS
from babe_jax.priors.prior import Prior, Settings, weight_shapes
from babe_jax.priors.torch.file import Record, TorchFile

_IN_ARGS = {
    "sample_rate": ("exp", "sample_rate"),
    "length": ("exp", "audio_len"),
    "sigma_data": ("diff_params", "sigma_data"),
}
LIMITS = {"sample_rate": 2**20, "length": 2**23, "bands": 1024}
"""The largest integer settings that are taken at their word."""
_RESAMPLERS = ("downsamplerT.kernel", "upsamplerT.kernel")
_STACKED = ("H_weight", "norm_gamma", "affine_weight", "affine_bias", "gate_weight", "gate_bias")
_BANDS = 64
_MOST_OCTAVES = 16
_SAMPLING: dict[tuple[int, float], dict[str, float]] = {
    (16000, 0.15): {"sigma_start": 0.6, "sigma_min": 1e-3, "rho": 9.0, "level": 0.13},
    (44100, 1.0): {"sigma_start": 10.0, "sigma_min": 1e-3, "rho": 13.0, "level": 1.0},
}
"""By rate and σ_data, the authors' settings for their chorale and voice priors. A checkpoint does not hold them."""
_MAESTRO: dict[str, Any] = {name: getattr(Settings, name) for name in _IN_ARGS} | {"bands": _BANDS}
_VOICE: dict[str, Any] = {"sample_rate": 44100, "length": 262144, "sigma_data": 1.0, "bands": 32}
_VOICE_WIDTHS = [32, 32, 64, 64, 128, 128, 256, 256]


def read_torch_prior(path: str | os.PathLike[str], published: Mapping[str, Any], **overrides: Any) -> Prior:
    """The EMA weights of a `.pt` file.

    `overrides` are fields of `Settings`, or `bands` (per octave), which the tensors do not reveal.
    Whatever neither they, the file nor `published` give is taken from the likeliest prior, with a warning.
    """
    try:
        with TorchFile(path) as file:
            tensors = _read_all(file, _ema(file.content), os.path.getsize(path))
            statistics = _statistics(file)
        args = file.content.get("args")
        _check_transform(args)
        found = {**published, **_stored_settings(args), **overrides}
        voice = _architecture(tensors)["widths"] == _VOICE_WIDTHS
        assumed = {name: value for name, value in (_VOICE if voice else _MAESTRO).items() if name not in found}
        prior = dataclasses.replace(prior_from_tensors(tensors, **assumed, **found), statistics=statistics)
    except BabeError as error:
        raise BabeError(f"cannot load {os.fspath(path)}: {error}") from error
    if assumed:
        values = ", ".join(f"{name}={value}" for name, value in assumed.items())
        whose = "the voice priors'" if voice else "MAESTRO's"
        warnings.warn(
            f"{os.fspath(path)} lacks some settings; assuming {whose} {values} "
            "(flags and keywords of those names override them)",
            stacklevel=3,
        )
    return prior


def prior_from_tensors(tensors: Mapping[str, np.ndarray], *, bands: int = _BANDS, **fields: Any) -> Prior:
    """A prior from a state dict, whose names and shapes give the architecture. `fields` go to `Settings`."""
    settings = Settings(architecture={**_architecture(tensors), "bands": bands}, **fields)
    settings = dataclasses.replace(settings, **_sampling_settings(settings) | fields)
    leaves = _shapes(settings)
    wanted = {name for path, leaf in leaves.items() for name in _torch_names(path, leaf.shape)}
    if extra := sorted(tensors.keys() - wanted - set(_RESAMPLERS)):
        raise BabeError(f"it has layers that this U-Net lacks: {extra[0][:80]!r} ({len(extra)} tensors in all)")
    if missing := sorted(wanted - tensors.keys()):
        raise BabeError(f"it lacks the tensor {missing[0]} ({len(missing)} in all)")
    for name in _RESAMPLERS:
        if name in tensors and (tensors[name].size != len(TAPS) or not np.allclose(tensors[name].ravel(), TAPS)):
            raise BabeError(f"its {name} is not the resampling filter that this U-Net has")
    weights = {}
    for path, leaf in leaves.items():
        shape = leaf.shape[1:] if path[-1] in _STACKED else leaf.shape
        parts = [_convert(name, tensors[name], shape) for name in _torch_names(path, leaf.shape)]
        weights[path] = jax.device_put(np.stack(parts).reshape(leaf.shape))
    return Prior(traverse_util.unflatten_dict(weights), settings)


def _sampling_settings(settings: Settings) -> dict[str, Any]:
    """The authors' own where they have some, and otherwise the piano's in proportion to σ_data."""
    scale = settings.sigma_data / Settings.sigma_data
    scaled = {name: scale * getattr(Settings, name) for name in ("sigma_start", "sigma_min", "level")}
    return _SAMPLING.get((settings.sample_rate, settings.sigma_data), scaled)


def _statistics(file: TorchFile) -> dict[str, jax.Array]:
    """BABE-2's checkpoints hold the mean power spectrum of the training audio, on an even grid up to Nyquist."""
    if file.content.get("LTAS") is None:
        return {}
    ltas = file.array(file.content["LTAS"]).squeeze()
    if ltas.ndim != 1 or not np.isfinite(ltas).all() or ltas.min() < 0 or ltas.max() == 0:
        raise BabeError("its LTAS is not a power spectrum")
    return {"ltas": jax.device_put(ltas)}


@functools.lru_cache(maxsize=8)
def _shapes(settings: Settings) -> dict[tuple[str, ...], jax.ShapeDtypeStruct]:
    return traverse_util.flatten_dict(weight_shapes(settings))


def _read_all(file: TorchFile, state: dict[str, Any], file_bytes: int) -> dict[str, np.ndarray]:
    """Any number of names can point at one storage, so a small file could otherwise fill the memory."""
    tensors, room = {}, 2**24 + 8 * file_bytes
    for name, tensor in state.items():
        tensors[name] = file.array(tensor)
        room -= tensors[name].nbytes
        if room < 0:
            raise BabeError("its tensors claim far more values than the file holds")
    return tensors


def _ema(content: Any) -> dict[str, Any]:
    match content:
        case {"ema": dict(state)}:
            pass
        case {"model": dict(names), "ema_weights": list(values)}:
            if len(names) != len(values):
                raise BabeError(f"it has {len(values)} EMA tensors for a model of {len(names)}")
            state = dict(zip(names, values, strict=True))
        case _:
            raise BabeError("it has no EMA weights: expected the key 'ema', or 'model' and 'ema_weights'")
    if not all(isinstance(name, str) for name in state):
        raise BabeError("its EMA weights are not a state dict")
    return state


def _lookup(node: Any, *keys: str) -> Any:
    """A value in nested dicts or pickled OmegaConf nodes, or None."""
    for key in keys:
        if isinstance(node, Record) and isinstance(node.state, dict):
            node = node.state.get("_content", node.state)
        node = node.get(key) if isinstance(node, dict) else None
    return node.state.get("_val") if isinstance(node, Record) and isinstance(node.state, dict) else node


def _stored_settings(args: Any) -> dict[str, Any]:
    """The settings in `args` that are plausible numbers; an unresolved interpolation, say, is not."""
    found = {}
    for name, keys in (_IN_ARGS | {"bands": ("network", "cqt", "bins_per_oct")}).items():
        value = _lookup(args, *keys)
        types = (int, float) if name == "sigma_data" else (int,)
        if type(value) in types and 0 < value <= LIMITS.get(name, 1e6):
            found[name] = value
    return found


def _check_transform(args: Any) -> None:
    """Another window would load without complaint, and give wrong numbers."""
    window, beta = (_lookup(args, "network", "cqt", key) for key in ("window", "beta"))
    if (isinstance(window, str) and window != "kaiser") or (isinstance(beta, int | float) and beta != 1):
        raise BabeError("its CQT has a window other than Kaiser with beta 1, the only one that this version has")


def _architecture(tensors: Mapping[str, np.ndarray]) -> dict[str, Any]:
    def count(pattern: str) -> int:
        return next(i for i in itertools.count() if pattern.format(i) not in tensors)

    octaves = count("downs.{}.2.H.0.weight")
    if not 0 < octaves <= _MOST_OCTAVES or "embedding.MLP.2.bias" not in tensors:
        raise BabeError("its weights are not those of a CQT U-Net")
    return {
        "octaves": octaves,
        "widths": [math.prod(tensors[f"downs.{i}.2.H.0.weight"].shape[:1]) for i in range(octaves)],
        "depths": [count(f"downs.{i}.2.H.{{}}.weight") for i in range(octaves)],
        "embedding_width": tensors["embedding.MLP.2.bias"].size,
    }


def _torch_names(path: tuple[str, ...], shape: tuple[int, ...]) -> list[str]:
    """("ups_0_1", "gate_bias") stacks the authors' ups.0.1.gate.0.bias, ups.0.1.gate.1.bias and so on."""
    *modules, last = (part.replace("_", ".") if part[-1].isdigit() else part for part in path)
    if last in _STACKED:
        return [".".join([*modules, last.replace("_", f".{i}.")]) for i in range(shape[0])]
    last = {"kernel": "weight", "bias": "bias", "RFF_freq": "RFF_freq"}.get(last, f"{last}.weight")
    return [".".join([*modules, last])]


def _convert(name: str, tensor: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """PyTorch's kernels are [out, in, ...] and Flax's [..., in, out]; its vectors have spare axes."""
    if len(shape) == 1:
        expected = {"gamma": (1, *shape, 1, 1), "RFF_freq": (1, *shape)}.get(name.rpartition(".")[2], shape)
    else:
        expected = (shape[-1], shape[-2], *shape[:-2])
    if tensor.shape != expected:
        raise BabeError(f"its {name} has shape {list(tensor.shape)}, where this U-Net has {list(expected)}")
    if not np.isfinite(tensor).all():
        raise BabeError(f"its {name} holds values that are not finite")
    return tensor.reshape(shape) if len(shape) == 1 else np.moveaxis(tensor, (0, 1), (-1, -2))

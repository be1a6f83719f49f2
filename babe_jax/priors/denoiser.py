"""Gramophone denoisers on disk: our safetensors file, and the authors' PyTorch state dict.

Ours has float32 tensors with [frame, bin, in, out] kernels. Its header `babe_jax_denoiser` holds JSON with `version`
(1), `widths`, and `level`, the RMS at which the network expects music.
"""

import dataclasses
import json
import math
import os
import re
from collections.abc import Callable, Mapping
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
from babe_jax.paper.gramophone import BINS, MOST_LEVELS, GramophoneUNet
from babe_jax.priors.torch.file import TorchFile

FORMAT_VERSION = 1
HEADER_KEY = "babe_jax_denoiser"
AUTHORS_LEVEL = 0.1
"""They trained on music with a peak of 1, made 12 dB quieter to 8 dB louder. This RMS lies within that."""

_AUTHORS_NAMES = (
    (r"frequency_code", r"freq_encoding.fembeddings"),
    (r"input_(\d)", r"conv2d_\1.0"),
    (r"output_1", r"sam_1.conv2"),
    (r"value", r"sam_1.conv1"),
    (r"attention", r"sam_1.conv3"),
    (r"output_2", r"finalblock.conv2"),
    (r"stage_(\d)/encode_(\d)", r"encoder_s\1.eblocks.\2.i_block"),
    (r"stage_(\d)/down_(\d)", r"encoder_s\1.eblocks.\2.conv2d_2.0"),
    (r"stage_(\d)/middle", r"encoder_s\1.i_block"),
    (r"stage_(\d)/up_(\d)", r"decoder_s\1.dblocks.\2.tconv_1.0"),
    (r"stage_(\d)/project_(\d)", r"decoder_s\1.dblocks.\2.projection"),
    (r"stage_(\d)/decode_(\d)", r"decoder_s\1.dblocks.\2.i_block"),
    (r"/layer_(\d)", r".tfc.H.\1.0"),
    (r"/shortcut", r".conv2d_res"),
    (r"/kernel", r".weight"),
    (r"/bias", r".bias"),
)


@dataclasses.dataclass(frozen=True)
class Denoiser:
    weights: Any
    widths: tuple[int, ...]
    level: float
    """The RMS at which it expects the music."""


def save_denoiser(denoiser: Denoiser, path: Path) -> None:
    """The file appears whole or not at all."""
    tensors = {name: np.array(tensor, order="C") for name, tensor in flatten_dict(denoiser.weights, sep="/").items()}
    header = {"version": FORMAT_VERSION, "widths": denoiser.widths, "level": denoiser.level}
    with staged([path]) as (draft,):
        draft.write_bytes(safetensors.numpy.save(tensors, {HEADER_KEY: json.dumps(header)}))


def load_denoiser(path: str | os.PathLike[str]) -> Denoiser:
    """Either kind of file, told by its content: the authors' has no suffix."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            ours = file.read(9)[8:] == b"{"
        return _read_ours(file.name) if ours else _read_authors(file.name)
    except (OSError, ValueError, safetensors.SafetensorError) as error:
        raise BabeError(f"cannot read the denoiser {path}: {getattr(error, 'strerror', None) or error}") from error


def from_state_dict(state: Mapping[str, Any], array: Callable[[Any], np.ndarray] = np.asarray) -> Denoiser:
    """The authors' tensors, at any width. `array` gives the values of an entry."""
    blocks = [*(f"stage_1/encode_{i}" for i in range(MOST_LEVELS)), "stage_1/middle"]
    biases = [name for block in blocks if (name := authors_name(f"{block}/shortcut/bias")) in state]
    if not biases:
        raise BabeError("it does not hold a gramophone denoiser's tensors")
    widths = tuple(array(state[name]).size for name in biases)
    shapes = {authors_name(name): (name, shape) for name, shape in _shapes(widths).items()}
    _check_names(state, shapes)
    tensors = {}
    for theirs, (name, shape) in shapes.items():
        tensor = array(state[theirs])
        if tensor.ndim == 4:
            # PyTorch has [out, in, ...], but [in, out, ...] in a transposed convolution.
            tensor = tensor.transpose((2, 3, 0, 1) if "/up_" in name else (2, 3, 1, 0))
        tensors[name] = _checked(theirs, tensor, shape)
    return Denoiser(unflatten_dict(tensors, sep="/"), widths, AUTHORS_LEVEL)


def authors_name(name: str) -> str:
    for pattern, replacement in _AUTHORS_NAMES:
        name = re.sub(pattern, replacement, name)
    return name


def _read_authors(path: str) -> Denoiser:
    with TorchFile(path) as file:
        return from_state_dict(file.content if isinstance(file.content, dict) else {}, file.array)


def _read_ours(path: str) -> Denoiser:
    with safetensors.safe_open(path, "numpy") as file:
        match json.loads((file.metadata() or {}).get(HEADER_KEY, "null")):
            case {"version": int(version)} if version > FORMAT_VERSION:
                raise BabeError(f"it has format {version} and this version reads {FORMAT_VERSION}; upgrade")
            case {"version": int(), "widths": list(widths), "level": float(level) | int(level)} if 0 < level < math.inf:
                shapes = _shapes(tuple(widths))
            case _:
                raise BabeError("it has no denoiser's header; a prior goes to --prior")
        _check_names(dict.fromkeys(file.keys()), shapes)
        tensors = {name: _checked(name, file.get_tensor(name), shape) for name, shape in shapes.items()}
    return Denoiser(unflatten_dict(tensors, sep="/"), tuple(widths), level)


def _shapes(widths: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    spectrogram = jax.ShapeDtypeStruct((8, BINS, 2), jnp.float32)
    weights = jax.eval_shape(lambda x: GramophoneUNet(widths).init(jax.random.key(0), x), spectrogram)["params"]
    return {name: tensor.shape for name, tensor in flatten_dict(weights, sep="/").items()}


def _check_names(found: Mapping[Any, Any], expected: Mapping[str, Any]) -> None:
    if odd := found.keys() ^ expected.keys():
        name = min(odd, key=str)
        raise BabeError(f"the tensor {name!r:.80} is {'missing' if name in expected else 'no part of the network'}")


def _checked(name: str, tensor: np.ndarray, shape: tuple[int, ...]) -> jax.Array:
    if tensor.shape != shape:
        raise BabeError(f"the tensor {name!r} does not fit the network")
    if not np.isfinite(tensor).all():
        raise BabeError(f"the tensor {name!r} is not finite")
    return jax.device_put(tensor.astype(np.float32))

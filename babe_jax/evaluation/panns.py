"""The paper's embedding: PANNs' CNN14, from the checkpoint that its authors published.

It reads either of PyTorch's formats, and executes nothing in them. We embed 5 s windows with the 2048-wide layer; the
paper names neither.
"""

from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import traverse_util

from babe_jax.errors import BabeError
from babe_jax.evaluation.cnn14 import Cnn14
from babe_jax.evaluation.embedding import SPECTRAL, Embedding
from babe_jax.priors.torch.legacy import open_torch_file

_MEL = "logmel_extractor.melW"
_RATES = {513: 32000, 257: 16000, 129: 8000}
"""The published variants differ only in their rate, which the number of STFT bins tells."""
_SECONDS = 5.0
_LEAVES = {"kernel": "weight", "scale": "weight", "bias": "bias", "mean": "running_mean", "var": "running_var"}


def choose_embedding(cnn14: Path | None) -> Embedding:
    return SPECTRAL if cnn14 is None else load_cnn14(cnn14)


def load_cnn14(path: Path) -> Embedding:
    try:
        with open_torch_file(path) as file:
            content = file.content
            state = content.get("model", content) if isinstance(content, dict) else None
            if not isinstance(state, dict) or _MEL not in state:
                raise BabeError("it is not a CNN14 checkpoint")
            arrays = {name: file.array(state[name]) for name in state if not str(name).endswith("num_batches_tracked")}
        network, variables = _convert(arrays)
    except BabeError as error:
        raise BabeError(f"{path}: {error}") from error
    apply, variables = jax.jit(network.apply), jax.device_put(variables)
    description = f"PANNs CNN14 at {network.sample_rate} Hz, from {path.name}"
    return Embedding("cnn14", description, network.sample_rate, _SECONDS, lambda window: apply(variables, window))


def _convert(arrays: dict[str, np.ndarray]) -> tuple[Cnn14, Any]:
    def take(name: str, dimensions: int) -> np.ndarray:
        if name not in arrays or arrays[name].ndim != dimensions or not np.isfinite(arrays[name]).all():
            raise BabeError(f"it is not a CNN14 checkpoint: {name} is missing or damaged")
        return arrays[name]

    bins, mels = take(_MEL, 2).shape
    if bins not in _RATES or mels != 64:
        raise BabeError(f"it is not a known CNN14: it maps {bins} bins to {mels} mel bands")
    widths = tuple(len(take(f"conv_block{i}.conv1.weight", 4)) for i in range(1, 7))
    network = Cnn14(_RATES[bins], widths, len(take("fc1.weight", 2)))
    wanted = jax.eval_shape(network.init, jax.random.key(0), np.zeros(network.sample_rate, np.float32))
    variables = {}
    for key, leaf in traverse_util.flatten_dict(wanted).items():
        name = _MEL if key[-1] == "mel" else ".".join([*key[1:-1], _LEAVES[key[-1]]])
        array = take(name, leaf.ndim)
        if key[-1] == "kernel":
            array = array.transpose(*range(2, array.ndim), 1, 0)
        if array.shape != leaf.shape:
            raise BabeError(f"it is not a CNN14 checkpoint: {name} has the wrong shape")
        variables[key] = array
    return network, traverse_util.unflatten_dict(variables)

"""The seeded weights of reference/README.md, which stand in for the published ones."""

import json
import math
import zlib

import numpy as np

from babe_jax.paper.unet.resampling import TAPS


def seeded_tensors(layout_path):
    return {name: _seeded(name, shape) for name, shape in json.loads(layout_path.read_text()).items()}


def _seeded(name, shape):
    if name.endswith("kernel"):
        return TAPS
    z = np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)
    offset, scale = {"RFF_freq": (0, 4), "gamma": (1, 0.1), "bias": (0, 0.1)}.get(
        name.rpartition(".")[2], (0, 1 / math.sqrt(math.prod(shape[1:])))
    )
    return (offset + scale * z).astype(np.float32)

"""What `babe doctor` measures: relative errors on the default device, at the paper's segment length.

The stored vectors are every 499th sample of what a CPU computes, where the tests hold the same code to the authors'.
`python -m experiments.accelerators.doctor_vectors` writes them.
"""

import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from babe_jax.dsp import fft
from babe_jax.dsp.cqt import CQT
from babe_jax.paper.unet.network import CQTUNet
from babe_jax.priors.load import load_prior

VECTORS = Path(__file__).parent / "self_check.safetensors"
RATE, LENGTH = 22050, 184184
_STRIDE = 499
_NETWORK = CQTUNet(RATE, LENGTH, 0.063, octaves=2, widths=(8, 8), depths=(2, 2), embedding_width=16)


def _noise(name: str, shape: tuple[int, ...] = (LENGTH,)) -> np.ndarray:
    """NumPy promises never to change RandomState's numbers."""
    return np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape).astype(np.float32)


def _error(found: jax.Array | np.ndarray, expected: np.ndarray) -> float:
    return float(np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected))


def _fft_error() -> float:
    audio = _noise("audio")
    return _error(jax.jit(fft.rfft)(audio), np.fft.rfft(audio.astype(float)))


def _round_trip_error() -> float:
    hz, cqt = np.fft.rfftfreq(LENGTH, 1 / RATE), CQT(RATE, LENGTH)
    audio = np.fft.irfft(np.fft.rfft(_noise("audio")) * ((hz > 100) & (hz < 10000))).astype(np.float32)
    return _error(jax.jit(lambda x: cqt.synthesise(cqt.analyse(x)))(audio), audio)


def network_vectors(dtype: str) -> dict[str, np.ndarray]:
    """The output and a VJP of a small U-Net with seeded weights."""
    network, audio = _NETWORK.clone(dtype=dtype), _noise("audio")
    weights = {}
    for name, leaf in flatten_dict(jax.eval_shape(network.init, jax.random.key(0), audio, 0.0), sep="/").items():
        inputs = math.prod(leaf.shape[name.endswith("_weight") : -1])
        weights[name] = _noise(name, leaf.shape) / math.sqrt(inputs)

    @jax.jit
    def run(variables: dict, audio: jax.Array, cotangent: jax.Array) -> dict[str, jax.Array]:
        output, pull_back = jax.vjp(lambda x: network.apply(variables, x, -0.5), audio)
        return {"output": output, "vjp": pull_back(cotangent)[0]}

    results = run(unflatten_dict(weights, sep="/"), audio, _noise("cotangent"))
    return {name: np.asarray(values)[::_STRIDE].copy() for name, values in results.items()}


def _network_error(dtype: str) -> float:
    stored, found = safetensors.numpy.load_file(VECTORS), network_vectors(dtype)
    return float(np.max([_error(found[name], stored[name]) for name in found]))


def _bundled_error() -> float:
    """The share of the noise on a chord that the piano prior leaves."""
    from babe_jax.api import denoise

    prior = load_prior("piano")
    seconds = np.arange(prior.settings.length) / prior.settings.sample_rate
    chord = np.sin(2 * np.pi * np.outer([262, 330, 392], seconds)).sum(axis=0) * prior.settings.sigma_data
    noise = prior.settings.sigma_data * _noise("audio", chord.shape)
    return _error(np.asarray(denoise(prior, chord + noise, prior.settings.sigma_data)) - chord + noise, noise)


CHECKS: list[tuple[str, float, Callable[[], float]]] = [
    ("FFT against NumPy's", 1e-5, _fft_error),
    ("CQT round trip", 1e-5, _round_trip_error),
    ("U-Net and its VJP, float32", 1e-4, functools.partial(_network_error, "float32")),
    ("U-Net and its VJP, bfloat16", 5e-2, functools.partial(_network_error, "bfloat16")),
    ("the piano prior removes noise", 0.6, _bundled_error),
]

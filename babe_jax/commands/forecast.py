"""Tell the user before a long run."""

import functools
import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.api import STEPS, denoise
from babe_jax.paper import equalizer
from babe_jax.paper.unet.convolution import project
from babe_jax.paper.unet.network import CQTUNet
from babe_jax.priors.prior import Prior
from babe_jax.training.cost import forward_flop

LONG_SECONDS = 120
_FEW_SEGMENTS = 60
"""A compact network restores these quickly with the fast preset, and timing it would only add to the wait."""
_CPU_SHARE, _ACCELERATOR_SHARE = 0.8, 0.3
"""The U-Net's speed over that of a large matmul, roughly. The second is a guess."""


def forecast(prior: Prior, preset: str, segments: int, equalize: bool = False) -> str | None:
    """A sentence on how long `segments` will take and what is faster, if that is long."""
    unet = prior.settings.network == "cqt_unet"
    if not unet and preset == "fast" and (segments < _FEW_SEGMENTS or prior.settings.build().coloured):
        return None
    each_pass = segments * _pass_seconds(prior)
    # The paper's 2T − 1 evaluations each take a forward and a backward pass.
    steps = equalizer.STEPS if equalize else STEPS["paper"]
    seconds = {"fast": STEPS["fast"] * each_pass, "paper": 2 * (2 * steps - 1) * each_pass}
    if seconds[preset] < LONG_SECONDS:
        return None
    on_cpu = jax.default_backend() == "cpu"
    advice = {
        f"--preset fast would take {_spoken(seconds['fast'])}": preset == "paper",
        "--dtype bfloat16 should be faster on this device": unet and not on_cpu and prior.settings.dtype == "float32",
        "the bundled --prior music is far faster": unet and on_cpu,
        "--excerpt SECONDS tries a part first": segments > 2,
    }
    return "; ".join([f"this will take roughly {_spoken(seconds[preset])}", *filter(advice.get, advice)])


def _pass_seconds(prior: Prior) -> float:
    """The U-Net is too slow to try out, so its time follows from its size."""
    network = prior.settings.build()
    if not isinstance(network, CQTUNet):
        return _shortest(lambda: denoise(prior, np.zeros(network.length, np.float32), 0.1))
    if jax.default_backend() == "cpu":
        return forward_flop(network) / (_CPU_SHARE * _matmul_rate(1024, "float32"))
    return forward_flop(network) / (_ACCELERATOR_SHARE * _matmul_rate(8192, network.dtype))


@functools.cache
def _matmul_rate(size: int, dtype: str) -> float:
    matrix, matmul = jnp.ones((size, size)), jax.jit(project, static_argnums=2)
    return 2 * size**3 / _shortest(lambda: matmul(matrix, matrix, dtype))


def _shortest(work: Callable[[], jax.Array]) -> float:
    """Of four runs, since the first compiles."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work().block_until_ready()
        times.append(time.perf_counter() - start)
    return min(times)


def _spoken(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"

"""The ways to restore a batch of clips, one clip for each device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import fft, signal

from babe_jax import estimate_filter, sample
from babe_jax.evaluation.degradations import Lowpass
from babe_jax.priors.prior import Prior

Outputs = dict[str, Any]
""""audio", the filter's "response" if it was estimated, and anything else that a figure needs."""
Method = Callable[[Prior, np.ndarray, np.ndarray], list[Outputs]]
"""(prior, degraded clips, a seed for each) to the outputs of each."""

INVERSE_FLOOR = 1e-3
EXCITER_DB = -12.0
"""The exciter's level in the octave above the cutoff, relative to the octave below."""


def on_devices(restore: Callable[..., Outputs]) -> Callable[..., list[Outputs]]:
    """A method from restore(prior, clip, key, *shared), which is compiled once whatever arrays are shared."""
    mapped = jax.pmap(
        lambda prior, y, seed, shared: restore(prior, y, jax.random.key(seed), *shared), in_axes=(None, 0, 0, None)
    )

    def method(prior: Prior, degraded: np.ndarray, seeds: np.ndarray, *shared: np.ndarray) -> list[Outputs]:
        # A short last batch is filled up, so that nothing is compiled twice.
        filled = np.arange(jax.local_device_count()) % len(degraded)
        outputs = jax.device_get(mapped(prior, degraded[filled], seeds[filled], shared))
        return [{name: values[i] for name, values in outputs.items()} for i in range(len(degraded))]

    return method


def on_host(restore: Callable[[Prior, np.ndarray], Outputs]) -> Method:
    return lambda prior, degraded, _: [restore(prior, y) for y in degraded]


def blind(**options: Any) -> Method:
    """Rows that differ only in `xi` or `sigma_start` share one compilation."""
    numbers = {name: np.float32(options.pop(name)) for name in ("xi", "sigma_start") if name in options}
    method = _given_numbers(**options)
    return lambda prior, degraded, seeds: method(prior, degraded, seeds, numbers)


@functools.cache
def _given_numbers(**options: Any) -> Callable[..., list[Outputs]]:
    def restore(prior: Prior, y: jax.Array, key: jax.Array, numbers: dict[str, Any]) -> Outputs:
        result = sample(prior, y, key, **options, **numbers)
        return {"audio": result.audio, "response": result.response, "trace": result.trace}

    return on_devices(restore)


def informed(known: Lowpass, **options: Any) -> Method:
    method = _given_a_response(**options)
    return lambda prior, degraded, seeds: method(prior, degraded, seeds, known.gains(prior.settings.sample_rate))


@functools.cache
def _given_a_response(**options: Any) -> Callable[..., list[Outputs]]:
    return on_devices(lambda prior, y, key, known: {"audio": sample(prior, y, key, response=known, **options).audio})


def warm_start() -> Method:
    return on_devices(lambda prior, y, key: {"audio": sample(prior, y, key, xi=0.0, fit_steps=0).audio})


def at_the_priors_level(method: Method) -> Method:
    """As the restore command works. The paper's experiments leave each clip at its own level."""

    def scaled(prior: Prior, degraded: np.ndarray, seeds: np.ndarray) -> list[Outputs]:
        gains = prior.settings.level / np.maximum(degraded.std(1, keepdims=True), 1e-6)
        results = method(prior, degraded * gains, seeds)
        return [outputs | {"audio": outputs["audio"] / gain} for outputs, gain in zip(results, gains, strict=True)]

    return scaled


def invert(y: np.ndarray, response: np.ndarray, floor: float = INVERSE_FLOOR) -> np.ndarray:
    """Undo a filter wherever its response is above `floor`."""
    return y + _filtered(y, response / (response**2 + floor**2) - 1)


def excite(y: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Rectify the octave below the filter's −6 dB point, and add the overtones that fall above it."""
    place = np.arange(len(response)) / max(np.sum(response > 0.5), 1)
    source = _filtered(y, (place >= 0.5) & (place < 1))
    overtones = _filtered(np.abs(source), place >= 1)
    level = np.std(_filtered(overtones, place < 2))
    return y + overtones * 10 ** (EXCITER_DB / 20) * np.std(source) / (level + 1e-12)


def _filtered(audio: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The ends are faded first: they are clicks, which large gains would make louder than the music."""
    faded = audio * signal.windows.tukey(len(audio), min(1024 / len(audio), 1))
    size = 2 * fft.next_fast_len(len(audio), real=True)
    gains = np.interp(np.linspace(0, 1, size // 2 + 1), np.linspace(0, 1, len(gains)), gains)
    return fft.irfft(fft.rfft(faded, size) * gains, size)[: len(audio)]


def baseline(restore: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Method:
    """No prior runs. The filter comes from the estimator, as in the fast preset."""

    def method(prior: Prior, y: np.ndarray) -> Outputs:
        response = np.asarray(estimate_filter(prior, y).response)
        return {"audio": restore(y, response), "response": response}

    return on_host(method)


unchanged = on_host(lambda _, y: {"audio": y})

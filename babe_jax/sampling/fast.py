"""The fast sampler: a few deterministic steps, with a closed-form data step in place of the VJP."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import fft, lowpass
from babe_jax.sampling import patches
from babe_jax.sampling.edm import Denoiser
from babe_jax.sampling.focus import even_out, sharpening
from babe_jax.sampling.follow import follow

FADE = 512
LAST_SIGMA = 1.5e-3
"""Relative to the level of the music."""
LEAST_RESPONSE = 1e-7
LEAST_KEPT = 0.003


class Observation(NamedTuple):
    """audio = response·clean + Gaussian noise. Both curves are on even grids from 0 Hz to Nyquist."""

    audio: jax.Array
    response: jax.Array
    noise: jax.Array
    """The deviation of white noise of the same density."""


def fade_in(position: np.ndarray, length: int) -> np.ndarray:
    """Rises from 0 to 1 over the first `length` positions, smoothly enough to add no highs."""
    ramp = np.clip((position + 0.5) / length, 0, 1)
    return (ramp - np.sin(2 * np.pi * ramp) / (2 * np.pi)).astype(np.float32)


def solve(
    denoiser: Denoiser, observation: Observation, start: jax.Array, sigmas: jax.Array, focus: float = 0.0
) -> jax.Array:
    """Sample clean audio, given `observation`. `start` is unit white noise, and `sigmas` falls to 0.

    At each step the denoiser's estimate and the audio with the filter undone are weighed by their variances, patch
    by patch. So what survived the filter is recovered, and the rest is generated.
    """
    length = len(start)
    response, noise = (lowpass.regrid(curve, length // 2 + 1) for curve in (observation.response, observation.noise))
    damped = response / (response**2 + (noise / sigmas[0]) ** 2 + LEAST_RESPONSE**2)
    undone = fft.irfft(damped * fft.rfft(observation.audio), length)
    # What the damping takes away counts as noise too.
    variance = lowpass.regrid((noise**2 + (LEAST_RESPONSE * sigmas[0]) ** 2) / (response**2 + 1e-20), patches.BINS)
    measured = patches.analyse(undone)

    def posterior_mean(x: jax.Array, sigma: jax.Array) -> jax.Array:
        noisy, estimate = patches.analyse(x), patches.analyse(denoiser(x, sigma))
        before, after = (patches.average(patches.power(part), frames=3) + 1e-30 for part in (noisy, estimate))
        kept = jnp.sqrt(jnp.minimum(after / before, 1))
        estimate *= sharpening(kept, focus) if focus else 1
        # Tweedie: the estimate's variance is σ² times the denoiser's derivative, for which `kept` stands in.
        doubt = sigma**2 * jnp.maximum(kept, LEAST_KEPT)
        return patches.synthesise(estimate + doubt / (doubt + variance) * (measured - estimate), length)

    def step(index: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        x, before = carry
        earlier, sigma, target = sigmas[jnp.maximum(index - 1, 0)], sigmas[index], sigmas[index + 1]
        estimate = posterior_mean(x, sigma)
        # DPM-Solver++(2M): extrapolate the estimate to the middle of the step, in log σ.
        reach = jnp.where((index > first) & (target > 0), jnp.log(sigma / target) / jnp.log(earlier / sigma) / 2, 0)
        middle = estimate + reach * (estimate - before)
        return middle + target / sigma * (x - middle), estimate

    # While the observation is the surer of the two everywhere, the network has no say.
    first = jnp.sum(LEAST_KEPT * sigmas[1:-1] ** 2 > variance.max())
    seen = patches.synthesise(measured / (1 + variance / (LEAST_KEPT * sigmas[first] ** 2)), length)
    x = seen + sigmas[first] * (even_out(start, focus) if focus else start)
    audio = jax.lax.fori_loop(first, len(sigmas) - 1, step, (x, seen))[0]
    return follow(audio, variance, 2 * sigmas[-2] ** 2, focus) if focus else audio


def schedule(steps: int, sigma_start: float, level: float) -> jax.Array:
    """Equal ratios down to below a good recording's noise floor, then 0."""
    return jnp.append(jnp.geomspace(sigma_start, LAST_SIGMA * level, steps), 0.0)


def extend(
    denoiser: Denoiser, observation: Observation, start: jax.Array, sigmas: jax.Array, focus: float = 0.0
) -> jax.Array:
    """`solve` for audio with abrupt ends: they are broadband clicks, which undoing the filter would make loud."""
    position = np.arange(len(start))
    faded = fade_in(np.minimum(position, position[::-1]), FADE) * observation.audio
    return observation.audio + solve(denoiser, observation._replace(audio=faded), start, sigmas, focus) - faded

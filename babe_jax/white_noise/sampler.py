"""The fast sampler: a few deterministic steps, with a closed-form data step in place of the VJP."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import fft, lowpass
from babe_jax.dsp.shapes import Audio, Curve, Scalar, Sigmas
from babe_jax.dsp.spectrogram import Parts, analyse, power, smooth, synthesise
from babe_jax.dsp.windows import fade_in
from babe_jax.paper.edm import Denoiser, NetworkDenoiser
from babe_jax.paper.solvers import dpm_solver_2m
from babe_jax.result import Sample
from babe_jax.white_noise.focus import WINDOW, even_out, sharpening
from babe_jax.white_noise.follow import follow

FADE = 512
LAST_SIGMA = 1.5e-3
"""Relative to the level of the music."""
LEAST_RESPONSE = 1e-7
LEAST_KEPT = 0.003
STEPS = 12


class Observation(NamedTuple):
    """audio = response·clean + Gaussian noise."""

    audio: Audio
    response: Curve
    noise: Curve
    """The RMS of white noise of the same density."""


class Measurement(NamedTuple):
    """The observation with its filter undone: z = clean + noise of a known variance s²."""

    spectrogram: Parts
    variance: Curve


def undo_filter(observation: Observation, sigma_start: Scalar) -> Measurement:
    length = len(observation.audio)
    response, noise = (lowpass.regrid(curve, length // 2 + 1) for curve in (observation.response, observation.noise))
    damped = response / (response**2 + (noise / sigma_start) ** 2 + LEAST_RESPONSE**2)
    undone = fft.irfft(damped * fft.rfft(observation.audio), length)
    # What the damping takes away counts as noise too.
    variance = (noise**2 + (LEAST_RESPONSE * sigma_start) ** 2) / (response**2 + 1e-20)
    return Measurement(analyse(undone, WINDOW), lowpass.regrid(variance, WINDOW // 2 + 1)[:-1])


def with_data_step(denoiser: Denoiser, measured: Measurement, focus: float = 0.0) -> Denoiser:
    """The posterior's denoiser, x̂ + v / (v + s²)·(z − x̂) in each bin, where v is the variance of the prior's x̂.

    So what survived the filter is recovered, and the rest is generated.
    """

    def posterior_denoiser(x: Audio, sigma: jax.Array) -> Audio:
        noisy, denoised = analyse(x, WINDOW), analyse(denoiser(x, sigma), WINDOW)
        before, after = (smooth(power(part), 3, 0) + 1e-30 for part in (noisy, denoised))
        kept = jnp.sqrt(jnp.minimum(after / before, 1))
        denoised *= sharpening(kept, focus) if focus else 1
        # Tweedie: the estimate's variance is σ² times the denoiser's derivative, for which `kept` stands in.
        variance = sigma**2 * jnp.maximum(kept, LEAST_KEPT)
        weight = variance / (variance + measured.variance)
        return synthesise(denoised + weight * (measured.spectrogram - denoised), len(x))

    return posterior_denoiser


def solve(denoiser: Denoiser, observation: Observation, start: Audio, sigmas: Sigmas, focus: float = 0.0) -> Audio:
    """Sample clean audio, given `observation`. `start` is unit white noise."""
    measured = undo_filter(observation, sigmas[0])
    # While the observation is the surer of the two everywhere, the network changes nothing, and its steps are skipped.
    first = jnp.sum(LEAST_KEPT * sigmas[1:-1] ** 2 > measured.variance.max())
    seen = measured.spectrogram / (1 + measured.variance / (LEAST_KEPT * sigmas[first] ** 2))
    x = synthesise(seen, len(start)) + sigmas[first] * (even_out(start, focus) if focus else start)
    audio = dpm_solver_2m(with_data_step(denoiser, measured, focus), x, sigmas, first)
    return follow(audio, measured.variance, 2 * sigmas[-2] ** 2, focus) if focus else audio


def schedule(steps: int, sigma_start: Scalar, level: float) -> Sigmas:
    """Equal ratios down to below a good recording's noise floor, then 0."""
    return jnp.append(jnp.geomspace(sigma_start, LAST_SIGMA * level, steps), 0.0)


def extend(denoiser: Denoiser, observation: Observation, start: Audio, sigmas: Sigmas, focus: float = 0.0) -> Audio:
    """`solve` for audio with abrupt ends: they are broadband clicks, which undoing the filter would make loud."""
    position = np.arange(len(start))
    faded = fade_in(np.minimum(position, position[::-1]), FADE) * observation.audio
    return observation.audio + solve(denoiser, observation._replace(audio=faded), start, sigmas, focus) - faded


@functools.partial(jax.jit, static_argnames=("steps", "level", "focus", "breakpoints"))
def sample(
    denoiser: NetworkDenoiser,
    observation: Observation,
    start: Audio,
    sigma_start: Scalar,
    steps: int,
    level: float,
    focus: float,
    breakpoints: int,
) -> Sample:
    audio = extend(denoiser, observation, start, schedule(steps, sigma_start, level), focus)
    points = lowpass.approximate(observation.response, denoiser.network.sample_rate, breakpoints)
    return Sample(audio, points, observation.response, jnp.broadcast_to(points, (steps, *points.shape)))

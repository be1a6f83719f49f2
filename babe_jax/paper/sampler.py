"""The paper's sampler, Algorithm 1: a warm start, and then stochastic Heun steps on the guided denoiser."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio, Curve, Scalar
from babe_jax.paper import edm, fit, guidance
from babe_jax.paper.degradation import Degradation, fitted, observation, whole_response
from babe_jax.paper.solvers import heun, heun_with_state
from babe_jax.recording.result import Sample

XI, CHURN, FIT_STEPS = 0.2, 10.0, 100


class Fixed(NamedTuple):
    """The options that a compiled program is specific to."""

    steps: int
    sigma_min: float
    rho: float
    breakpoints: int
    weighted: bool
    fit_steps: int


@functools.partial(jax.jit, static_argnames="fixed")
def sample(
    denoiser: edm.NetworkDenoiser,
    y: Audio,
    damage: Degradation | Curve | None,
    known: guidance.Known | None,
    start_noise: Audio,
    key: jax.Array,
    sigma_start: Scalar,
    xi: Scalar | None,
    churn: Scalar,
    fixed: Fixed,
) -> Sample:
    """`damage` is a degradation, a known filter's response, or None for a lowpass that is to be found."""
    rate, warm, gain = denoiser.network.sample_rate, y, 1.0
    state: Any
    if isinstance(damage, Degradation):
        noise_key, key = jax.random.split(key)
        y, gain = observation(damage, y), damage.gain
        warm = y if damage.start is None else gain * damage.start
        operator, state = fitted(damage, y, noise_key, fixed.fit_steps)
    elif damage is None:
        operator, state = (
            guidance.unknown_lowpass(y, rate, fixed.fit_steps, fixed.weighted),
            fit.start(fixed.breakpoints),
        )
    else:
        operator, state = guidance.known_response(damage), lowpass.approximate(damage, rate, fixed.breakpoints)
    if known is not None:
        known = known._replace(audio=gain * known.audio)
        warm = known.over(warm)

    sigmas = edm.schedule(fixed.steps, sigma_start, fixed.sigma_min, fixed.rho)
    posterior = guidance.guided(denoiser, y, operator, xi, known)
    audio, state, trace = heun_with_state(posterior, warm + sigmas[0] * start_noise, state, sigmas, key, churn)

    if isinstance(damage, Degradation):
        return Sample(audio / gain, None, whole_response(damage, state.parameters), trace.parameters, state.parameters)
    return Sample(audio, state, lowpass.response(state, lowpass.grid_hz(rate)) if damage is None else damage, trace)


@functools.partial(jax.jit, static_argnames=("steps", "sigma_min", "rho"))
def generate(
    denoiser: edm.NetworkDenoiser,
    key: jax.Array,
    sigma_max: Scalar,
    churn: Scalar,
    steps: int,
    sigma_min: float,
    rho: float,
) -> Audio:
    """The same steps on the prior alone, from pure noise."""
    start_key, key = jax.random.split(key)
    x = sigma_max * jax.random.normal(start_key, (denoiser.network.length,), jnp.float32)
    return heun(denoiser, x, edm.schedule(steps, sigma_max, sigma_min, rho), key, churn)

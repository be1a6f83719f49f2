"""The paper's sampler, Algorithm 1: a warm start, and then stochastic Heun steps on the guided denoiser."""

import dataclasses
import functools
from typing import Any

import flax.struct
import jax
import jax.numpy as jnp

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Array, Audio, Curve, Scalar
from babe_jax.paper import edm, fit, guidance
from babe_jax.paper.degradation import Degradation, fitted, observation, whole_response
from babe_jax.paper.solvers import heun, heun_with_state
from babe_jax.result import Sample, Trajectory

STEPS, XI, CHURN, BREAKPOINTS, FIT_STEPS = 35, 0.2, 10.0, 5, 100


@flax.struct.dataclass
class Hyperparameters:
    """The defaults are the paper's. A compiled program is specific to the fields that are no pytree nodes."""

    sigma_start: Any
    sigma_min: float = flax.struct.field(pytree_node=False)
    rho: float = flax.struct.field(pytree_node=False)
    steps: int = flax.struct.field(pytree_node=False, default=STEPS)
    sigmas: Any = None
    """Noise levels in place of those that the four fields above give."""
    xi: Any = XI
    """None is 0, without the cost of the backward pass."""
    churn: Any = CHURN
    start_lowpass: Any = flax.struct.field(default_factory=lambda: fit.start(BREAKPOINTS))
    step_sizes: Any = fit.STEP_SIZES
    weighted: bool = flax.struct.field(pytree_node=False, default=True)
    fit_steps: int = flax.struct.field(pytree_node=False, default=FIT_STEPS)

    def for_degradation(self, degradation: Degradation) -> "Hyperparameters":
        """With whichever defaults the degradation has of its own."""
        names = "sigma_start", "sigma_min", "rho", "steps", "xi", "fit_steps"
        return dataclasses.replace(self, **{n: own for n in names if (own := getattr(degradation, n)) is not None})


@functools.partial(jax.jit, static_argnames="trajectory")
def sample(
    denoiser: edm.NetworkDenoiser,
    y: Array,
    damage: Degradation | Curve | None,
    known: guidance.Known | None,
    start_noise: Audio,
    key: jax.Array,
    hyper: Hyperparameters,
    trajectory: bool = False,
) -> Sample:
    """`damage` is a degradation, a known filter's response, or None for a lowpass that is to be found."""
    rate, warm, gain = denoiser.network.sample_rate, y, 1.0
    state: Any
    if isinstance(damage, Degradation):
        noise_key, key = jax.random.split(key)
        y, gain = observation(damage, y), damage.gain
        warm = y if damage.start is None else gain * damage.start
        operator, state = fitted(damage, y, noise_key, hyper.fit_steps)
    elif damage is None:
        operator = guidance.unknown_lowpass(y, rate, hyper.fit_steps, hyper.weighted, hyper.step_sizes)
        state = hyper.start_lowpass
    else:
        operator = guidance.known_response(y, damage, hyper.weighted)
        state = lowpass.approximate(damage, rate, hyper.start_lowpass.shape[1])
    if known is not None:
        known = known._replace(audio=gain * known.audio)
        warm = known.over(warm)

    sigmas = hyper.sigmas
    if sigmas is None:
        sigmas = edm.schedule(hyper.steps, hyper.sigma_start, hyper.sigma_min, hyper.rho)
    x = warm + sigmas[0] * start_noise
    row = Trajectory(sigmas[0], x, x, jnp.zeros(())) if trajectory else None
    posterior = guidance.guided(denoiser, y, operator, hyper.xi, known)
    audio, (state, _), (trace, rows) = heun_with_state(posterior, x, (state, row), sigmas, key, hyper.churn)

    if isinstance(damage, Degradation):
        response = whole_response(damage, state.parameters)
        return Sample(audio / gain, None, response, trace.parameters, state.parameters, rows)
    response = lowpass.response(state, lowpass.grid_hz(rate)) if damage is None else damage
    return Sample(audio, state, response, trace, trajectory=rows)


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

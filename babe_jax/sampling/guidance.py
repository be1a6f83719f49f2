"""Slopes for the Heun sampler: the prior alone, and the prior guided by an observation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from babe_jax.dsp import lowpass
from babe_jax.sampling import fit
from babe_jax.sampling.edm import Denoiser
from babe_jax.sampling.heun import Slope


class Model(NamedTuple):
    """How the observation came from the clean audio, up to some parameters."""

    apply: Callable[[Any, jax.Array], jax.Array]
    """(parameters, clean audio) to degraded audio; differentiable in the audio."""
    refit: Callable[[Any, jax.Array], Any]
    """(parameters, an estimate of the clean audio) to better parameters."""


class Known(NamedTuple):
    """Output that is already decided, such as the end of the block before."""

    audio: jax.Array
    mask: jax.Array
    """1 where `audio` holds and 0 where the sampler is free."""

    def over(self, other: jax.Array) -> jax.Array:
        return self.mask * self.audio + (1 - self.mask) * other


def unknown_lowpass(observed: jax.Array, sample_rate: float, steps: int, weighted: bool) -> Model:
    return Model(
        lambda points, audio: lowpass.apply_response(audio, lowpass.response(points, lowpass.grid_hz(sample_rate))),
        lambda points, estimate: fit.fit(points, fit.summarise(estimate, observed, weighted), sample_rate, steps),
    )


def known_response(magnitudes: jax.Array) -> Model:
    return Model(lambda _, audio: lowpass.apply_response(audio, magnitudes), lambda parameters, _: parameters)


def unguided(denoiser: Denoiser) -> Slope[tuple[()]]:
    return lambda x, sigma, state: ((x - denoiser(x, sigma)) / sigma, state)


def guided(denoiser: Denoiser, observed: jax.Array, model: Model, xi: float, known: Known | None = None) -> Slope[Any]:
    """Reconstruction guidance of strength `xi`. The state is the model's parameters."""

    def distance(estimate: jax.Array, parameters: Any) -> jax.Array:
        error = model.apply(parameters, estimate) - observed
        if known is not None:
            error = known.mask * (estimate - known.audio) + (1 - known.mask) * error
        return jnp.sqrt(jnp.sum(error**2) + 1e-20)

    def slope(x: jax.Array, sigma: jax.Array, parameters: Any) -> tuple[jax.Array, Any]:
        estimate, pull_back = jax.vjp(lambda x: denoiser(x, sigma), x)
        parameters = model.refit(parameters, jax.lax.stop_gradient(estimate))
        direction = (x - estimate) / sigma
        if xi:
            (gradient,) = pull_back(jax.grad(distance)(estimate, parameters))
            direction += xi * gradient / (jnp.sqrt(jnp.mean(gradient**2)) + 1e-6)
        if known is not None:
            direction = known.mask * (x - known.audio) / sigma + (1 - known.mask) * direction
        return direction, parameters

    return slope

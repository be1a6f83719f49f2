"""Reconstruction guidance, as a wrapper that turns the prior's denoiser into the posterior's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Array, Audio, Curve, Scalar
from babe_jax.paper import fit
from babe_jax.paper.edm import Denoiser
from babe_jax.paper.solvers import StatefulDenoiser
from babe_jax.result import Trajectory


class Operator(NamedTuple):
    """𝒜 of Eq. 5, y = 𝒜(x₀) + ε: how the observation came from the clean audio, up to some parameters φ."""

    apply: Callable[[Any, jax.Array], jax.Array]
    """(φ, clean audio) to degraded audio; differentiable in the audio."""
    refit: Callable[[Any, jax.Array], Any]
    """(φ, an estimate of the clean audio) to a better φ."""
    cost: Callable[[Any, jax.Array], jax.Array]
    """What `refit` lowers, for the same arguments."""


class Known(NamedTuple):
    """Output that is already decided, such as the end of the block before."""

    audio: Any
    mask: Any
    """1 where `audio` holds and 0 where the sampler is free."""

    def over(self, other: Audio) -> Audio:
        return jnp.asarray(self.mask * self.audio + (1 - self.mask) * other)


def unknown_lowpass(observed: Audio, sample_rate: float, steps: int, weighted: bool, step_sizes: Any) -> Operator:
    """Eq. 13, with the breakpoints as φ."""

    def summary(denoised: Audio) -> fit.Summary:
        return fit.summarise(denoised, observed, weighted)

    return Operator(
        lambda points, audio: lowpass.apply_response(audio, lowpass.response(points, lowpass.grid_hz(sample_rate))),
        lambda points, denoised: fit.fit(points, summary(denoised), sample_rate, steps, step_sizes),
        lambda points, denoised: fit.cost(points, summary(denoised), sample_rate),
    )


def known_response(observed: Audio, magnitudes: Curve, weighted: bool) -> Operator:
    return Operator(
        lambda _, audio: lowpass.apply_response(audio, magnitudes),
        lambda parameters, _: parameters,
        lambda _, denoised: fit.summarise(denoised, observed, weighted).distance(magnitudes),
    )


def norm(*errors: jax.Array) -> jax.Array:
    """The Euclidean norm of real or complex arrays together, with a gradient at 0."""
    return jnp.sqrt(sum(jnp.sum((error * error.conj()).real) for error in errors) + 1e-20)


def guided(
    denoiser: Denoiser, observed: Array, operator: Operator, xi: Scalar | None, known: Known | None = None
) -> StatefulDenoiser:
    """The body of Algorithm 1. An `xi` of None is 0 without the cost of the backward pass.

    Its state is φ, and a row of a `Trajectory` that each evaluation fills in, or None if that is not wanted.
    """

    def audio_cost(denoised: Audio, parameters: Any) -> jax.Array:
        """Eq. 8, ‖y − 𝒜(x̂₀)‖. The authors' code does not square it."""
        error = operator.apply(parameters, denoised) - observed
        if known is None:
            return norm(error)
        held = known.mask * (denoised - known.audio)
        return norm(held + (1 - known.mask) * error) if error.shape == held.shape else norm(held, error)

    def posterior_denoiser(x: Audio, sigma: Scalar, state: tuple[Any, Any]) -> tuple[Audio, tuple[Any, Any]]:
        parameters, row = state
        denoised, vjp = jax.vjp(lambda x: denoiser(x, jnp.asarray(sigma)), x)
        parameters = jax.lax.stop_gradient(operator.refit(parameters, jax.lax.stop_gradient(denoised)))
        if row is not None:
            row = Trajectory(jnp.asarray(sigma), x, denoised, operator.cost(parameters, denoised))
        if xi is not None:
            # Eqs. 6, 7 and 9: the score gains −ξ·g / (σ·RMS(g)), and the denoiser σ² times that.
            (gradient,) = vjp(jax.grad(audio_cost)(denoised, parameters))
            denoised -= sigma * xi * gradient / (jnp.sqrt(jnp.mean(gradient**2)) + 1e-6)
        return denoised if known is None else known.over(denoised), (parameters, row)

    return posterior_denoiser

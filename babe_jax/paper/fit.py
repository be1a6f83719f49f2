"""The paper's filter fit: projected gradient steps on the breakpoints."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio, Breakpoints, Curve

STEP_SIZES = (1000.0, 10.0)
"""μ, for the frequencies and for the slopes."""
TOLERANCE = 5e-3
LOWEST_HZ = 20.0
SLOPES_DB_PER_OCTAVE = (-50.0, -1.0)


class Summary(NamedTuple):
    """All that the cost needs from two spectrograms: cost² = rest + Σ weight·(H − best)²."""

    weight: Curve
    best: Curve
    rest: jax.Array

    def distance(self, response: Curve) -> jax.Array:
        return jnp.sqrt(self.rest + jnp.sum(self.weight * (response - self.best) ** 2) + 1e-20)


def start(count: int = 5) -> Breakpoints:
    """Where the paper's fit begins. Breakpoints after its five repeat the last slope."""
    slopes = np.array([-15.0, -17.0, -20.0, -25.0, -30.0])[np.minimum(np.arange(count), 4)]
    return jnp.array([280.0 + 5 * np.arange(count), slopes], jnp.float32)


def summarise(denoised: Audio, observed: Audio, weighted: bool = True) -> Summary:
    """`weighted` multiplies the error by W = √(f / Nyquist), Eq. 17."""
    x, y = jnp.abs(lowpass.spectrogram(denoised)), jnp.abs(lowpass.spectrogram(observed))
    emphasis = jnp.linspace(0, 1, lowpass.BINS) if weighted else 1.0
    energy = jnp.sum(x**2, 0)
    best = jnp.sum(x * y, 0) / (energy + 1e-20)
    return Summary(emphasis * energy, best, jnp.sum(emphasis * (best * x - y) ** 2))


def cost(breakpoints: Breakpoints, summary: Summary, sample_rate: float) -> jax.Array:
    """Eq. 16, ‖W·(|Y| − H·|X̂₀|)‖. The authors' code does not square it."""
    return summary.distance(lowpass.response(breakpoints, lowpass.grid_hz(sample_rate)))


def project(breakpoints: Breakpoints, sample_rate: float) -> Breakpoints:
    """Eqs. 14 and 15: frequencies rise by at least 1 Hz, and slopes only steepen."""
    offset = jnp.arange(breakpoints.shape[1])
    rising = jax.lax.cummax(jnp.maximum(breakpoints[0] - offset, LOWEST_HZ)) + offset
    slopes = jax.lax.cummin(jnp.clip(breakpoints[1], *SLOPES_DB_PER_OCTAVE))
    return jnp.stack([jnp.minimum(rising, sample_rate / 2), slopes])


def fit(
    breakpoints: Breakpoints, summary: Summary, sample_rate: float, steps: int = 100, step_sizes: Any = STEP_SIZES
) -> Breakpoints:
    """Eq. 12, φ ← project(φ − μ·∇cost), `steps` times. The breakpoints stand still once they have settled."""
    mu = jnp.asarray(step_sizes, jnp.float32)[:, None]

    def step(index: int | jax.Array, state: tuple) -> tuple:
        current, settled = state
        moved = project(current - mu * jax.grad(cost)(current, summary, sample_rate), sample_rate)
        still = (index > 0) & jnp.all(jnp.abs(moved - current).mean(1) < TOLERANCE)
        return jnp.where(settled, current, moved), settled | still

    return jax.lax.fori_loop(0, steps, step, (breakpoints, jnp.array(False)))[0]

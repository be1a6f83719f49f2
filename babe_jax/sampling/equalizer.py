"""The generative equaliser of BABE-2 (Moliner et al., arXiv 2403.18636).

Its parameters are five rising frequencies, "hz", and the four "slopes" between them in dB per octave. The gain is
0 dB at the middle one, 1 kHz, and falls steeply beyond the outer two.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.estimation import bass, spectrum
from babe_jax.estimation.headroom import headroom_db
from babe_jax.priors.prior import Settings
from babe_jax.sampling import fit
from babe_jax.sampling.degradation import Cost, Degradation

Curve = dict[str, jax.Array]

STEPS = 51
START_HZ = (50.0, 500.0, 1000.0, 1500.0, 2000.0)
LOWEST_HZ = 11.0
STEEPEST, SKIRT = 40.0, 80.0
SPACING_WEIGHT, SPACING_HZ = 10.0, 10.0
RATES = {"hz": 10.0, "slopes": 0.1}
SIGMA_START, NOISE = 0.5 / 0.063, 0.25 / 0.063
"""Relative to σ_data."""
MOST_BOOST_DB = 20.0


def response(curve: Curve, sample_rate: float) -> jax.Array:
    octaves, knots = np.log2(np.maximum(lowpass.grid_hz(sample_rate), 1)), jnp.log2(curve["hz"])

    def level(at: jax.Array | np.ndarray) -> jax.Array:
        return jnp.sum(curve["slopes"] * jnp.clip(at[:, None], knots[:-1], knots[1:]), 1)

    outside = jax.nn.relu(knots[0] - octaves) + jax.nn.relu(octaves - knots[-1])
    return 10 ** ((level(octaves) - level(knots[2:3]) - SKIRT * outside) / 20)


def spacing_penalty(curve: Curve, sample_rate: float) -> jax.Array:
    gaps = jnp.diff(curve["hz"], prepend=LOWEST_HZ, append=sample_rate / 2)
    return SPACING_WEIGHT * jnp.sum(jnp.exp(-gaps / SPACING_HZ))


def project(curve: Curve, sample_rate: float) -> Curve:
    """Frequencies rise by at least 1 Hz, and keep to their side of the middle one, which stays."""
    offset, middle_hz = jnp.arange(-2, 3), START_HZ[2]
    lowest, highest = (
        jnp.where(offset < 0, LOWEST_HZ + 2, middle_hz),
        jnp.where(offset > 0, sample_rate / 2 - 2, middle_hz),
    )
    rising = jax.lax.cummax(jnp.clip(curve["hz"] - offset, lowest, highest)) + offset
    return {"hz": rising, "slopes": jnp.clip(curve["slopes"], -STEEPEST, STEEPEST)}


@functools.partial(jax.jit, static_argnames="sample_rate")
def matched(y: jax.Array, mean: jax.Array, sample_rate: float) -> jax.Array:
    """`y` at its own level, with the long-term spectrum of clean profiles whose mean is `mean`."""
    profile, lows = spectrum.profile(y, sample_rate), bass.measure(y, sample_rate)
    count = min(mean.shape[1], profile.levels.shape[1])
    lack = mean[spectrum.ENERGY, :count] - profile.levels[spectrum.ENERGY, :count]
    reference = lack[: np.sum(bass.REFERENCE_HZ[1] > spectrum.CENTRES_HZ)].mean()
    hz = np.append(bass.CENTRES_HZ, spectrum.CENTRES_HZ[:count])
    db = jnp.append(bass.ENERGY_DB - lows.energy, lack - reference)
    # Over about an octave, so that the notes that happen to be played do not count as colour.
    weights = np.exp(-(np.log2(hz / hz[:, None]) ** 2) / (2 * 0.35**2))
    db = weights / weights.sum(1, keepdims=True) @ jnp.clip(db, -MOST_BOOST_DB, MOST_BOOST_DB)
    db = jnp.minimum(db, headroom_db(profile, lows, hz))
    audio = lowpass.apply_response(y, 10 ** (jnp.interp(lowpass.grid_hz(sample_rate), hz, db, left=0) / 20))
    return audio * y.std() / (audio.std() + 1e-20)


@functools.cache
def _functions(sample_rate: float) -> dict[str, Callable[..., Any]]:
    """The same objects for one rate, so that `jit` compiles once."""

    def cost(estimate: jax.Array, y: jax.Array) -> Cost:
        # At one level, or the curve sinks and the audio grows louder with each refit.
        summary = fit.summarise(estimate * y.std() / (estimate.std() + 1e-20), y)
        return lambda curve: summary.distance(response(curve, sample_rate)) + spacing_penalty(curve, sample_rate)

    return {
        "apply": lambda curve, audio: lowpass.apply_response(audio, response(curve, sample_rate)),
        "constrain": lambda curve: project(curve, sample_rate),
        "cost": cost,
        "response": lambda curve: response(curve, sample_rate),
    }


def generative_equalizer(y: jax.Array, statistics: Mapping[str, jax.Array], settings: Settings) -> Degradation:
    functions = _functions(settings.sample_rate)
    return Degradation(
        functions["apply"],
        {"hz": jnp.array(START_HZ), "slopes": jnp.zeros(len(START_HZ) - 1)},
        RATES,
        constrain=functions["constrain"],
        cost=functions["cost"],
        response=functions["response"],
        start=matched(y, statistics["spectrum_mean"], settings.sample_rate),
        noise=NOISE * settings.sigma_data,
        steps=STEPS,
        sigma_start=SIGMA_START * settings.sigma_data,
        xi=1.0,
        fit_steps=100,
    )

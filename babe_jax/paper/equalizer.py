"""The generative equaliser of BABE-2 (Moliner et al., arXiv 2403.18636).

The recording is first matched to the long-term average spectrum (LTAS) of clean music, and a curve is fitted to what
is left. Its parameters are five rising frequencies, "hz", and the four "slopes" between them in dB per octave. The
gain is 0 dB at the middle one, and falls steeply beyond the outer two.

The level, schedule, guidance and observation noise are the authors' for the voice, and otherwise theirs for the piano,
scaled with σ_data. The restore command differs from their code in these ways:

- The matching is measured on one passage, cuts by 20 dB at most, and does not raise steady noise.
- Each fit takes all 100 steps and keeps its best curve, because the slopes never settle at their learning rate.
- The fit ignores the estimate's level, or the audio would grow louder with each step.
- Each block's fit starts from that passage's curve, which is the one reported. Blocks share 0.25 s, not a tenth.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio, Curve
from babe_jax.paper import fit
from babe_jax.paper.degradation import Cost, Degradation

Parameters = dict[str, jax.Array]

STEPS, FIT_STEPS, RHO = 51, 100, 13.0
START_HZ = (50.0, 500.0, 1000.0, 1500.0, 2000.0)
LOWEST_HZ = 11.0
STEEPEST, SKIRT = 40.0, 80.0
SPACING_WEIGHT, SPACING_HZ = 10.0, 10.0
LEARNING_RATE, CLIP_NORM = 10.0, 1.0
MOST_MATCHING_DB = 20.0


class Recipe(NamedTuple):
    """The authors' settings for one of their priors. All but `xi` scale with σ_data."""

    sigma_data: float
    level: float
    sigma_start: float
    sigma_min: float
    noise: float
    xi: float


PIANO = Recipe(sigma_data=0.063, level=0.07, sigma_start=0.5, sigma_min=4e-5, noise=0.25, xi=1.0)
VOICE = Recipe(sigma_data=1.0, level=1.0, sigma_start=10.0, sigma_min=1e-3, noise=1.0, xi=0.5)
VOICE_RATE = 44100


def response(curve: Parameters, sample_rate: float) -> Curve:
    octaves, knots = np.log2(np.maximum(lowpass.grid_hz(sample_rate), 1)), jnp.log2(curve["hz"])

    def level(at: jax.Array | np.ndarray) -> jax.Array:
        return jnp.sum(curve["slopes"] * jnp.clip(at[:, None], knots[:-1], knots[1:]), 1)

    outside = jax.nn.relu(knots[0] - octaves) + jax.nn.relu(octaves - knots[-1])
    return 10 ** ((level(octaves) - level(knots[2:3]) - SKIRT * outside) / 20)


def spacing_penalty(curve: Parameters, sample_rate: float) -> jax.Array:
    gaps = jnp.diff(curve["hz"], prepend=LOWEST_HZ, append=sample_rate / 2)
    return SPACING_WEIGHT * jnp.sum(jnp.exp(-gaps / SPACING_HZ))


def project(curve: Parameters, sample_rate: float) -> Parameters:
    """Frequencies rise by at least 1 Hz, and give way to the middle one."""
    offset = jnp.arange(-2, 3)
    hz = jnp.clip(curve["hz"] - offset, LOWEST_HZ + 2, sample_rate / 2 - 2)
    rising = jnp.append(jax.lax.cummin(hz[:3], reverse=True), jax.lax.cummax(hz[2:])[1:]) + offset
    return {"hz": rising, "slopes": jnp.clip(curve["slopes"], -STEEPEST, STEEPEST)}


def _headroom_db(bands: jax.Array, hz: np.ndarray) -> jax.Array:
    """How far each band of [frame, band] may be raised. Music comes and goes, while rumble, hum and hiss are steady."""
    count = max(len(bands) - 2, 1)
    runs = jnp.stack([bands[i : i + count] for i in range(len(bands) - count + 1)])
    # Digital silence would make steady noise seem to swing.
    whole = runs.sum(2).min(0) > 1e-8 * bands.sum(1).mean()
    levels = jnp.where(whole[:, None], 10 * jnp.log10(runs.mean(0) + 1e-30), jnp.nan)
    quiet, loud = jnp.nan_to_num(jnp.nanquantile(levels, jnp.array([0.1, 0.9]), axis=0))
    steady_db = np.interp(np.log(hz), np.log([25, 100, 4000]), [8, 4, 1.5])
    return jnp.clip(3 * (loud - quiet - steady_db), 0, MOST_MATCHING_DB * np.clip(hz / 30 - 1, 0, 1))


@functools.partial(jax.jit, static_argnames="sample_rate")
def matching_filter(y: Audio, clean: Curve, sample_rate: float) -> Curve:
    """The magnitudes that give `y` the clean long-term spectrum, and leave its RMS as it is."""
    grid_hz, centres_hz = lowpass.grid_hz(sample_rate), np.geomspace(20, sample_rate / 2, 128)
    # Gaussians a third of an octave wide, so that the notes that happen to be played count less.
    weights = np.exp(-np.minimum((3 * np.pi * (grid_hz / centres_hz[:, None] - 1)) ** 2 / 2, 50))
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)

    def smooth_db(power: jax.Array) -> jax.Array:
        return 10 * jnp.log10(jnp.dot(weights, power / power.sum(), precision="highest") + 1e-30)

    powers = jnp.abs(lowpass.spectrogram(y)) ** 2
    power, headroom = powers.mean(0) + 1e-24, _headroom_db(jnp.dot(powers, weights.T, precision="highest"), centres_hz)
    db = jnp.clip(smooth_db(clean) - smooth_db(power), -MOST_MATCHING_DB, headroom)
    magnitudes = 10 ** (jnp.interp(grid_hz, centres_hz, db) / 20)
    return magnitudes * jnp.sqrt(power.sum() / jnp.sum(magnitudes**2 * power))


@functools.cache
def _functions(sample_rate: float) -> dict[str, Callable[..., Any]]:
    """The same objects for one rate, so that `jit` compiles once."""

    def cost(denoised: Audio, y: Audio) -> Cost:
        # At one level, or the curve sinks and the audio grows louder with each refit.
        summary = fit.summarise(denoised * y.std() / (denoised.std() + 1e-20), y)
        return lambda curve: summary.distance(response(curve, sample_rate)) + spacing_penalty(curve, sample_rate)

    return {
        "apply": lambda curve, audio: lowpass.apply_response(audio, response(curve, sample_rate)),
        "constrain": lambda curve: project(curve, sample_rate),
        "cost": cost,
        "response": lambda curve: response(curve, sample_rate),
    }


def generative_equalizer(y: Audio, clean: Curve, sample_rate: int, sigma_data: float, level: float) -> Degradation:
    """For a prior whose audio has the power spectrum `clean`, and a recording `y` that is at its `level`."""
    recipe = VOICE if (sample_rate, sigma_data) == (VOICE_RATE, VOICE.sigma_data) else PIANO
    scale, functions = sigma_data / recipe.sigma_data, _functions(sample_rate)
    return Degradation(
        functions["apply"],
        {"hz": jnp.array(START_HZ), "slopes": jnp.zeros(len(START_HZ) - 1)},
        LEARNING_RATE,
        constrain=functions["constrain"],
        cost=functions["cost"],
        response=functions["response"],
        noise=scale * recipe.noise,
        steps=STEPS,
        sigma_start=scale * recipe.sigma_start,
        xi=recipe.xi,
        fit_steps=FIT_STEPS,
        sigma_min=scale * recipe.sigma_min,
        rho=RHO,
        clip_norm=CLIP_NORM,
        keep_best=True,  # At this learning rate the slopes never settle, and the last curve is several dB off.
        prefilter=matching_filter(y, clean, sample_rate),
        gain=scale * recipe.level / level,
    )

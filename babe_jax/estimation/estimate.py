"""A blind filter estimate in closed form, for the fast sampler.

Clean profiles are taken to be Gaussian, with the prior's statistics. Every shape at every cutoff, give or take
a smooth deviation, explains the observed profile more or less well, and the estimate is their weighted mean.
Nothing is iterated, so it cannot oscillate, and it does not depend on the level.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp import lowpass
from babe_jax.dsp.linear import solve_positive
from babe_jax.estimation import shapes
from babe_jax.estimation.evidence import MARGIN_DB, cliff_db, deepest_db, evidence, steepness
from babe_jax.estimation.noise_floor import noise_floor
from babe_jax.estimation.spectrum import CENTRES_HZ, ENERGY, Profile

CUTOFFS_HZ = 280 * 2 ** (np.arange(124) / 24)
FULL_BAND_ODDS = 8.0
SOFT_HZ = (450, 3000)
SOFTNESS = np.array([0.0, 2.5, 5.0, 8.0, 11.0], np.float32)
"""By how many dB per octave, within `SOFT_HZ`, soft playing may be duller than a Gaussian would allow."""
SOFTNESS_SHARES = (0.6, 0.24, 0.1, 0.04, 0.02)
NATURAL_CLIFF_DB = 14.0
DEVIATION_DB = 2.5
SURE_DB = 2.0
"""Attenuations under this are mostly the doubt about where the filter starts, and shrink to nothing."""
BURIED_DB = 6.0
SHRILL_DB = 4.0
"""The scale on which a shape loses weight for falling below `deepest_db`."""


class Estimate(NamedTuple):
    response: jax.Array
    """The filter, if there was one; see `full_band`."""
    noise: jax.Array
    """What was added after the filter, as the deviation of white noise of the same density; on the response's grid."""
    buried: jax.Array
    """From 0 to 1 on that grid: how far the music lay under noise that was removed."""
    doubt_db: jax.Array
    """The response's standard deviation down to −40 dB, averaged over the bands."""
    full_band: jax.Array
    """The probability that there was no filter at all."""

    def noise_to_replace(self, response: ArrayLike) -> jax.Array:
        """The noise for the sampler. A floor in the passband belongs to the recording, and should stay there."""
        return self.noise * jnp.maximum(1 - jnp.abs(response), self.buried)


def _deviation(octaves: jax.Array) -> jax.Array:
    """The covariance of a real filter around its nearest shape, at `octaves` above the cutoff."""
    size = DEVIATION_DB * jnp.clip(4 * octaves, 0, 1)
    warped = jnp.log(jnp.maximum(octaves, 0) + 0.25)
    return jnp.outer(size, size) * jnp.exp(-((warped - warped[:, None]) ** 2) / (2 * 0.5**2))


def _weigh_shapes(
    observed: jax.Array,
    uncertainty: jax.Array,
    ceiling: jax.Array,
    deepest: jax.Array,
    excess_fall: jax.Array,
    grid_hz: np.ndarray,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The mean filter in dB at `grid_hz`, the doubt about it, and the log odds that there was none."""
    table, log_shares = shapes.shapes()

    def curves(octaves: jax.Array) -> jax.Array:
        place = jnp.round((octaves - shapes.OCTAVES[0]) / shapes.STEP).astype(int)
        return jnp.take(table.T, place, 0, mode="clip").T

    centres_hz = CENTRES_HZ[: len(observed)]

    # No shape meets a cliff exactly, and a miss would leave a gap or a ridge. There, follow the observation.
    edge = jnp.diag((0.7 * excess_fall[: len(observed)]) ** 2)

    soft = np.log2(np.clip(centres_hz, *SOFT_HZ) / SOFT_HZ[0]).astype(np.float32)

    def weigh(cutoff_hz: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        octaves = jnp.log2(centres_hz / cutoff_hz)
        deviation, candidates = _deviation(octaves) + edge, curves(octaves)
        misfit = observed - candidates
        pulls, log_determinant = solve_positive(uncertainty + deviation, jnp.vstack([misfit, soft]).T)
        pull, soft_pull = pulls.T[:-1], pulls.T[-1]
        # [softness, shape]: the squared distance of misfit + softness·soft, multiplied out.
        amount = SOFTNESS[:, None]
        distance = jnp.sum(misfit * pull, 1) + 2 * amount * (pull @ soft) + amount**2 * (soft @ soft_pull)
        overshoot = jnp.max(jnp.maximum(candidates - amount[..., None] * soft - ceiling + 5, 0), -1) / 8
        shrill = jnp.sum(jnp.maximum(deepest - candidates, 0) ** 2, -1) / SHRILL_DB**2
        joint = np.log(SOFTNESS_SHARES)[:, None] - (distance + overshoot**2 + shrill) / 2
        log_weight = jax.nn.logsumexp(joint, 0) - log_determinant / 2 + log_shares
        softness = SOFTNESS @ jax.nn.softmax(joint, 0)
        return log_weight, candidates, (pull + softness[:, None] * soft_pull) @ deviation

    # A cutoff far above the band stands for no filter at all.
    log_weights, candidates, corrections = jax.vmap(weigh)(jnp.append(CUTOFFS_HZ, 1e7))
    odds = jax.nn.logsumexp(log_weights[-1]) - jax.nn.logsumexp(log_weights[:-1]) + np.log(len(CUTOFFS_HZ))
    weights = jax.nn.softmax(log_weights[:-1], axis=None)
    floored = jnp.maximum(candidates[:-1], -40)
    variance = jnp.einsum("cs,csb->b", weights, (floored - jnp.einsum("cs,csb->b", weights, floored)) ** 2)
    by_cutoff = weights @ table
    octaves = jnp.log2(np.maximum(grid_hz, 1) / jnp.asarray(CUTOFFS_HZ)[:, None])
    db = jax.vmap(jnp.interp, (0, None, 0))(octaves, shapes.OCTAVES, by_cutoff).sum(0)
    db += jnp.interp(grid_hz, centres_hz, jnp.einsum("cs,csb->b", weights, corrections[:-1]))
    return db, jnp.sqrt(variance).mean(), odds


def estimate(
    profile: Profile,
    statistics: Mapping[str, jax.Array],
    sample_rate: float,
    noise: jax.Array | None = None,
    removed: jax.Array | None = None,
) -> Estimate:
    """`noise` is known to be there, and `removed` was there until a denoiser took it, along with the music under it.

    Both are spectra on an even grid from 0 to Nyquist.
    """
    grid_hz = lowpass.grid_hz(sample_rate)
    bands_hz = CENTRES_HZ[: profile.levels.shape[1]]

    def in_bands(density: jax.Array | None) -> jax.Array:
        values = lowpass.regrid(0.0 if density is None else density)
        return 20 * jnp.log10(jnp.interp(bands_hz, grid_hz, values) + 1e-20)

    noise_db, removed_db = jnp.maximum(noise_floor(profile), in_bands(noise)), in_bands(removed)
    with jax.default_matmul_precision("highest"):
        found = evidence(profile, noise_db, removed_db, statistics)
        deepest = deepest_db(profile, noise_db, statistics)
        db, doubt_db, odds = _weigh_shapes(*found, deepest, steepness(profile), grid_hz)
    full_band = jax.nn.sigmoid(odds + np.log(FULL_BAND_ODDS) - jax.nn.relu(cliff_db(profile) - NATURAL_CLIFF_DB))
    response = 10 ** (jnp.minimum(db, 0) * db**2 / (db**2 + SURE_DB**2) / 20)
    # Where nothing rises above the noise, the observation says little, and the filter is a guess.
    # That includes the band before, in which the cliff may lie.
    empty = jnp.clip(1 - (profile.levels[ENERGY] - noise_db - 1) / MARGIN_DB, 0, 1)
    noise_db += 60 * jnp.maximum(empty, jnp.append(empty[1:], 0))
    floor = 10 ** (jnp.interp(grid_hz, bands_hz, jnp.maximum(noise_db, removed_db)) / 20)
    above_removed = jax.lax.cummax(profile.levels[ENERGY] - removed_db, reverse=True)
    buried = jnp.interp(grid_hz, bands_hz, jnp.clip(1 - above_removed / BURIED_DB, 0, 1))
    return Estimate(response, floor, buried, doubt_db, full_band)

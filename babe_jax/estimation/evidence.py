"""What a recording's profile says about its filter, band by band, before any shape is assumed."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.averages import averager
from babe_jax.dsp.linear import solve
from babe_jax.estimation.spectrum import ENERGY, LOUD, QUIET, TYPICAL, Profile

CAUTION = 2.5
"""Widens the clean covariance, since recordings vary more than any training set."""
BRIGHTEST = 2.5
"""In deviations of the clean level."""
MARGIN_DB = 4.0
"""A measure this close to the noise says only that the music is fainter."""
DENOISED_MARGIN_DB = np.array([0.0, 6.0, 6.0, 6.0], np.float32)
"""A denoiser deepens the gaps between partials, which spoils the other measures before it spoils the energy."""
ROUNDING_DB = -130.0
"""Relative to the strongest band. Float32 rounding swells with the music, so it passes for highs well above its mean
level, and it differs with the gain and the FFT's code. From here down a measure gradually stops counting."""


def steepness(profile: Profile) -> jax.Array:
    """[band]: by how many dB the spectrum falls faster than music does."""
    return jnp.maximum(-jnp.asarray(jnp.gradient(profile.levels[TYPICAL])) - 2.5, 0)


def cliff_db(profile: Profile) -> jax.Array:
    """The largest fall within two bands from which the spectrum never recovers."""
    typical = profile.levels[TYPICAL]
    below = jnp.minimum(jnp.minimum(typical[:-5], typical[1:-4]), typical[2:-3])
    return jnp.max(below - jax.lax.cummax(typical, reverse=True)[5:])


def deepest_db(profile: Profile, noise_db: jax.Array, statistics: Mapping[str, jax.Array]) -> jax.Array:
    """[band]: undoing a deeper filter than this would make the music brighter than clean music ever is."""
    count = min(len(noise_db), statistics["spectrum_mean"].shape[1])
    gap = (profile.levels[:, :count] - statistics["spectrum_mean"][:, :count])[ENERGY]
    spread = jnp.sqrt(jnp.diag(statistics["spectrum_covariance"])).reshape(len(profile.levels), -1)[ENERGY, :count]
    heard = profile.levels[ENERGY, :count] > noise_db[:count] + MARGIN_DB
    smooth = averager(count, -2, 2) @ gap
    # Against the strongest part, so that a high register or a lost bass does not count as brightness.
    return jnp.where(heard, gap - jnp.max(jnp.where(heard, smooth, smooth.min())) - BRIGHTEST * spread, -300)


def evidence(
    profile: Profile, noise_db: jax.Array, removed_db: jax.Array, statistics: Mapping[str, jax.Array]
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The filter that would make the profile an average one, its covariance, and a ceiling where noise hides it."""
    count = min(len(noise_db), statistics["spectrum_mean"].shape[1])
    mean = statistics["spectrum_mean"][:, :count]
    covariance = jnp.reshape(statistics["spectrum_covariance"], 2 * statistics["spectrum_mean"].shape)
    covariance = covariance[:, :count, :, :count].reshape(mean.size, mean.size)
    half = profile.steady_spread[:count] / 2
    noise = noise_db[:count] + jnp.zeros_like(mean).at[QUIET].set(-half).at[LOUD].set(half)
    excess = profile.levels[:, :count] - noise
    lowest = removed_db[:count] + DENOISED_MARGIN_DB[:, None]
    hidden = (excess < MARGIN_DB) | (profile.levels[:, :count] < lowest)
    levels = jnp.maximum(noise + 10 * jnp.log10(10 ** (jnp.maximum(excess, MARGIN_DB) / 10) - 1), lowest)
    gap = levels - mean
    gap -= jnp.mean(gap[ENERGY, :6])
    # Within a band on a steep slope, the measures see different parts of the filter.
    excess_fall = steepness(profile)[:count]
    own = (
        0.5
        + (excess_fall * np.array([[1], [0.2], [0.3], [0.3]])) ** 2
        + (6 / jnp.maximum(excess, 1)) ** 2
        + 10 ** jnp.minimum((profile.levels[ENERGY].max() + ROUNDING_DB - profile.levels[:, :count]) / 4, 7)
        + jnp.where(hidden, 1e7, 0)
    )
    # The constant leaves the recording's overall level free.
    total = CAUTION * covariance + jnp.diag(own.ravel()) + 100
    spread = np.tile(np.eye(count, dtype=np.float32), (len(mean), 1))
    weighed = solve(total, spread)
    uncertainty = solve(spread.T @ weighed, jnp.eye(count))
    ceiling = jnp.where(hidden[ENERGY], gap[ENERGY], jnp.inf)
    return uncertainty @ (weighed.T @ gap.ravel()), (uncertainty + uncertainty.T) / 2, ceiling

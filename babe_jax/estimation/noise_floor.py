"""The noise that was added to a recording after its filter, such as that of rounding to 16 bits."""

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.estimation.spectrum import CENTRES_HZ, ENERGY, LOUD, QUIET, Profile

LOWEST_NOISE_DB = -152.0
"""Relative to the strongest band: the rounding of a float32 FFT."""
NOISE_RISE_DB_PER_OCTAVE = 3.0


def noise_floor(profile: Profile) -> jax.Array:
    """[band] in dB: steady noise that is too flat to have passed the filter."""
    octaves = np.log2(CENTRES_HZ[: len(profile.swing)])
    floor = profile.levels[QUIET] + jnp.minimum(profile.steady_spread, profile.levels[LOUD] - profile.levels[QUIET]) / 2
    ahead = octaves - octaves[:, None]
    envelope = jnp.min(jnp.where(ahead >= 0, floor + NOISE_RISE_DB_PER_OCTAVE * ahead, jnp.inf), 1)
    # A codec or a low sample rate can empty the top and leave the noise below it. That shows as a steady plateau.
    near = (ahead <= 0) & (ahead > -0.55)
    lowest, highest = (reduce(jnp.where(near, floor, jnp.nan), 1) for reduce in (jnp.nanmin, jnp.nanmax))
    plateau = (highest - lowest < 2.5) & (jnp.max(jnp.where(near, profile.swing, 0), 1) < 2) & (octaves > 10)
    carried = jnp.max(jnp.where((ahead >= 0) & plateau, lowest, -jnp.inf), 1)
    least = jnp.max(profile.levels[ENERGY]) + LOWEST_NOISE_DB
    return jnp.maximum(jnp.minimum(floor, jnp.maximum(envelope, carried)), least)

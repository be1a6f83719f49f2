"""How far an equaliser may raise each band. Music comes and goes, while rumble, hum and hiss are steady."""

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.estimation import bass, spectrum

MOST_BOOST_DB = 24.0
STEADY_BASS_DB = np.array([9.0, 8, 8, 7, 7, 6, 6, 5, 5])
"""The most that steady noise swings in each band."""
BOOST_PER_DB = 3.0
LOWEST_HZ = 30.0


def in_bass(lows: bass.Bass) -> jax.Array:
    return jnp.clip(BOOST_PER_DB * (lows.swing - STEADY_BASS_DB), 0, MOST_BOOST_DB)


def headroom_db(profile: spectrum.Profile, lows: bass.Bass, hz: np.ndarray) -> jax.Array:
    """At `hz`. There is none below the lowest notes."""
    swing = profile.levels[spectrum.LOUD] - profile.levels[spectrum.QUIET] - 1.3 * profile.steady_spread
    limits = jnp.append(in_bass(lows), jnp.clip(BOOST_PER_DB * swing, 0, MOST_BOOST_DB))
    limits = jnp.interp(hz, np.append(bass.CENTRES_HZ, spectrum.CENTRES_HZ[: len(swing)]), limits)
    return jnp.minimum(limits, MOST_BOOST_DB * jnp.clip(hz / LOWEST_HZ - 1, 0, 1))

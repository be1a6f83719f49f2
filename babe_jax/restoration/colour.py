"""One colour for a whole recording, with the lowpass that goes with it, for the fast sampler."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.api import statistics_of
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.estimation import bass, spectrum
from babe_jax.estimation.colour import estimate_colour
from babe_jax.estimation.estimate import Estimate
from babe_jax.estimation.evidence import evidence
from babe_jax.estimation.headroom import headroom_db
from babe_jax.estimation.noise_floor import noise_floor
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Colour
from babe_jax.restoration.survey import Survey, estimate_filter

ROUNDS = 2

_measure, _headroom = jax.jit(bass.measure, static_argnames="sample_rate"), jax.jit(headroom_db)


@jax.jit
def _evidence(
    profile: spectrum.Profile, noise_db: jax.Array, removed_db: jax.Array, statistics: Mapping[str, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    with jax.default_matmul_precision("highest"):
        return evidence(profile, jnp.maximum(noise_floor(profile), noise_db), removed_db, statistics)[:2]


def separate(
    survey: Survey, prior: Prior, plain: Estimate, noise: np.ndarray, removed: np.ndarray
) -> tuple[Colour, Estimate]:
    """Estimate the colour and the lowpass in turn, each with the other taken out, from the `plain` lowpass."""
    rate, profile, statistics = survey.tape.rate, survey.profile, statistics_of(prior)
    lows = bass.Bass(*np.mean([_measure(clip, sample_rate=rate) for clip in survey.clips()], 0))
    hz, bands_hz = grid_hz(rate), spectrum.CENTRES_HZ[: profile.levels.shape[1]]

    def db_at(at_hz: np.ndarray, values: Any) -> Any:
        return 20 * np.log10(np.interp(at_hz, hz, values) + 1e-20)

    # Noise removal deepens the gaps, and what it left must not pass for music that comes and goes.
    lows = lows._replace(swing=lows.swing - np.maximum(db_at(bass.CENTRES_HZ, removed) - lows.floor, 0))
    gap, covariance = jax.device_get(_evidence(profile, db_at(bands_hz, noise), db_at(bands_hz, removed), statistics))
    least_db = -np.asarray(_headroom(profile, lows, hz))
    found = plain
    for _ in range(ROUNDS):
        lowpass_db = (1 - float(jnp.minimum(found.full_band, plain.full_band))) * db_at(hz, found.response)
        colour_db = estimate_colour(gap, covariance, lows, lowpass_db, hz)
        gains = 10 ** (colour_db / 20)
        even = profile._replace(levels=profile.levels - db_at(bands_hz, gains))
        found = estimate_filter(even, statistics, sample_rate=rate, noise=noise / gains, removed=removed / gains)
    response = 10 ** (np.maximum(colour_db, least_db) / 20)
    floor = 10 ** (np.interp(hz, bass.CENTRES_HZ, lows.floor, right=-np.inf) / 20)
    colour = Colour(response.astype(np.float32), (floor * np.maximum(1 - response, 0)).astype(np.float32))
    # Less middle makes a lowpass look like soft playing, but it is still there.
    return colour, jax.device_get(
        found._replace(noise=plain.noise, full_band=jnp.minimum(found.full_band, plain.full_band))
    )

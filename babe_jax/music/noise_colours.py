"""Random colours σ(t, f) of the Gaussian noise on which a coloured prior trains. Levels are in dB above σ_data.

A recording y = H·x + n is the point y / H under σ = n / H, so these cover the shapes that n / H can take.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.music.grid import BINS, NEPERS_PER_DB, Map, pooling, spreading

WHITE_SHARE = 0.15
WHITE_DB = (-72.0, 30.0)
UNHEARD_DB = 41.0
MISJUDGED_DB = 1.8
"""The RMS error of the σ that the network is told, since that of a recording is only estimated."""
_BANDS, _LOUD_BINS, _TICK_SAMPLES = 64, 96, 64


class Colour(NamedTuple):
    """Variances."""

    told: Map
    """What the network is told."""
    true: Map
    ticks: Map
    """Of the bursts of `draw_ticks`, of which it is not told."""


class _Dice:
    """Scalars from one draw, which compiles much faster than a draw for each."""

    def __init__(self, key: jax.Array) -> None:
        self._values: Iterator[jax.Array] = iter(jax.random.uniform(key, (96,)))

    def uniform(self, low: float = 0.0, high: float = 1.0) -> jax.Array:
        return low + (high - low) * next(self._values)

    def geometric(self, low: float, high: float) -> jax.Array:
        return low * (high / low) ** self.uniform()

    def chance(self, share: float) -> jax.Array:
        return self.uniform() < share


def _hats(knots: int, size: int) -> np.ndarray:
    return np.maximum(1 - np.abs(np.linspace(0, knots - 1, size)[:, None] - np.arange(knots)), 0).astype(np.float32)


def draw_colour(key: jax.Array, position: jax.Array, power: Map, rate: int) -> Colour:
    """`power` is the clean spectrogram's."""
    frames, hz = len(power), (np.arange(BINS, dtype=np.float32) + 0.5) * rate / 2 / BINS
    dice_key, slow_key, fast_key = jax.random.split(key, 3)
    dice, octaves = _Dice(dice_key), np.log2(hz / 1000)
    slow, fast = jax.random.normal(slow_key, (3, 8, 12)), jax.random.normal(fast_key, (2, frames // 3 + 2, _BANDS))
    swell, error = (_hats(8, frames) @ each @ spreading(12) for each in slow[:2])
    patches = _hats(fast.shape[1], frames) @ fast[0] @ spreading(_BANDS)
    bands_db = 10 * jnp.log10(power @ pooling(_BANDS) + 1e-9)
    music_db = bands_db @ spreading(_BANDS)

    # Clean digital audio is as common as a noisy disc.
    worn = dice.chance(0.6)
    floor = jnp.where(worn, dice.uniform(-48, -2), dice.uniform(-85, -48)) + dice.uniform(-4, 0.5) * octaves
    floor += 3 * slow[2, 0] @ spreading(12) + dice.uniform(0, 3) * fast[1, -1] @ spreading(_BANDS)
    db = floor + dice.uniform(0, 2) * swell
    clicks = jnp.repeat(fast[1, :, :3].ravel()[:frames, None] > 1.8, BINS, 1) & dice.chance(0.1)
    tones = (jnp.abs(np.arange(BINS) - dice.geometric(2, 800)) < 3) & dice.chance(0.1)
    db += (clicks | tones) * dice.uniform(5, 40)
    loudness_db = 10 * jnp.log10(power[:, :_LOUD_BINS].mean(1, keepdims=True) + 1e-4)
    db += dice.chance(0.15) * dice.uniform(0, 0.7) * (loudness_db - loudness_db.mean())

    share = (position - WHITE_SHARE) / (1 - WHITE_SHARE)
    cutoff = jnp.interp(share, np.array([0, 0.12, 0.45, 0.8, 0.94, 1]), np.log2(np.array([0.6, 1.6, 3.5, 7, 12, 24])))
    wall = dice.chance(0.3)
    slope = jnp.where(wall, dice.geometric(300, 5000), dice.geometric(8, 90))
    rise = slope * jax.nn.softplus(8 * (octaves - cutoff) / jnp.where(wall, 0.01, 1)) * jnp.where(wall, 0.01, 1) / 8
    # A horn takes the bass too.
    thin = dice.chance(0.35) * dice.uniform(12, 48) * jnp.maximum(dice.uniform(-3.8, -1.4) - octaves, 0)
    db += rise + thin
    # A codec's noise follows what is heard. Under a slope it would give away the level of what is not.
    db = jnp.maximum(db, music_db + 3 * swell + jnp.where(dice.chance(0.3), dice.uniform(-35, -8), -200))
    # A codec or a gate drops the faint patches, and more of them higher up.
    faint = 0.1 * (bands_db.mean(0) @ spreading(_BANDS) - music_db) + patches
    holes = faint + dice.uniform(0.5, 2.5) * (octaves - cutoff) > dice.uniform(-1.5, 1)
    # An estimate gives up somewhere on the slope. Where it does must not depend on the music.
    buried = ((rise > dice.geometric(2, 70)) & dice.chance(0.8)) | ((thin > dice.uniform(3, 40)) & dice.chance(0.5))
    gap = jnp.abs(np.arange(frames)[:, None] - dice.uniform(0, frames)) < dice.geometric(1, 8) * dice.chance(0.1)
    db = jnp.where((holes & dice.chance(0.25)) | buried | gap, UNHEARD_DB, jnp.minimum(db, UNHEARD_DB))
    # Halfway through sampling, the noise has a ceiling.
    db = jnp.minimum(db, jnp.where(dice.chance(0.12), dice.uniform(-60, 0), UNHEARD_DB))

    white = position < WHITE_SHARE
    db = jnp.where(white, WHITE_DB[0] + (WHITE_DB[1] - WHITE_DB[0]) * position / WHITE_SHARE, db)
    # An estimate of loud noise is often too low, and what it leaves must not be continued as music.
    understated = worn * dice.chance(0.4) * dice.uniform(0, 4) * (1 + 0.5 * patches)
    true = db + jnp.where(white, 0, 1.4 * MISJUDGED_DB * error + understated)
    # A tick is dull if it came before the filter, and a thump is duller still.
    ticks = floor + dice.uniform() * (rise + thin) - dice.uniform(0, 6) * jax.nn.softplus(octaves)
    ticks = jnp.where(worn & ~white & dice.chance(0.4), jnp.minimum(ticks, db + 6), -200)
    return Colour(*(jnp.exp(NEPERS_PER_DB * each) for each in (db, true, ticks)))


def draw_ticks(key: jax.Array, white: jax.Array) -> jax.Array:
    """Bursts of a millisecond or two, from one a second to a crackle, up to 32 dB louder than `white`."""
    draws = jax.random.uniform(key, (2, len(white) // _TICK_SAMPLES + 2))
    gains = jnp.where(draws[0, 1:] < 0.0015 * 20 ** draws[0, 0], 10 ** (0.6 + draws[1, 1:]), 0)
    return white * jnp.repeat(gains, _TICK_SAMPLES)[: len(white)]

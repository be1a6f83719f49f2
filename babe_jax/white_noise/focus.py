"""Trade a sample's variety for accuracy.

A true posterior sample turns chance peaks of its start noise into partials, and a small prior lets too many of them
through. With a focus above 0 the start noise has fewer such peaks, and what the prior expects grows faster.
"""

import jax
import jax.numpy as jnp

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import analyse, power, smooth, synthesise

WINDOW = 2048
EVEN_PASSES = 3
COOLING = 0.01
"""Evened noise looks a little louder than it is, and the prior would take the excess for hiss."""
PARTIALS, ATTACKS, BOOST = 0.18, 0.4, 0.1


def even_out(white: jax.Array, focus: float) -> jax.Array:
    """Unit white noise whose power is nearly the same in each small patch of its spectrogram."""

    def one_pass(_: jax.Array, noise: jax.Array) -> jax.Array:
        spectrogram = analyse(noise, WINDOW)
        patches = smooth(smooth(power(spectrogram), 9, 0), 3, 1)
        gain = (patches / (patches.mean() + 1e-30) + 1e-3) ** (-focus / 2)
        return synthesise(spectrogram * gain, len(noise))

    # The frames at the ends are partly empty, and would be made too loud.
    margin = 2 * WINDOW
    noise = jax.lax.fori_loop(0, EVEN_PASSES, one_pass, jnp.pad(white, margin, "wrap"))[margin:-margin]
    # Exactly, since a 1% change in the noise moves the faintest highs by some 9 dB.
    return noise * (1 - focus * COOLING) / (noise.std() + 1e-20)


def sharpening(kept: jax.Array, focus: float) -> jax.Array:
    """Gains above 1 where the denoiser `kept` a larger share of its input than at nearby frequencies or times."""
    log_kept = jnp.log(kept + 1e-9)
    # As a matmul, which XLA computes once. It would fuse a sum of shifts into each of the nine frames below.
    broad = jnp.matmul(log_kept, averager(WINDOW // 2, -15, 15).T, precision="highest")
    attacks = broad - smooth(broad, 9, 0)
    odds = jnp.exp(focus * (BOOST + PARTIALS * (log_kept - broad) + ATTACKS * attacks))
    # As odds, so that the share stays below 1.
    return odds / (1 + (odds - 1) * kept)

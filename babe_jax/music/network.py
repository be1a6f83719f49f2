"""A denoiser for Gaussian noise of any colour, D(x; σ(t, f)), which also tells the variance of its error."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.spectrogram import Parts, analyse, power, smooth, synthesise
from babe_jax.music.coloured import UNKNOWN, ColouredNetwork, Posterior
from babe_jax.music.grid import BINS, TILT, WINDOW, Map, pooling, spreading
from babe_jax.music.harmonics import expected_partials
from babe_jax.music.layers import Backbone, Head
from babe_jax.networks import features
from babe_jax.networks.matmul import Linear, product

BANDS = 64
KNOWN_BINS, TOP_POWER = 930, 1e-6
MARGIN = 1.04
"""White noise is told as so much stronger. Over a wide band the network hears music in an excess of 1%, and a solver
would feed such an excess until it is a loud hiss."""
_LEAST_VARIANCE = 1e-9


class SpectralNet(ColouredNetwork):
    """Predicts the power that each coefficient should have, and from it a Wiener gain."""

    width: int = 48
    frame_width: int = 256
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 1)
    token_dilations: tuple[int, ...] = (1, 3, 2)

    @property
    def any_length(self) -> bool:
        return True

    def __call__(self, scaled: jax.Array, c_noise: jax.Array) -> jax.Array:
        """With white noise it is EDM's network."""
        sigma = jnp.exp(4 * c_noise) / self.sigma_data
        total = jnp.hypot(sigma, 1.0)
        noisy = analyse(scaled * total, WINDOW)
        known = np.arange(BINS) < KNOWN_BINS
        variance = jnp.where(known, jnp.minimum(MARGIN * sigma**2, UNKNOWN / 2), UNKNOWN)
        mean = self.posterior(noisy, jnp.broadcast_to(variance, noisy.shape[1:])).mean
        # Hardly any training audio reaches the top bins. They get a fixed Wiener gain, and so does the Nyquist bin.
        top = TOP_POWER / (TOP_POWER + sigma**2)
        # F = (D − c_skip·x) / c_out, from the part that D removes, which keeps it exact at small σ.
        removed = (1 - top) * scaled * total + synthesise((top * noisy - mean) * known, len(scaled))
        return sigma * scaled - total / sigma * removed

    @nn.compact
    def posterior(self, noisy: Parts, variance: Map) -> Posterior:
        variance = jnp.clip(variance, _LEAST_VARIANCE, UNKNOWN)
        log_noise = jnp.log(variance) - TILT
        whitened = noisy * jnp.where(variance < UNKNOWN, jax.lax.rsqrt(variance), 0)
        ratio = power(whitened)
        held = jax.lax.optimization_barrier(sum(features.aligned_neighbours(whitened), whitened))
        steady = power(held) / 12
        now, around, steady = (jnp.log1p(each) for each in (ratio, smooth(ratio, 5, 0), steady))
        heard = nn.sigmoid(2.5 * around - 3.5)
        now, around, steady, heard, log_noise = jax.lax.optimization_barrier((now, around, steady, heard, log_noise))
        level = heard * (around + log_noise)
        bin_hz = self.sample_rate / WINDOW
        partials, fits = expected_partials(now + log_noise, around + log_noise, heard, bin_hz, self.dtype)
        noise = jnp.clip(log_noise, -12, 7) / 6
        maps = [level / 3, (now - around) / 1.5, steady - around, 2 * heard - 1, *partials]
        maps = jax.lax.optimization_barrier(maps)

        def bands(values: jax.Array) -> jax.Array:
            return product(values, pooling(BANDS), self.dtype)

        # Means over a band show music that lies under the noise in every one of its bins.
        band_ratio, band_noise = bands(jnp.minimum(ratio, 1e3)), bands(noise)
        energy = jnp.log(bands(heard * ratio * variance) + 1e-8) - TILT @ pooling(BANDS)
        summary = [jnp.log(band_ratio + 0.3) / 2 - 1, band_noise, energy / 6, bands(heard * (now + log_noise)) / 3]
        backbone = Backbone(self.width, self.frame_width, self.dilations, self.token_dilations, self.dtype)
        tokens, frames = backbone([*maps, noise], jnp.concatenate([*summary, fits], 1))

        envelope = product(Linear(BANDS, self.dtype, 0.0)(frames), spreading(BANDS), self.dtype)
        # Where the music is heard, its own level is the first guess; elsewhere the envelope, unless that is too loud.
        first = heard * around - (1 - heard) * nn.softplus(log_noise - envelope + 2)
        log_snr = first + Head(self.dtype)(tokens, maps)
        correction = Head(self.dtype, detailed=False)(tokens, maps[1:4])
        # By Tweedie's formula the gain is near the Wiener gain. Far under the noise the loss hardly holds it there.
        wiener = nn.sigmoid(log_snr)
        gain = jnp.minimum(nn.sigmoid(log_snr + correction), 1.5 * wiener)
        # A partial that holds can be averaged with its neighbours in time, as if the window were longer.
        share = nn.sigmoid(3 * Head(self.dtype, detailed=False)(tokens, maps[1:3]) - 2)
        steadying = jnp.sqrt(variance) * features.limit(held / (len(features.LAGS) + 1) - whitened)
        return Posterior(gain * (noisy + share * steadying), variance * wiener, gain)

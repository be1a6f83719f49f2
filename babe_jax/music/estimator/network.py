"""From three seconds of a damaged recording to its filter, its noise over time and frequency, and its holes."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from babe_jax.dsp.averages import averager
from babe_jax.dsp.stft import hann, stft
from babe_jax.music.grid import BINS, TILT, WINDOW, Map, pooling, smooth, spreading
from babe_jax.music.layers import ZONES, Backbone, Head, normalised
from babe_jax.networks.features import shift
from babe_jax.networks.matmul import Linear

HOP = WINDOW // 2
LENGTH = 120 * HOP
FAINTEST = 1e-15
"""About the rounding of a float32 FFT."""
FULL_BAND_BIN = 560
"""Music that ends below 12 kHz is muffled."""
_FRAME_BANDS, _BANDS = 48, 128
_SILENCE = 1e-8
_DTYPE = "float32"


class Reading(NamedTuple):
    """Powers and gains are natural logarithms of power."""

    response: Float[Array, " bin"]
    spread: Float[Array, " bin"]
    """The logarithm of the response's mean absolute error."""
    noise: Map
    """The power of all that is not music."""
    hole: Map
    """The log odds that a codec or a gate has dropped the music here."""
    dead: Float[Array, " bin"]
    """The log odds that no music is heard at this frequency at all."""
    muffled: Float[Array, ""]
    noisy: Float[Array, ""]
    """The log odds of an audible filter, and of audible noise."""


def power_of(audio: jax.Array) -> Map:
    """The prior's spectrogram at every other frame, and of whole frames only."""
    spectrogram = stft(audio, hann(WINDOW), HOP)[:, :-1]
    return (spectrogram.real**2 + spectrogram.imag**2) / (0.375 * WINDOW)


class Profile(nn.Module):
    """Convolutions along frequency, from [band, feature] to [band, channel]."""

    width: int

    @nn.compact
    def __call__(self, features: jax.Array) -> jax.Array:
        values = nn.Dense(self.width)(features) + self.param("place", nn.initializers.normal(0.1), (_BANDS, self.width))
        for dilation in (1, 3, 9, 27, 2, 6, 1):
            normal = normalised(values)
            overall = jnp.broadcast_to(normal[:, : self.width // 2].mean(0), (_BANDS, self.width // 2))
            context = jnp.concatenate([normal, shift(normal, -dilation), shift(normal, dilation), overall], 1)
            values += Linear(self.width, _DTYPE, 0.2)(nn.gelu(nn.Dense(3 * self.width // 2)(context)))
        return values


class DamageNet(nn.Module):
    """The audio's RMS should be about 1."""

    width: int = 32
    frame_width: int = 128
    profile_width: int = 64

    @nn.compact
    def __call__(self, power: Map) -> Reading:
        # Digital silence, and so any padding, says nothing about the recording.
        sounding = (power.mean(1) > _SILENCE) + 1e-9

        def mean(values: jax.Array) -> jax.Array:
            """Over time, as a matmul, which is faster on a CPU than a reduction along the first axis."""
            return jnp.tensordot(sounding / sounding.sum(), values, 1)

        power = power + FAINTEST
        near = smooth(power, 5, 1)
        level, local, around = (jnp.log(each) - TILT for each in (power, near, smooth(near, 3, 0)))
        level, local, around = jax.lax.optimization_barrier((level, local, around))
        typical, energy = mean(level) + 0.58, jnp.log(mean(power)) - TILT
        centre = mean(around)
        # Power means with a negative exponent follow the quiet moments, and need no sorting.
        quiet = centre - jnp.log(mean(jnp.exp(jnp.minimum(centre - around, 8))))
        swing = jnp.sqrt(mean((around - centre) ** 2) + 1e-3)

        def limited(values: jax.Array) -> jax.Array:
            return 2 * values * jax.lax.rsqrt(16 + values**2)

        maps = jax.lax.optimization_barrier([limited(level - local), limited(local - centre), around / 8])
        bands = [around @ pooling(_FRAME_BANDS) / 8, limited((local - centre) @ pooling(_FRAME_BANDS))]
        steady = [jnp.broadcast_to(each, power.shape) for each in (limited(centre - quiet), swing / 2 - 0.5)]
        backbone = Backbone(self.width, self.frame_width, (1, 2, 5), (1, 2), _DTYPE)
        tokens, frames = backbone([*maps, *steady], jnp.concatenate(bands, 1))

        # The long-term view.
        lasting = limited(typical - typical @ averager(BINS, -7, 7).T)
        curves = [typical / 8, energy / 8, quiet / 8, limited(energy - typical), limited(centre - quiet), swing / 2]
        curves += [lasting**2, mean(maps[0] ** 2), mean(maps[0] * shift(maps[0], 1)) * 4]
        curves += [mean(maps[1] * shift(maps[1], lag, axis)) * 2 for lag, axis in ((2, 0), (12, 1))]
        curves += [mean(maps[1] * maps[1][:, 8:80].mean(1, keepdims=True)) * 2]
        features = (jnp.stack(curves) @ pooling(_BANDS)).T
        slopes = limited(16 * jnp.diff(features[:, :3], axis=0, prepend=features[:1, :3]))
        sizes = np.concatenate([np.full((end - start) // size, size) for start, end, size in ZONES])
        to_bands = np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, 1) @ pooling(_BANDS)
        pooled = to_bands.T @ mean(nn.relu(Linear(self.width, _DTYPE)(normalised(tokens))))
        overall = jnp.broadcast_to(Linear(16, _DTYPE)(mean(normalised(frames))), (_BANDS, 16))
        profile = Profile(self.profile_width)(jnp.concatenate([features, slopes, pooled, overall], 1))
        out = nn.Dense(12, kernel_init=nn.initializers.zeros)(profile).T @ spreading(_BANDS)
        flags = nn.Dense(2)(nn.gelu(nn.Dense(32)(normalised(profile)[::4, :16].ravel())))

        def detail(curve: jax.Array) -> jax.Array:
            """What the bands are too wide to show, such as the exact place of a cliff."""
            return curve @ averager(BINS, -1, 1).T - curve @ pooling(_BANDS) @ spreading(_BANDS)

        response = 3 * out[0] + out[1] * (energy @ pooling(_BANDS) @ spreading(_BANDS)) / 2 + out[2] * detail(typical)
        tokens += (to_bands / to_bands.sum(1, keepdims=True)) @ Linear(self.width, _DTYPE, 0.1)(normalised(profile))
        inputs = [maps[0], maps[1], limited(around - local)]
        floor = nn.sigmoid(out[3]) * (quiet - local)
        noise = local + TILT + floor + 3 * out[4] - 3 + 2 * Head(_DTYPE)(tokens, inputs)
        noise += out[5] * lasting
        hole = 2 * (out[6] + Head(_DTYPE, detailed=False)(tokens, inputs)) + out[7] * (local - energy) / 2 - 3
        dead = 2 * out[8] + out[9] * detail(typical) - 1
        return Reading(response, out[10] + out[11] * jnp.abs(detail(typical)) / 4, noise, hole, dead, *flags)

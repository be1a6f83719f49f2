"""The estimator's network. It describes windows, reads a section from their summary, and then reads each moment."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import shift, smooth
from babe_jax.music.estimator.summary import FAINTEST, HOP, LENGTH, Summary, quantile, sounding_frames
from babe_jax.music.grid import BINS, HZ, PHONE_HZ, TILT, Bins, Map, pooling, spreading
from babe_jax.music.layers import ZONES, Backbone, Head, Mixer, normalised
from babe_jax.networks.matmul import Linear

_FRAME_BANDS, _BANDS, _DIP_BANDS = 48, 128, 12
_DTYPE = "float32"
_NEVER = -30.0
_PHONE_COMB = np.cos(2 * np.pi * HZ / PHONE_HZ)


class Reading(NamedTuple):
    """What holds for a whole section. Gains and powers are natural logarithms of power, and the rest are log odds."""

    response: Any
    """The lowpass."""
    spread: Any
    """The logarithm of its mean absolute error."""
    colour: Any
    """A horn's lost bass and its resonances."""
    floor: Any
    """The steady noise, in units of the summary's power."""
    absent: Any
    """That no music is heard at this frequency at all."""
    muffled: Any
    noisy: Any
    record: Any
    """That it is an old disc or cylinder."""


jax.export.register_namedtuple_serialization(Reading, serialized_name="babe_jax.Reading")


class Moments(NamedTuple):
    """What changes from frame to frame, in the same units."""

    brief: Map
    steady: Bins
    """These two add up to the power of all that is not music, in units of the window's power."""
    hole: Map
    """That a codec or a gate has dropped the music."""
    dip: jax.Array
    """[frame]: that the level or the treble has dropped, as where a tape lifts from the head."""
    depth: Map
    """The gain of that dip, if there is one."""


class Window(NamedTuple):
    """A window as the network has seen it. Levels are logarithms of power over `TILT`."""

    summary: Summary
    power: Map
    level: Map
    local: Map
    """Smoothed over five bins."""
    maps: list[Map]
    tokens: jax.Array
    frames: jax.Array


def _limited(values: jax.Array) -> jax.Array:
    return 2 * values * jax.lax.rsqrt(16 + values**2)


def _relief(curve: jax.Array) -> jax.Array:
    return _limited(curve - smooth(curve, 15, 0))


def _detail(curve: jax.Array) -> jax.Array:
    """What the bands are too wide to show, such as the exact place of a cliff."""
    return smooth(curve, 3, 0) - curve @ pooling(_BANDS) @ spreading(_BANDS)


def _places_to_bands() -> np.ndarray:
    sizes = np.concatenate([np.full((end - start) // size, size) for start, end, size in ZONES])
    return np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, 1) @ pooling(_BANDS)


def _mirroring(relief: Map) -> jax.Array:
    """[bin]: how well the peaks above a bin mirror those below it, as a crude resampler's images do."""
    spectra = jnp.fft.rfft(relief[::4], 2 * BINS)
    match = jnp.fft.irfft((spectra**2).mean(0), 2 * BINS).reshape(BINS, 2).max(1) / BINS
    return jnp.log1p(30 * jax.lax.cummax(jnp.maximum(match, 0) * (HZ > 1500)))


def _buzzing(power: Map) -> Map:
    """The comb of a phone's buzz, as strong as each frame fits it. A note's partials soon drift off its teeth."""
    comb = _PHONE_COMB * ((HZ > 1500) & (HZ < 8000))
    fit = (power / smooth(power, 11, 1)) @ (comb / np.abs(comb).sum())
    return 4 * nn.relu(fit[:, None] - 0.15) * (1 + _PHONE_COMB)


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


class Dips(nn.Module):
    """In a dip the same partials sound on both sides, and in a rest they need not. Gives `Moments.dip` and `depth`."""

    @nn.compact
    def __call__(self, power: Map, frames: jax.Array) -> tuple[jax.Array, Map]:
        bands, now = pooling(_DIP_BANDS), jnp.log(power @ pooling(_DIP_BANDS))
        held = (jnp.minimum(shift(power, -lag), shift(power, lag)) @ bands for lag in (1, 2, 4, 8))
        values = jnp.concatenate([*(_limited(2 * (jnp.log(each + FAINTEST) - now)) for each in held), frames], 1)
        values = Linear(64, _DTYPE)(values)
        for dilation in (1, 2, 5):
            values = Mixer(dilation, _DTYPE, wide=True)(values)
        out = nn.Dense(1 + _DIP_BANDS, kernel_init=nn.initializers.zeros)(values)
        return 2 * out[:, 0] - 4, -nn.softplus(out[:, 1:]) @ spreading(_DIP_BANDS)


class DamageNet(nn.Module):
    """The layers keep the names that Flax gave them in files of version 1."""

    width: int = 32
    frame_width: int = 128
    profile_width: int = 64
    moment_dilations: tuple[int, ...] = ()
    """Of the blocks that compare each moment with the section's floor. A network without any, as in files of version
    1, also reads no colour and no dips, and takes the measured floor as it is."""

    def setup(self) -> None:
        zero = nn.initializers.zeros
        self.Backbone_0 = Backbone(self.width, self.frame_width, (1, 2, 5), (1, 2), _DTYPE)
        self.Linear_0, self.Linear_1 = Linear(self.width, _DTYPE), Linear(16, _DTYPE)
        self.Profile_0 = Profile(self.profile_width)
        self.Dense_0, self.Dense_1, self.Dense_2 = nn.Dense(12, kernel_init=zero), nn.Dense(2), nn.Dense(32)
        self.Linear_2 = Linear(self.width, _DTYPE, 0.1)
        self.Head_0, self.Head_1 = Head(_DTYPE), Head(_DTYPE, detailed=False)
        self.curves, self.record = nn.Dense(6, kernel_init=zero), nn.Dense(1)
        self.zones = [Linear(self.width, _DTYPE, 0.1) for _ in ZONES]
        self.mixers = [Mixer(dilation, _DTYPE) for dilation in self.moment_dilations]
        self.dips = Dips()

    def __call__(self, power: Map) -> tuple[Reading, Moments]:
        """A section of one window."""
        window = self.describe(power)
        return self.read(window.summary)[0], self.moments(window, window.summary)

    def describe(self, power: Map) -> Window:
        sounding = sounding_frames(power)
        weights = (sounding + 1e-9) / (sounding + 1e-9).sum()

        def mean(values: jax.Array) -> jax.Array:
            """Over time, as a matmul, which is faster on a CPU than a reduction along the first axis."""
            return jnp.tensordot(weights, values, 1)

        scale = mean(power).mean() + 1e-30
        power = power / scale + FAINTEST
        near = smooth(power, 5, 1)
        level, local, around = (jnp.log(each) - TILT for each in (power, near, smooth(near, 3, 0)))
        level, local, around = jax.lax.optimization_barrier((level, local, around))
        typical, energy, centre = mean(level) + 0.58, jnp.log(mean(power)) - TILT, mean(around)
        quiet = centre - jnp.log(mean(jnp.exp(jnp.minimum(centre - around, 8))))
        swing = jnp.sqrt(mean((around - centre) ** 2) + 1e-3)
        # For Gaussian noise, this quantile of the smoothed power lies 0.45 under the logarithm of its mean.
        floor = quantile(around, weights, 0.15) + 0.45

        maps = jax.lax.optimization_barrier([_limited(level - local), _limited(local - centre), around / 8])
        bands = [around @ pooling(_FRAME_BANDS) / 8, _limited((local - centre) @ pooling(_FRAME_BANDS))]
        steady = [jnp.broadcast_to(each, power.shape) for each in (_limited(centre - quiet), swing / 2 - 0.5)]
        tokens, frames = self.Backbone_0([*maps, *steady], jnp.concatenate(bands, 1))

        curves = [_limited(centre - quiet), swing / 2, mean(maps[0] ** 2), mean(maps[0] * shift(maps[0], 1)) * 4]
        curves += [mean(maps[1] * shift(maps[1], lag, axis)) * 2 for lag, axis in ((2, 0), (12, 1))]
        curves += [mean(maps[1] * maps[1][:, 8:80].mean(1, keepdims=True)) * 2]
        places = _places_to_bands().T @ mean(nn.relu(self.Linear_0(normalised(tokens))))
        overall = jnp.broadcast_to(self.Linear_1(mean(normalised(frames))), (_BANDS, 16))
        features = [(jnp.stack(curves) @ pooling(_BANDS)).T, places, overall]
        if self.moment_dilations:
            gap = _limited(2 * (centre - floor))
            curves = [gap, _limited(energy - floor), _relief(floor) ** 2, _mirroring(maps[0] + 0.3)]
            features.append((jnp.stack(curves) @ pooling(_BANDS)).T)
        levels = (each + TILT for each in (energy, typical, quiet, floor))
        summary = Summary._make([scale, sounding.sum() * HOP / LENGTH, *levels, jnp.concatenate(features, 1)])
        return Window(summary, power, level, local, [*maps[:2], _limited(around - local)], tokens, frames)

    def read(self, section: Summary) -> tuple[Reading, jax.Array, jax.Array]:
        """Also gives the profile, [band, channel], and the curves, [curve, bin], that `moments` goes on from."""
        energy, typical, quiet, floor = (each - TILT for each in section[2:6])
        curves = jnp.stack([typical / 8, energy / 8, quiet / 8, _limited(energy - typical), _relief(typical) ** 2])
        levels, own = (curves @ pooling(_BANDS)).T, section.features
        slopes = _limited(16 * jnp.diff(levels[:, :3], axis=0, prepend=levels[:1, :3]))
        features = [levels[:, :4], own[:, :2], levels[:, 4:], own[:, 2:7], slopes, own[:, 7:]]
        # A held note has a floor of its own, but only in a few bins.
        lowest = jnp.minimum(floor, smooth(floor, 15, 0) + 0.5)
        broad = energy @ pooling(_BANDS) @ averager(_BANDS, -5, 5).T @ spreading(_BANDS)
        if self.moment_dilations:
            curves = jnp.stack([lowest / 8, *map(_limited, (energy - lowest, 3 * (typical - lowest), energy - broad))])
            levels = (curves @ pooling(_BANDS)).T
            length = jnp.full((_BANDS, 1), jnp.minimum(section.sounding, 3) - 2)
            features += [levels, _limited(16 * jnp.diff(levels[:, :1], axis=0, prepend=levels[:1, :1])), length]
        profile = self.Profile_0(jnp.concatenate(features, 1))
        out = self.Dense_0(profile).T @ spreading(_BANDS)
        overall = nn.gelu(self.Dense_2(normalised(profile)[::4, :16].ravel()))

        response = 3 * out[0] + out[1] * (energy @ pooling(_BANDS) @ spreading(_BANDS)) / 2 + out[2] * _detail(typical)
        spread, absent = out[10] + out[11] * jnp.abs(_detail(typical)) / 4, 2 * out[8] + out[9] * _detail(typical) - 1
        colour: Bins = jnp.zeros(BINS)
        record = jnp.array(_NEVER)
        if self.moment_dilations:
            more, record = self.curves(profile).T @ spreading(_BANDS), self.record(overall)[0]
            colour = more[0] + more[1] * broad / 4 + more[2] * (energy - broad) / 2
            lowest += more[3] * _detail(lowest) - nn.softplus(3 * more[4]) + 0.5
            response += more[5] * _detail(energy)
        muffled, noisy = self.Dense_1(overall)
        return Reading(response, spread, colour, lowest + TILT, absent, muffled, noisy, record), profile, out

    def moments(self, window: Window, section: Summary) -> Moments:
        reading, profile, out = self.read(section)
        to_bands, own, local, maps = _places_to_bands(), window.summary, window.local, window.maps
        tokens = window.tokens + (to_bands / to_bands.sum(1, keepdims=True)) @ self.Linear_2(normalised(profile))
        level = jnp.log(section.power / own.power + 1e-30)
        floor, count = jax.lax.stop_gradient(reading.floor) + level - TILT, len(local)
        dip, depth = jnp.full(count, _NEVER), jnp.zeros_like(local)
        if self.moment_dilations:
            over = [window.level - floor, local - floor - 1, local - (section.mean + level - TILT)]
            over = jax.lax.optimization_barrier([*map(_limited, over), _buzzing(window.power)])
            zones = (jnp.concatenate([m[:, a:b].reshape(count, -1, size) for m in over], -1) for a, b, size in ZONES)
            tokens += jnp.concatenate([embed(zone) for embed, zone in zip(self.zones, zones, strict=True)], 1)
            for mixer in self.mixers:
                tokens = mixer(tokens)
            overall = jnp.tile(normalised(profile)[:, -16:].mean(0), (count, 1))
            dip, depth = self.dips(window.power, jnp.concatenate([normalised(window.frames)[:, :32], overall], 1))
            maps = [*maps, over[1], over[3]]
        brief = local + nn.sigmoid(out[3]) * (own.quiet - TILT - local) + 3 * out[4] - 3 + 2 * self.Head_0(tokens, maps)
        brief += TILT + out[5] * _relief(own.typical - TILT)
        hole = 2 * (out[6] + self.Head_1(tokens, maps)) + out[7] * (local + TILT - own.mean) / 2 - 3
        return Moments(brief, reading.floor + level, hole, dip, depth)

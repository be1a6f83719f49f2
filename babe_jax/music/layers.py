"""A backbone that sees fine structure in tokens, [frame, place, channel], and the whole spectrum frame by frame."""

from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import shift
from babe_jax.dsp.stft import pad_axis
from babe_jax.music.grid import BINS
from babe_jax.networks.matmul import Linear

ZONES = ((0, 256, 16), (256, 512, 32), (512, BINS, 64))
"""First bin, end, and bins to a token."""
_SUMMARY_WIDTH = 12
_CONTEXT_FRAMES = 32


def normalised(values: jax.Array) -> jax.Array:
    return values * jax.lax.rsqrt(jnp.mean(values**2, -1, keepdims=True) + 1e-2)


class Mixer(nn.Module):
    """A residual block over the first axis, in which a share of the channels comes from either side."""

    dilation: int
    dtype: str
    wide: bool = False
    """Whether it also sees the mean over many neighbours."""
    across: bool = False
    """Whether a token sees a learnt mixture of all places, and not only the two beside it."""

    @nn.compact
    def __call__(self, values: jax.Array) -> jax.Array:
        width, normal = values.shape[-1], normalised(values)
        third = width // 8 * 3
        context = [normal, shift(normal[..., :third], -self.dilation), shift(normal[..., -third:], self.dilation)]
        middle = normal[..., third:-third]
        if self.wide:
            context.append(averager(len(values), -_CONTEXT_FRAMES, _CONTEXT_FRAMES) @ middle)
        elif self.across:
            places = values.shape[1]
            mixture = self.param("across", nn.initializers.normal(places**-0.5), (places, places))
            context.append(jnp.einsum("pq,tqc->tpc", mixture, middle))
        else:
            context += [shift(half, lag, 1) for half, lag in zip(jnp.split(middle, 2, -1), (-1, 1), strict=True)]
        bias = self.param("bias", nn.initializers.zeros, (3 * width // 2,))
        hidden = nn.relu(Linear(len(bias), self.dtype, 2.0)(jnp.concatenate(context, -1)) + bias)
        return values + Linear(width, self.dtype, 0.2)(hidden)


class Backbone(nn.Module):
    """From maps, each [frame, bin], and features of whole frames to tokens and to [frame, channel]."""

    width: int
    frame_width: int
    dilations: tuple[int, ...]
    """Of the blocks on whole frames."""
    token_dilations: tuple[int, ...]
    """Of the blocks on tokens. The first comes before those on whole frames, and the others after them."""
    dtype: str

    @nn.compact
    def __call__(self, maps: Sequence[jax.Array], features: jax.Array) -> tuple[jax.Array, jax.Array]:
        count = len(features)
        zones = (
            jnp.concatenate([each[:, start:end].reshape(count, -1, size) for each in maps], -1)
            for start, end, size in ZONES
        )
        tokens = jnp.concatenate([Linear(self.width, self.dtype)(zone) for zone in zones], 1)
        tokens += self.param("place", nn.initializers.normal(0.3), tokens.shape[1:])
        tokens = Mixer(self.token_dilations[0], self.dtype)(tokens)

        summary = jnp.concatenate([tokens[..., :_SUMMARY_WIDTH].reshape(count, -1), features], -1)
        frames = Linear(self.frame_width, self.dtype)(summary)
        frames += self.param("offset", nn.initializers.normal(0.3), (self.frame_width,))
        for dilation in self.dilations:
            frames = Mixer(dilation, self.dtype, wide=True)(frames)

        advice = Linear(tokens.shape[1] * _SUMMARY_WIDTH, self.dtype, 0.3)(normalised(frames))
        tokens += pad_axis(advice.reshape(count, -1, _SUMMARY_WIDTH), self.width - _SUMMARY_WIDTH, 0)
        for dilation in self.token_dilations[1:]:
            tokens = Mixer(dilation, self.dtype)(tokens)
        return tokens, frames


class Head(nn.Module):
    """From tokens to [frame, bin], starting at zero.

    Each token also weighs `maps` for its bins, so that their fine structure need not pass through the token.
    """

    dtype: str
    detailed: bool = True
    """Whether a token gives each of its bins a value of its own."""

    @nn.compact
    def __call__(self, tokens: jax.Array, maps: Sequence[jax.Array]) -> jax.Array:
        outputs, first = [], 0
        for start, end, size in ZONES:
            places, own = (end - start) // size, size if self.detailed else 1
            head = Linear(own + len(maps), self.dtype, 0.0)(tokens[:, first : first + places])
            zone = jnp.stack([each[:, start:end].reshape(len(tokens), places, size) for each in maps], 2)
            weighed = jnp.sum(head[..., own:, None] * zone, 2)
            outputs.append((head[..., :own] + weighed).reshape(len(tokens), -1))
            first += places
        return jnp.concatenate(outputs, 1)

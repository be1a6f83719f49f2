"""The paper's network: a U-Net on the octaves of an invertible CQT."""

import itertools

import flax.linen as nn
import jax
import jax.numpy as jnp

from babe_jax.dsp.cqt import CQT
from babe_jax.errors import BabeError
from babe_jax.networks.base import Network
from babe_jax.paper.unet.activation import GROUPS
from babe_jax.paper.unet.convolution import KERNEL, convolve_natively
from babe_jax.paper.unet.layers import KERNEL_INIT, Block, NoiseEmbedding, merge
from babe_jax.paper.unet.resampling import double_time, halve_time


class CQTUNet(Network):
    """One level for each octave; the defaults are the paper's 44.5M-parameter network.

    `widths` and `depths` give each level's channels and layers, from the top octave down.
    """

    octaves: int = 7
    bands: int = 64
    widths: tuple[int, ...] = (64, 96, 96, 128, 128, 256, 256)
    depths: tuple[int, ...] = (2, 3, 4, 5, 6, 7, 7)
    embedding_width: int = 256

    def __post_init__(self) -> None:
        if not len(self.widths) == len(self.depths) == self.octaves:
            raise BabeError(f"a U-Net of {self.octaves} octaves needs {self.octaves} widths and {self.octaves} depths")
        if any(width < 1 or width % GROUPS for width in self.widths):
            raise BabeError(f"the U-Net's widths must be positive multiples of {GROUPS}, not {self.widths}")
        if self.dtype not in ("float32", "bfloat16"):
            raise BabeError(f"dtype must be float32 or bfloat16, not {self.dtype!r}")
        frames = self.cqt.frames
        if any(upper != 2 * lower for lower, upper in itertools.pairwise(frames)):
            raise BabeError(
                f"a length of {self.length} gives the octaves {frames} frames, "
                "but the U-Net needs them to double; choose another length"
            )
        super().__post_init__()

    @property
    def large(self) -> bool:
        return True

    @property
    def cqt(self) -> CQT:
        return CQT(self.sample_rate, self.length, self.octaves, self.bands)

    @nn.nowrap
    def round_trip(self, audio: jax.Array) -> jax.Array:
        return self.cqt.round_trip(audio)

    @nn.nowrap
    def trains_on(self, length: int) -> bool:
        """Halving the length halves every octave's frames, and leaves the coefficients' scale as it is."""
        halvings = self.length // length
        if halvings * length != self.length or halvings.bit_count() != 1:
            return False
        try:
            return tuple(halvings * count for count in self.clone(length=length).cqt.frames) == self.cqt.frames
        except BabeError:
            return False

    @nn.compact
    def __call__(self, scaled: jax.Array, c_noise: jax.Array) -> jax.Array:
        embedding = NoiseEmbedding(self.embedding_width, name="embedding")(c_noise)
        octaves = [jnp.stack([c.real, c.imag], axis=-1) for c in self.cqt.analyse(scaled)]
        x, skips = self._encode(octaves[::-1], embedding)
        octaves = self._decode(x, skips, embedding)
        return self.cqt.synthesise([jax.lax.complex(y[..., 0], y[..., 1]) for y in octaves])

    def _encode(self, octaves: list[jax.Array], embedding: jax.Array) -> tuple[jax.Array, list[jax.Array]]:
        """Each level stacks its octave under the features of those above it."""
        x = jnp.zeros((0, octaves[0].shape[1], self.widths[0]))
        pyramid = octaves[0][:0]
        skips = []
        for level, (octave, width, depth) in enumerate(zip(octaves, self.widths, self.depths, strict=True)):
            entry = self._block(f"downs_{level}_0", x.shape[-1], x.shape[-1])
            x = jnp.concatenate([entry(octave, embedding), x])
            pyramid = jnp.concatenate([octave, pyramid])
            x = self._block(f"downs_{level}_2", width, width, depth, KERNEL)(x, embedding)
            skips.append(x)
            if level < self.octaves - 1:
                x, pyramid = halve_time(x), halve_time(pyramid)
            kernel = self.param(f"downs_{level}_1", KERNEL_INIT, (*KERNEL, 2, width))
            x = merge(x, convolve_natively(pyramid, kernel, 1, self.dtype, self.precision))
        return x, skips

    def _decode(self, x: jax.Array, skips: list[jax.Array], embedding: jax.Array) -> list[jax.Array]:
        """Each level gives off the lowest octave that remains."""
        x = self._block("middle_0_1", x.shape[-1], x.shape[-1], self.depths[-1], KERNEL)(x, embedding)
        y = self._block("middle_0_0", x.shape[-1], 2)(x, embedding)
        octaves = []
        for i, level in enumerate(reversed(range(self.octaves))):
            width = self.widths[max(level - 1, 0)]
            x = jnp.concatenate([x, skips[level]], axis=-1)
            x = self._block(f"ups_{i}_1", width, width, self.depths[level], KERNEL)(x, embedding)
            y = merge(y, self._block(f"ups_{i}_0", width, 2)(x, embedding))
            octaves.append(y[: self.bands])
            if level > 0:
                x, y = double_time(x[self.bands :]), double_time(y[self.bands :])
        return octaves

    def _block(self, name: str, width: int, outputs: int, depth: int = 1, kernel: tuple[int, int] = (1, 1)) -> Block:
        return Block(width, outputs, depth, kernel, self.dtype, self.remat, self.precision, name=name)

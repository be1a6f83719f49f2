"""CNN14 of Kong et al. (2020), "PANNs", up to its embedding and for inference only.

Tensors are [time, mel band, channel]. Layers have the names that the published checkpoints use.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from babe_jax.dsp.stft import stft
from babe_jax.dsp.windows import hann

MEL_BANDS = 64


def _norm(name: str) -> nn.BatchNorm:
    return nn.BatchNorm(use_running_average=True, epsilon=1e-5, name=name)


class Block(nn.Module):
    width: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        for i in (1, 2):
            x = nn.Conv(self.width, (3, 3), use_bias=False, precision="highest", name=f"conv{i}")(x)
            x = nn.relu(_norm(f"bn{i}")(x))
        return x


class Cnn14(nn.Module):
    """[time], a third of a second or more, to [features]. A metric must not vary by device, hence full precision."""

    sample_rate: int = 32000
    widths: tuple[int, ...] = (64, 128, 256, 512, 1024, 2048)
    features: int = 2048

    @nn.compact
    def __call__(self, audio: jax.Array) -> jax.Array:
        size = self.sample_rate * 32 // 1000
        mel = self.param("mel", nn.initializers.zeros, (size // 2 + 1, MEL_BANDS))
        # The hop is 5/16 of the window, and `stft` takes only hops that divide it.
        spectrogram = stft(jnp.pad(audio, size // 2, "reflect"), hann(size), size // 16)[::5]
        power = jnp.dot(jnp.abs(spectrogram) ** 2, mel, precision="highest")
        x = _norm("bn0")(10 * jnp.log10(jnp.maximum(power, 1e-10)))[..., None]
        for i, width in enumerate(self.widths):
            if i:
                x = nn.avg_pool(x, (2, 2), (2, 2))
            x = Block(width, name=f"conv_block{i + 1}")(x)
        x = x.mean(1)
        return nn.relu(nn.Dense(self.features, precision="highest", name="fc1")(x.max(0) + x.mean(0)))

"""A prior that compiles at once, and sounds to give it: for tests of everything around the network."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import soundfile

from babe_jax.networks import Network
from babe_jax.paper import edm
from babe_jax.priors.prior import Prior, Settings
from babe_jax.priors.registry import register_network

RATE = 22050
EXAMPLES = Path(__file__).parent.parent / "examples"


@register_network("gaussian")
class GaussianNetwork(Network):
    """The exact denoiser for steady noise with roughly the spectrum of music. It adds highs even to silence."""

    def __call__(self, scaled, c_noise):
        power = 1 / (1 + (np.fft.rfftfreq(self.length, 1 / self.sample_rate) / 500) ** 3)
        power = (power * self.sigma_data**2 / power.mean()).astype(np.float32)
        sigma = jnp.exp(4 * c_noise)
        c_skip, c_out, c_in, _ = edm.scales(sigma, self.sigma_data)
        return jnp.fft.irfft(jnp.fft.rfft(scaled) * (power / (power + sigma**2) - c_skip) / c_in / c_out)


PRIOR = Prior({}, Settings(network="gaussian", length=49152, level=0.063, preset="fast"))


def piano(name="muffled", seconds=3.0, start=1.0):
    """Part of an example, at an RMS of 0.05. The muffled one falls away from 1.5 kHz."""
    audio = soundfile.read(EXAMPLES / f"{name}.flac", int(seconds * RATE), int(start * RATE))[0]
    return 0.05 * audio / audio.std()

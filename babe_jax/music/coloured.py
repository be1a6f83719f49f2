"""What the music sampler may ask of a network."""

from typing import Any, NamedTuple

import jax

from babe_jax.dsp.spectrogram import Parts
from babe_jax.music.grid import SAMPLE_RATE, Map
from babe_jax.networks.base import PRECISIONS, Network

UNKNOWN = 1e4
"""A variance of the noise, relative to the music's, at which the observation of a coefficient is ignored."""


class Posterior(NamedTuple):
    """Of each clean coefficient, given the noisy spectrogram."""

    mean: Parts
    variance: Map
    gain: Map
    """The share of the noisy coefficient that the mean keeps."""

    @property
    def power(self) -> Map:
        """The expected one."""
        return self.mean[0] ** 2 + self.mean[1] ** 2 + self.variance


class ColouredNetwork(Network):
    """A network that also removes Gaussian noise whose variance differs over time and frequency."""

    def posterior(self, noisy: Parts, variance: Map) -> Posterior:
        """Both are on the spectrogram of `music.grid`, in units of σ_data."""
        raise NotImplementedError

    @property
    def coloured(self) -> bool:
        return self.sample_rate == SAMPLE_RATE


def posterior(network: Network, weights: Any, noisy: Parts, variance: Map) -> Posterior:
    """`ColouredNetwork.posterior`, at the network's precision."""
    with jax.default_matmul_precision(PRECISIONS[network.precision]):
        result: Any = network.apply({"params": weights}, noisy, variance, method="posterior")
    return Posterior(*result)

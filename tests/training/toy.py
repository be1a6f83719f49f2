"""The train command and a config for it, with a network that compiles in a moment.

python tests/training/toy.py --config=tests/training/toy.py ...
"""

import sys

import flax.linen as nn
import jax.numpy as jnp

from babe_jax import Network, register_network
from babe_jax.training.defaults import prior_config


@register_network("toy")
class Filter(Network):
    @nn.compact
    def __call__(self, scaled, c_noise):
        # Never trained. It makes a checkpoint much larger than the logs.
        self.param("ballast", nn.initializers.uniform(), (2**15,))
        taps = self.param("taps", nn.initializers.uniform(0.1), (4, 2)) @ jnp.array([1, c_noise])
        return sum(tap * jnp.roll(scaled, lag) for lag, tap in enumerate(taps))


def install(assign=setattr):
    """Measuring the audio's spectrum would take longer than the run."""
    from babe_jax.training.tasks import prior

    assign(prior, "measure_statistics", lambda clips: {})


def get_config():
    return prior_config(
        prior={"network": "toy", "sample_rate": 8000, "length": 256},
        data={"measured_clips": 2, "gain_db": 3.0},
        train={"steps": 6, "batch": 8, "learning_rate": 0.01, "warmup_steps": 2, "ema": 0.9, "checkpoint_every": 3},
        watch={"log_every": 1, "validate_every": 0, "validation_examples": 6, "sample_every": 0},
    )


if __name__ == "__main__":
    from babe_jax.train import main

    install()
    sys.exit(main())

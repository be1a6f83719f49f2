from pathlib import Path

import jaxtyping
import pytest

NUMERICAL_CORE = [
    *(f"babe_jax.dsp.{name}" for name in ("cqt", "fft", "linear", "lowpass", "stft")),
    *(f"babe_jax.sampling.{name}" for name in ("edm", "equalizer", "fast", "fit", "guidance", "paper", "patches")),
    *(f"babe_jax.sampling.{name}" for name in ("blind", "coloured", "solvers")),
    *(f"babe_jax.networks.spectral.{name}" for name in ("estimator", "network")),
    "babe_jax.music.estimator.reading",
    "babe_jax.paper.unet.convolution",
    "babe_jax.paper.unet.resampling",
    "babe_jax.networks.features",
]
# From here on, each call in these modules checks its annotations, shapes included. An int may stand for a float.
jaxtyping.install_import_hook(NUMERICAL_CORE, "beartype.beartype(conf=beartype.BeartypeConf(is_pep484_tower=True))")


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "reference"

import os
from pathlib import Path

import jaxtyping
import pytest

NUMERICAL_CORE = [
    *(f"babe_jax.dsp.{name}" for name in ("cqt", "fft", "lowpass", "spectrogram", "stft")),
    *(f"babe_jax.paper.{name}" for name in ("edm", "equalizer", "fit", "guidance", "sampler", "solvers")),
    *(f"babe_jax.paper.unet.{name}" for name in ("convolution", "resampling")),
    *(f"babe_jax.music.{name}" for name in ("network", "sampler", "estimator.blind", "estimator.reading")),
    "babe_jax.white_noise.sampler",
    "babe_jax.networks.features",
]
# From here on, each call in these modules checks its annotations, shapes included. An int may stand for a float.
jaxtyping.install_import_hook(NUMERICAL_CORE, "beartype.beartype(conf=beartype.BeartypeConf(is_pep484_tower=True))")

# Two workers that fill one cache of Numba's at the same time corrupt it.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).with_name("__pycache__") / worker)


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "reference"

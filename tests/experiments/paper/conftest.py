import pytest

from babe_jax import Network, register_network
from babe_jax.priors import prior
from experiments.paper import run
from tests.evaluation.signals import notes, write


@register_network("shrinker")
class Shrinker(Network):
    """F = 0 is the best denoiser of white noise. It leaves only the samplers to compile."""

    def __call__(self, scaled, c_noise):
        return 0 * scaled


@pytest.fixture
def toy_prior(monkeypatch):
    toy = prior.Prior({}, prior.Settings(network="shrinker", length=8192))
    monkeypatch.setattr(run, "load_chosen_prior", lambda _: toy)
    return toy


@pytest.fixture
def data(tmp_path):
    """Two whole clips and a remainder, and a recording that is shorter than a clip."""
    write(tmp_path / "data/long.wav", notes(0, 0.8))
    write(tmp_path / "data/disc/$^short$.wav", notes(1, 0.3))
    return tmp_path / "data"

import pytest

from babe_jax import load_prior
from babe_jax.commands import forecast as module
from babe_jax.commands.forecast import forecast
from babe_jax.priors.prior import Prior, Settings

PAPERS = Prior({}, Settings())


@pytest.fixture(autouse=True)
def a_fixed_machine(monkeypatch):
    monkeypatch.setattr(module, "_matmul_rate", lambda *_: 2.5e11 / module._CPU_SHARE)
    monkeypatch.setattr(module, "_shortest", lambda _: 0.1)


def test_the_papers_sampler_is_announced_with_what_is_faster():
    # 138 passes of 2.0 TFLOP in the large convolutions.
    sentence = forecast(PAPERS, "paper", 1)
    assert "roughly 18 minutes" in sentence
    assert "--preset fast would take" in sentence and "--prior music" in sentence and "--excerpt" not in sentence


def test_the_fast_preset_is_announced_only_when_it_is_long():
    assert forecast(PAPERS, "fast", 1) is None
    sentence = forecast(PAPERS, "fast", 100)
    assert "hours" in sentence and "--excerpt" in sentence and "--preset" not in sentence


def test_a_compact_network_is_timed():
    prior = load_prior("piano")
    assert forecast(prior, "fast", 15) is None
    assert "roughly 23 minutes" in forecast(prior, "paper", 100)

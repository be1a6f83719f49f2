from pathlib import Path

import jax
import numpy as np
import pytest

from babe_jax.networks.combs import partial_hz
from babe_jax.priors.load import load_prior
from babe_jax.training.config import load_config
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.tasks import prior as prior_task
from babe_jax.white_noise.partials import measure_partials

CONFIGS = Path(__file__).parents[2] / "configs"


def note(fundamental_hz, stretch, rng):
    t = np.arange(11025) / 22050
    partials = [np.sin(2 * np.pi * partial_hz(fundamental_hz, k, stretch) * t) / k for k in range(1, 15)]
    return sum(partials) + 0.01 * rng.normal(size=len(t))


@pytest.mark.parametrize(("stretch", "name"), [(0.0, "harmonic"), (0.7, "stretched"), (1.3, "stretched")])
def test_partials_are_measured(stretch, name):
    rng = np.random.default_rng(0)
    assert measure_partials([note(hz, stretch, rng) for hz in rng.uniform(110, 500, 6)], 22050) == name


def test_the_bundled_prior_keeps_its_weights_under_other_combs(music, monkeypatch):
    start = load_prior("piano")
    monkeypatch.setattr(prior_task, "load_prior", {"piano": start}.get)
    monkeypatch.setattr(prior_task, "measure_statistics", lambda clips: {})
    monkeypatch.setattr(prior_task, "measure_partials", lambda clips, rate: "harmonic")
    for partials, stretch in [("measure", 0), ("stretched", 1)]:
        flags = [f"--config.data.path={music}", f"--config.partials={partials}", "--config.data.measured_clips=2"]
        flags.append("--config.init=piano")
        config = load_config(CONFIGS / "finetune.py", flags)
        model = prior_task.PriorTask.begin(config, Corpus(config.data))
        assert prior_task.PriorTask(config, model.settings).network.stretch == stretch
        assert model.weights is start.weights


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lacks some settings")
def test_a_run_begins_from_the_authors_checkpoint(reference, music, monkeypatch):
    monkeypatch.setattr(prior_task, "measure_statistics", lambda clips: {})
    flags = [f"--config.init={reference / 'prior_small.pt'}", f"--config.data.path={music}"]
    config = load_config(CONFIGS / "finetune_unet.py", [*flags, "--config.train.dtype=bfloat16"])
    start, model = load_prior(config.init), prior_task.PriorTask.begin(config, Corpus(config.data))
    task = prior_task.PriorTask(config, model.settings)
    assert task.prior == start.settings and (task.length, task.network.dtype) == (16384, "bfloat16")
    jax.tree.map(np.testing.assert_array_equal, model.weights, start.weights)

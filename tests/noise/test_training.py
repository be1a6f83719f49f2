import json
from pathlib import Path

import jax
import numpy as np
import pytest
import soundfile

from babe_jax.errors import BabeError
from babe_jax.paper.gramophone import frequency_code
from babe_jax.priors.denoiser import load_denoiser
from babe_jax.training.config import load_config
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.loop import train
from babe_jax.training.tasks.denoiser import DenoiserTask
from tests.measures import band, level_db
from tests.noise.signals import RATE, notes, snr_db

SETTINGS = {"widths": [4], "level": 0.1}


@pytest.fixture
def configure(tmp_path):
    soundfile.write(tmp_path / "music.wav", notes(), RATE)
    usual = [f"data.path={tmp_path / 'music.wav'}", "data.length=2048", "data.threads=1", "denoiser.widths=4"]
    path = Path(__file__).parents[2] / "configs" / "denoiser.py"
    return lambda *flags: load_config(path, [f"--config.{flag}" for flag in (*usual, *flags)])


def examples(config, count=8):
    corpus, task = Corpus(config.data), DenoiserTask(config, SETTINGS)
    crops = Crops(corpus, corpus.splits.training, task.sample_rate, task.length)
    return [task.example(crops, np.random.default_rng(seed)) for seed in range(count)]


def test_examples_have_the_asked_levels_and_depend_on_the_seed_alone(configure):
    config = configure("denoiser.snr_db=(5,9)", "data.gain_db=3")
    first = examples(config)
    assert all(4.5 < snr_db(example["clean"], example["noisy"]) < 9.5 for example in first)
    assert all(abs(level_db(example["clean"]) + 20) < 3.1 for example in first)
    jax.tree.map(np.testing.assert_array_equal, first, examples(config))


@pytest.mark.parametrize("share", [0, 1])
def test_recorded_noise_fills_the_example_however_short_it_is(configure, tmp_path, share):
    soundfile.write(tmp_path / "groove.wav", 0.1 * np.cos(2 * np.pi * 9000 * np.arange(3000) / RATE), RATE)
    flags = f"denoiser.noise_path={tmp_path / 'groove.wav'}", f"denoiser.simulated_share={share}", "data.length=8192"
    for example in examples(configure(*flags)):
        noise = example["noisy"] - example["clean"]
        assert (level_db(band(noise, 8800, 9200)) > level_db(noise) - 3) == (share == 0)
        assert share or np.ptp([level_db(part) for part in noise.reshape(8, -1)]) < 1


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("denoiser.widths=(4,0)", "positive integers"),
        ("denoiser.snr_db=(9,3)", "a range"),
        ("denoiser.snr_db=3", "a range"),
        ("denoiser.muffled_share=2", "from 0 to 1"),
        ("denoiser.noise_path=absent", "noise_path"),
        ("denoiser.start_from=absent", "cannot read the denoiser"),
        ("data.length=100", "at least 2048"),
    ],
)
def test_bad_fields_are_refused(configure, tmp_path, flag, message):
    with pytest.raises(BabeError, match=message):
        train(configure(flag), tmp_path / "run")


def test_a_run_learns_and_writes_a_denoiser_that_another_can_start_from(configure, tmp_path):
    flags = "train.steps=40", "train.batch=1", "train.learning_rate=1e-2", "train.warmup_steps=5", "watch.log_every=10"
    assert train(configure(*flags, "data.gain_db=0", "watch.validate_every=0"), tmp_path / "run") == 0
    rows = map(json.loads, (tmp_path / "run" / "metrics.jsonl").read_text().splitlines())
    errors = [row["train/output_error"] for row in rows if "train/output_error" in row]
    assert errors[-1] < 0.8 * errors[0]
    path = tmp_path / "run" / "denoiser.safetensors"
    denoiser = load_denoiser(path)
    np.testing.assert_array_equal(denoiser.weights["frequency_code"], frequency_code())
    model = DenoiserTask.begin(configure(f"denoiser.start_from={path}", "denoiser.widths=9"), None)
    assert model.settings == SETTINGS
    jax.tree.map(np.testing.assert_array_equal, model.weights, denoiser.weights)

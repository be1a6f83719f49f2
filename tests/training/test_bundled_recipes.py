"""The configs of the music prior and of the estimator train, at a small size, and write files that load."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

from babe_jax import load_prior
from babe_jax.music.estimator.file import load_estimator
from babe_jax.training.config import load_config
from babe_jax.training.loop import train

ROOT = Path(__file__).parents[2]
SMALL = {
    "music": ["prior.architecture.width=16", "prior.architecture.frame_width=16", "data.length=8192"],
    "estimator": ["estimator.width=16", "estimator.frame_width=16", "estimator.profile_width=8"],
}
SMALL["music"] += ["prior.architecture.dilations=(1,)", "prior.architecture.token_dilations=(1,)"]
BRIEF = ["train.steps=30", "train.batch=1", "train.warmup_steps=1", "train.optimizer=adam", "train.ema=0.5"]
BRIEF += ["watch.validate_every=0", "watch.log_every=15", "data.measured_clips=2"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_a_short_run_moves_the_weights_and_exports_them(tmp_path, name):
    for split in ("train", "validation"):
        shutil.copytree(ROOT / "tests/quality/clips", tmp_path / "data" / split)
    flags = [f"--config.{flag}" for flag in (*SMALL[name], *BRIEF, f"data.path={tmp_path / 'data'}")]
    flags += [f"--config.records={ROOT / 'examples'}"] * (name == "estimator")
    assert train(load_config(ROOT / f"configs/{name}.py", flags), tmp_path / "run") == 0
    model = load_prior(tmp_path / "run") if name == "music" else load_estimator(tmp_path / "run/damage.safetensors")
    # The heads start at zero, and a step with a gradient that is not finite is skipped.
    assert all(np.isfinite(leaf).all() and np.any(leaf) for leaf in jax.tree.leaves(model.weights))


@pytest.mark.slow
def test_the_large_music_prior_takes_a_step(tmp_path):
    flags = [
        f"data.path={ROOT / 'tests/quality/clips'}",
        *BRIEF,
        "train.steps=1",
        "watch.sample_every=0",
        "data.length=8192",
    ]
    assert train(load_config(ROOT / "configs/music_large.py", [f"--config.{flag}" for flag in flags]), tmp_path) == 0
    assert sum(leaf.size for leaf in jax.tree.leaves(load_prior(tmp_path).weights)) > 2e7

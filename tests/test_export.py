import shutil

import jax
import numpy as np
import pytest

from babe_jax import load_prior
from babe_jax.__main__ import main
from babe_jax.priors.file import settings_to_dict
from babe_jax.priors.run import Checkpoint, checkpointer
from babe_jax.priors.torch.file import TorchFile
from tests.priors.torch_writer import save


@pytest.fixture
def export(capsys, monkeypatch, tmp_path, reference):
    monkeypatch.setattr("babe_jax.commands.prior_flags.enable_compilation_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    shutil.copy(reference / "prior_small.pt", "x.pt")
    return lambda words: (main(["export", *words.split()]), capsys.readouterr().err)


def same(a, b):
    return a.settings == b.settings and jax.tree.all(jax.tree.map(np.array_equal, a.weights, b.weights))


def test_a_checkpoint_becomes_the_same_prior_with_the_flags_stored(export):
    status, said = export("x.pt -o new/x.safetensors --sigma-data 0.1 --remat")
    assert status == 0 and "sigma_data 0.1" in said
    assert same(load_prior("new/x.safetensors"), load_prior("x.pt", sigma_data=0.1, remat=True))


def test_a_training_folder_gives_its_ema_weights(export, tmp_path):
    prior = load_prior("x.pt")
    arrays = {"ema": prior.weights, "weights": {"w": np.zeros(1)}, "statistics": {"deviation": np.ones(1, np.float32)}}
    checkpoint = Checkpoint(7, 0, {"task": "prior"}, "", {"prior": settings_to_dict(prior.settings)}, arrays)
    with checkpointer() as writer:
        writer.save(tmp_path / "run" / "checkpoints" / "7", checkpoint.to_tree())
    assert export("run -o x.safetensors")[0] == 0
    exported = load_prior("x.safetensors")
    assert same(exported, prior) and exported.statistics["deviation"] == 1


def test_assumed_settings_are_one_line_of_warning(export, tmp_path):
    with TorchFile("x.pt") as file:
        save(tmp_path / "bare.pt", {"ema": {name: file.array(tensor) for name, tensor in file.content["ema"].items()}})
    status, said = export("bare.pt -o x.safetensors --length 16384 --bands 8")
    warning, _ = said.splitlines()
    assert status == 0 and warning.startswith("warning:") and "sample_rate=22050, sigma_data=0.063 " in warning


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("x.pt -o x.pt --force", "is the source"),
        ("x.pt -o taken", "--force"),
        ("x.pt -o . --force", "not a regular file"),
        ("taken -o out", "cannot read the prior"),
        (". -o out", "holds no checkpoint"),
    ],
)
def test_bad_input_changes_nothing(export, tmp_path, words, cause):
    (tmp_path / "taken").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, said = export(words)
    assert status == 1 and cause in said and len(said.splitlines()) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

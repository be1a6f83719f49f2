"""The commands, configs, training folders and JSON of release 0.1.0. See record.py for the stored files."""

import importlib
import json
import re
import shutil

import jax
import numpy as np
import pytest
import soundfile
from jax.flatten_util import ravel_pytree

import babe_jax
from tests.measures import relative_error
from tests.released import program
from tests.released.program import LENGTH, RATE, STORED


def assert_holds(new, old, *, values, path=""):
    """`new` has every key of `old`, at any depth, with the same value or at least the same type."""
    if isinstance(old, dict):
        for name, part in old.items():
            assert name in new, f"{path}.{name} is gone"
            assert_holds(new[name], part, values=values, path=f"{path}.{name}")
    elif values:
        assert new == old, path
    elif old is not None:
        assert type(new) is type(old) or {type(new), type(old)} == {int, float}, path


@pytest.mark.parametrize("command", ["restore", "generate", "train", "export", "evaluate", "doctor"])
def test_every_flag_and_choice_is_still_offered(babe, facts, command):
    text = babe(command, "--help").out
    assert callable(importlib.import_module(f"babe_jax.{command}").main)
    for flag, choices in facts["flags"][command].items():
        assert (offer := re.search(rf"(?<![\w-]){flag}(?![\w-])(?: \{{(.*?)\}})?", text)), flag
        assert not offer[1] or set(choices.split(",")) <= set(offer[1].split(",")), flag


def test_restore_and_evaluate_write_the_released_keys(babe, facts, tmp_path):
    for name, path in program.write_reports(babe, tmp_path).items():
        assert_holds(json.loads(path.read_text()), facts[name], values=False)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"a.flac", "a.json", "a.png", "a.html"}
    figures = json.loads((tmp_path / "out/a.json").read_text())
    for name in ("input", "start_seconds", "seconds", "sample_rate", "prior", "preset", "seed", "strength"):
        assert figures[name] == facts["restore"][name], name


def test_export_takes_its_flags(babe, reference):
    flags = "--force --dtype bfloat16 --remat --sample-rate 16000 --length 16384 --sigma-data 0.1 --bands 8"
    babe("export", reference / "prior_small.pt", "--output", "a.safetensors", *flags.split())
    settings = babe_jax.load_prior("a.safetensors").settings
    assert (settings.dtype, settings.remat, settings.sample_rate, settings.sigma_data) == ("bfloat16", True, 16000, 0.1)


def test_generate_and_doctor_take_their_flags(babe):
    babe("generate", "--output", "a.wav", "--seed", 1, "--force", "--prior", STORED / "compact.safetensors")
    audio, rate = soundfile.read("a.wav")
    assert (audio.shape, rate) == ((LENGTH,), RATE) and audio.any()
    assert "no device 99" in babe("doctor", "--device", 99, status=1).err


def test_the_released_configs_mean_what_they_did(babe, facts):
    for name, fields in facts["configs"].items():
        shown = json.loads(babe("train", "--config", STORED / "configs" / name, "--show").out)
        assert_holds(shown, fields, values=True, path=name)


@pytest.mark.parametrize("name", ["compact", pytest.param("unet", marks=pytest.mark.slow)])
def test_a_training_folder_goes_on_as_it_would_have(babe, tmp_path, name):
    shutil.copytree(STORED / name, "run")
    history = (STORED / name / "metrics.jsonl").read_text()
    start = ravel_pytree(babe_jax.load_prior("run").weights)[0]
    said = babe(*program.train_words(name, program.write_corpus(tmp_path / "corpus"), "run", 6)).err
    assert "at step 4" in said and "files have changed" not in said
    ours, released = (ravel_pytree(p.weights)[0] - start for p in (babe_jax.load_prior("run"), program.prior(name)))
    assert relative_error(ours, released) < 0.02
    journal = (tmp_path / "run/metrics.jsonl").read_text()
    first, last = (json.loads(journal.splitlines()[line]) for line in (0, -1))
    assert journal.startswith(history) and last["step"] == 6
    assert {key for key in first if "by_sigma" not in key} <= set(last)


def test_a_finished_folder_with_adams_state_opens_and_exports(babe, tmp_path):
    shutil.copytree(STORED / "unet", "run")
    assert "at step 4" in babe(*program.train_words("unet", program.write_corpus(tmp_path / "corpus"), "run", 4)).err
    exported, stored = babe_jax.load_prior("run/prior.safetensors"), babe_jax.load_prior(STORED / "unet")
    jax.tree.map(np.testing.assert_array_equal, exported, stored)

import errno
import logging
import pathlib
import re
import shutil
import struct
import sys

import jax
import numpy as np
import pytest
from tensorboardX.proto.event_pb2 import Event

from babe_jax import export
from babe_jax.errors import BabeError
from babe_jax.priors import run
from babe_jax.priors.load import load_prior
from babe_jax.priors.run import read_newest
from babe_jax.training import loop
from babe_jax.training.config import load_config
from babe_jax.training.defaults import base_config
from babe_jax.training.loop import train
from babe_jax.training.step import State, learning_rate, make_optimizer, replicate


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def spoil(monkeypatch, steps, replace):
    """Replace the batches of some steps, counted from 1."""
    original = loop.training_batches

    def batches(draw, config, first):
        for number, batch in enumerate(original(draw, config, first), first + 1):
            yield replace(batch) if number in steps else batch

    monkeypatch.setattr(loop, "training_batches", batches)


def not_finite(batch):
    return batch._replace(examples=batch.examples * np.nan)


def events(workdir):
    for path in (workdir / "tensorboard").iterdir():
        content = path.read_bytes()
        while content:
            (size,) = struct.unpack("<Q", content[:8])
            yield Event.FromString(content[12 : 12 + size])
            content = content[16 + size :]


def test_resuming_equals_an_unbroken_run_and_compiles_the_step_once(trainer, finished, copy, caplog):
    shutil.rmtree(copy / "checkpoints" / "6")
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        trainer.here(copy)
    trainer.assert_same(copy, finished)
    assert sum("Compiling" in line and "float32[1,8,1,256]" in line for line in caplog.messages) == 1
    losses = [[(row["step"], row["train/loss"]) for row in trainer.rows(folder)] for folder in (copy, finished)]
    assert losses[0] == losses[1]


@pytest.mark.parametrize("optimizer", ["adam", "muon"])
def test_it_learns_and_leaves_unused_weights_alone(trainer, finished, tmp_path, optimizer):
    fields = {"train__steps": 60, "train__checkpoint_every": 60, "train__learning_rate": 0.05}
    fields |= {"noise__sigma_min": 0.05, "noise__sigma_max": 0.1, "train__warmup_steps": 20, "train__decay_share": 0.6}
    trainer.here(tmp_path, watch__validate_every=2, train__optimizer=optimizer, **fields)
    losses = [row["validation/loss"] for row in trainer.rows(tmp_path, "validation/loss")]
    assert losses[-1] < 0.9 * losses[0]
    np.testing.assert_array_equal(*(load_prior(folder).weights["ballast"] for folder in (tmp_path, finished)))


def test_a_step_that_is_not_finite_is_skipped_and_counted(trainer, copy, monkeypatch):
    before = run.read_newest(copy)
    spoil(monkeypatch, {7, 9}, not_finite)
    trainer.here(copy, train__steps=7)
    after = run.read_newest(copy)
    assert (after.step, after.skipped) == (7, 1)
    jax.tree.map(np.testing.assert_array_equal, before.arrays, after.arrays)

    trainer.here(copy, train__steps=10, train__max_skipped=2)
    assert [row["train/skipped_steps"] for row in trainer.rows(copy)[-4:]] == [1, 1, 2, 2]
    assert np.isfinite(load_prior(copy).weights["taps"]).all()


def test_a_run_of_such_steps_stops_and_keeps_the_last_good_checkpoint(trainer, finished, copy, monkeypatch):
    spoil(monkeypatch, range(8, 100), not_finite)
    with pytest.raises(BabeError, match="7 steps in a row were not finite, up to step 14; the checkpoint of step 6"):
        trainer.here(copy, train__steps=100, train__max_skipped=7, train__keep=1)
    trainer.assert_same(copy, finished)


def test_data_that_vanishes_saves_before_it_stops(trainer, copy, monkeypatch):
    def vanish(batch):
        raise BabeError("the share is gone")

    spoil(monkeypatch, {9}, vanish)
    with pytest.raises(BabeError, match="the share is gone"):
        trainer.here(copy, train__steps=100)
    assert run.read_newest(copy).step == 8


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"prior__length": 512}, "config.prior.length was 256 and is now 512"),
        ({"train__optimizer": "muon"}, "config.train.optimizer was 'adam'"),
        ({"data__held_out": 0.2}, "config.data.held_out"),
        ({"train__steps": 5}, "at step 6 already"),
    ],
)
def test_a_config_that_does_not_fit_is_refused(trainer, finished, copy, fields, message):
    with pytest.raises(BabeError, match=message):
        trainer.here(copy, **fields)
    assert (copy / "metrics.jsonl").read_bytes() == (finished / "metrics.jsonl").read_bytes()


def test_data_may_move_but_not_be_swapped(trainer, music, copy, tmp_path, capsys):
    moved = shutil.copytree(music, tmp_path / "moved")
    (copy / "prior.safetensors").unlink()
    assert trainer.here(copy, data__path=moved) == 0
    assert "config.data.path was" in capsys.readouterr().err
    assert (copy / "prior.safetensors").exists()
    (moved / "220.wav").rename(moved / "other.wav")
    with pytest.raises(BabeError, match="trained on other audio"):
        trainer.here(copy, data__path=moved)


def test_a_folder_gives_its_newest_ema_whatever_a_kill_left(trainer, copy):
    shutil.copytree(copy / "checkpoints" / "3", copy / "checkpoints" / "9.orbax-checkpoint-tmp")
    # Orbax rewrites this file after the commit.
    (copy / "checkpoints" / "6" / "_CHECKPOINT_METADATA").write_text("")
    newest, taps = run.read_newest(copy), load_prior(copy).weights["taps"]
    assert newest.step == 6
    np.testing.assert_array_equal(taps, newest.arrays["ema"]["taps"])
    np.testing.assert_array_equal(taps, load_prior(copy / "prior.safetensors").weights["taps"])
    assert not np.array_equal(taps, newest.arrays["weights"]["taps"])
    trainer.here(copy, train__steps=9, train__keep=2)
    assert sorted(path.name for path in (copy / "checkpoints").iterdir()) == ["6", "9"]


def test_a_run_in_format_1_goes_on_with_the_fields_that_it_lacked(
    trainer, finished, copy, tmp_path, monkeypatch, capsys
):
    shutil.rmtree(copy / "checkpoints" / "6")
    old, workdir = run.read_newest(copy), tmp_path / "old"
    del old.config["train"]["precision"], old.config["prior"]["focus"]
    with monkeypatch.context() as patch, run.checkpointer() as writer:
        patch.setattr(run, "FORMAT_VERSION", 1)
        writer.save(workdir / "checkpoints" / "3", old.to_tree())
    trainer.here(workdir, train__keep=1)
    assert "config.train.precision was 'highest' and is now 'tf32'" in capsys.readouterr().err
    trainer.assert_same(workdir, finished)
    assert [path.name for path in (workdir / "checkpoints").iterdir()] == ["6"]


def test_a_folder_that_cannot_rename_directories_is_refused_at_the_start(trainer, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(pathlib.Path, "rename", refuse)
    monkeypatch.setattr(loop, "starting_point", lambda *_: pytest.fail("the run began"))
    with pytest.raises(BabeError, match="cannot rename directories .* gs://"):
        trainer.here(tmp_path)
    assert not list((tmp_path / "checkpoints").iterdir())


@pytest.mark.parametrize(("fields", "wanted"), [({}, "HIGH"), ({"train__precision": "highest"}, "HIGHEST")])
def test_the_step_has_the_configs_precision_and_the_prior_keeps_its_own(trainer, finished, fields, wanted):
    config, start = trainer.config(**fields), run.read_newest(finished)
    batch = next(loop.training_batches(lambda rng: np.zeros(256, "f"), config, 0))
    update = loop.make_step(loop.find_task("prior")(config, start.settings).loss, config)
    lowered = update.lower(loop.place_state(start.arrays, config), batch, np.int32(0), np.float32(0), np.zeros(1, bool))
    assert set(re.findall(r"dot_general.*precision = \[(\w+)", lowered.as_text())) == {wanted}
    assert load_prior(finished).settings.precision == "highest"


@pytest.mark.parametrize(
    ("limit", "accumulate", "wanted"), [(0.0, 4, (100 - 3) / 4), (2.0, 4, (3 - 2) / 4), (2.0, 2, (2 - 1) / 2)]
)
def test_clipping_each_part_keeps_one_example_from_ruling_the_batch(limit, accumulate, wanted):
    config = base_config(train={"part_clip_norm": limit, "accumulate": accumulate})
    batch, weights = next(loop.training_batches(lambda rng: np.float32(0), config, 0)), np.ones(1, "f")
    batch = batch._replace(examples=np.float32([100, -1, -1, -1]).reshape(batch.indices.shape))
    update = loop.make_step(lambda w, slope, *_: (slope * w[0], {"loss": slope * w[0]}), config)
    state = replicate(State(weights, weights, make_optimizer(config.train).init(weights)))
    _, outcome = update(state, batch, np.int32(0), np.float32(0), np.zeros(1, bool))
    assert outcome.gradient_norm == pytest.approx(wanted)


def test_a_config_brings_a_network_from_beside_it_and_sets_the_focus(trainer, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my_gain.py").write_text(
        "import babe_jax, flax.linen as nn\n"
        "@babe_jax.register_network('my_gain')\n"
        "class Gain(babe_jax.Network):\n"
        "    first: float = 0.0\n"
        "    @nn.compact\n"
        "    def __call__(self, scaled, c_noise):\n"
        "        return self.param('gain', nn.initializers.constant(self.first), (1,)) * scaled\n"
    )
    (tmp_path / "mine.py").write_text(
        "import my_gain\n"
        "from babe_jax.training.defaults import prior_config\n"
        "get_config = lambda: prior_config(prior={'network': 'my_gain', 'architecture': {'first': 0.0}})\n"
    )
    fields = {"prior__length": 256, "prior__focus": 0.5, "prior__architecture__first": 3, "data__measured_clips": 2}
    flags = trainer.flags(
        train__steps=2, train__warmup_steps=0, watch__validate_every=0, watch__sample_every=0, **fields
    )
    assert loop.train(load_config(tmp_path / "mine.py", flags), tmp_path / "run") == 0
    prior = load_prior(tmp_path / "run" / "prior.safetensors")
    assert (prior.settings.network, prior.settings.focus) == ("my_gain", 0.5)
    assert 2.99 < prior.weights["gain"].item() < 3


def test_a_checkpoint_replaced_while_it_is_read_gives_way_to_the_next(copy, monkeypatch):
    listings = iter([[copy / "checkpoints" / "1"]])
    monkeypatch.setattr(run, "list_checkpoints", lambda path, real=run.list_checkpoints: next(listings, real(path)))
    assert run.read_newest(copy).step == 6


def test_folders_that_cannot_be_read_are_explained(copy, tmp_path, monkeypatch):
    with pytest.raises(BabeError, match="holds no checkpoint"):
        load_prior(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(run, "FORMAT_VERSION", 0)
        with pytest.raises(BabeError, match="it has format 2 and this version reads 0"):
            load_prior(copy)
    (copy / "checkpoints" / "6" / "default" / "manifest.ocdbt").write_bytes(b"rot")
    with pytest.raises(BabeError, match="unreadable .* move it away to use the one of step 3"):
        load_prior(copy)


def test_tensorboard_has_the_same_scalars_and_the_samples(trainer, finished):
    values = {(event.step, value.tag): value for event in events(finished) for value in event.summary.value}
    logged = {(row["step"], tag): row[tag] for row in trainer.rows(finished, "step") for tag in row if "/" in tag}
    assert {key: v.simple_value for key, v in values.items() if v.HasField("simple_value")} == pytest.approx(logged)
    assert {(6, "train/loss"), (6, "train/gradient_norm"), (3, "validation/loss")} <= logged.keys()
    assert len({tag for _, tag in logged if tag.startswith("train_by_sigma/")}) >= 5
    assert values[6, "audio/generated"].audio.encoded_audio_string.startswith(b"RIFF")
    assert values[6, "spectrogram/generated"].image.encoded_image_string.startswith(b"\x89PNG")


def test_fine_tuning_starts_from_the_prior_at_its_level_and_resumes_without_it(trainer, finished, music, tmp_path):
    source = shutil.copy(finished / "prior.safetensors", tmp_path / "start.safetensors")
    start, toy = load_prior(source), trainer.config(train__learning_rate=1e-4, watch__validate_every=6).to_dict()
    config = base_config(init=str(source), **{name: part for name, part in toy.items() if name != "prior"})
    loop.train(config, tmp_path / "run")
    tuned = load_prior(tmp_path / "run")
    assert tuned.settings == start.settings
    assert 0 < np.abs(tuned.weights["taps"] - start.weights["taps"]).max() < 1e-3
    assert run.read_newest(tmp_path / "run").settings["gain"] == pytest.approx(0.063 / (0.1 / 2**0.5), rel=0.02)
    assert [row["step"] for row in trainer.rows(tmp_path / "run", "validation/loss")] == [0, 1, 6]
    source.unlink()
    assert loop.train(config, tmp_path / "run") == 0


def test_the_rate_rises_holds_and_falls():
    train = base_config(train={"steps": 100, "warmup_steps": 10, "decay_share": 0.5, "learning_rate": 2.0}).train
    assert [learning_rate(train, step) for step in (0, 9, 50, 75, 99)] == pytest.approx([0.2, 2, 2, 1, 0.04])


def test_the_first_step_is_validated_and_restores_the_same_clips_as_the_later_ones(trainer, tmp_path):
    trainer.here(tmp_path, prior__length=4096, watch__validate_every=6, watch__sample_every=6)
    first, last = trainer.rows(tmp_path, "restoration/lsd")
    assert [row["step"] for row in trainer.rows(tmp_path, "validation/loss")] == [first["step"], last["step"]] == [1, 6]
    assert first["restoration/lsd_before"] == last["restoration/lsd_before"] > 0
    assert first["restoration/lsd"] != last["restoration/lsd"] and np.isfinite(last["restoration/fre_db"])


def test_milestones_stay_and_any_kept_checkpoint_loads_with_either_weights(trainer, tmp_path):
    trainer.here(tmp_path, train__steps=9, train__checkpoint_every=1, train__keep=1, train__keep_every=4)
    assert sorted(folder.name for folder in (tmp_path / "checkpoints").iterdir()) == ["4", "8", "9"]
    arrays = read_newest(tmp_path, 4).arrays
    for flags, name in ([], "ema"), (["--raw"], "weights"):
        assert export.main([str(tmp_path / "checkpoints/4"), "-o", str(tmp_path / name), *flags]) == 0
        np.testing.assert_array_equal(load_prior(tmp_path / name).weights["taps"], arrays[name]["taps"])
    assert not np.array_equal(arrays["ema"]["taps"], load_prior(tmp_path).weights["taps"])


def test_a_profile_is_written_and_changes_nothing(trainer, finished, tmp_path):
    assert train(trainer.config(), tmp_path, profile=True) == 0
    assert list((tmp_path / "tensorboard").rglob("*.xplane.pb"))
    trainer.assert_same(tmp_path, finished)

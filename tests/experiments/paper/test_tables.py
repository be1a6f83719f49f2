import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import soundfile
import soxr

from babe_jax import evaluate
from babe_jax.api import sample
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import compare_bands
from experiments.paper import clips, comparison, figures, hyperparameters, methods, metric_check
from experiments.paper import run as running
from tests.evaluation.signals import RATE, notes, write

NAMES = ["disc__$^short$_000", "long_000", "long_001"]


def start(experiment, data, *flags):
    return experiment.main([str(data), "-o", str(data.parent / "out"), *map(str, flags)])


def table(data):
    with (data.parent / "out/table.csv").open() as file:
        return {(row["filter"], row["row"], row["measure"]): float(row["value"]) for row in csv.DictReader(file)}


def pictures(data):
    return sorted(path.name for path in (data.parent / "out").glob("*.png") if path.read_bytes()[1:4] == b"PNG")


def test_the_hyperparameter_table(toy_prior, data):
    assert start(hyperparameters, data, "--rows", "degraded", "oracle", "*_t10") == 0
    values, row = table(data), "s5_sigma0.2_xi0.2_t10"
    assert {key[1] for key in values} == {"degraded", "oracle", row}
    assert {key[1] for key in values if key[2] == "fre_db"} == {row}
    assert np.isfinite(list(values.values())).all()
    assert np.load(data.parent / f"out/slope1k/{row}/long_000.npz")["trace"].shape == (10, 2, 5)
    assert "-2.41" in (data.parent / "out/table.md").read_text()
    assert pictures(data) == ["error_against_level.png", "table.png"]


def test_every_hyperparameter_row_is_its_own_valid_setting(toy_prior):
    assert list(hyperparameters.make_rows()) == list(hyperparameters.PUBLISHED)
    assert len(hyperparameters.PUBLISHED) == 3 + len(hyperparameters.SEARCH)
    widest = max(hyperparameters.SEARCH)
    shapes = jax.eval_shape(lambda y: sample(toy_prior, y, jax.random.key(0), **widest._asdict()), np.zeros(8192))
    assert shapes.trace.shape == (35, 2, 7)


def test_the_comparison_table(toy_prior, data):
    assert start(comparison, data, "--filters", "fir1k", "--limit", 2) == 0
    values, out = table(data), data.parent / "out"
    rows = list(comparison.make_rows())
    assert len({values["fir1k", row, "lsd"] for row in rows}) == len(rows)
    assert {key[1] for key in values if key[2] == "filter_db"} == {"inverse", "exciter", "fast", "babe"}
    assert values["fir1k", "informed", "kept_db"] > values["fir1k", "warm", "kept_db"] + 3
    assert pictures(data) == [f"spectrograms_fir1k_{NAMES[0]}.png", "table.png"]

    flags = ["--cutoff", "1000", "--json", str(out / "again.json")]
    assert evaluate.main([str(out / "truth"), str(out / "fir1k/babe"), *flags]) == 0
    again = json.loads((out / "again.json").read_text())
    for name in ("lsd", "fd", "partials"):
        assert again[name] == pytest.approx(values["fir1k", "babe", name])


def test_the_figures_show_the_sampler_itself(toy_prior, data):
    assert start(figures, data, "--rows", "landscape") == 0
    assert [name.split("_")[0] for name in pictures(data)] == ["landscape", "spectrograms", "steps"]
    (path,) = (data.parent / "out/slope1k/landscape").glob("*.npz")
    saved = np.load(path)
    plain = sample(toy_prior, saved["observed"], jax.random.key(clips.digest(0, path.stem)), breakpoints=1)
    np.testing.assert_allclose(saved["trace"][:3], plain.trace[:3], rtol=1e-3)
    audio = soundfile.read(path.with_suffix(".wav"))[0]
    assert np.std(audio - plain.audio[: len(audio)]) < 0.02 * audio.std()
    assert saved["estimates"].shape == (3, 8192)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("experiment", [hyperparameters, comparison, figures])
def test_every_row_with_the_bundled_prior(data, experiment):
    assert start(experiment, data, "--seconds", 0.4, "--limit", 1) == 0
    assert np.isfinite(list(table(data).values())).all()


def open_run(data, *flags):
    parser = running.make_parser("toy", None, split="test", limit=None)
    return running.Run(parser.parse_args([str(data), "-o", str(data.parent / "out"), *flags]))


def test_a_stopped_run_resumes_and_a_longer_one_reuses_it(toy_prior, data):
    seen = []

    def method(prior, degraded, seeds):
        if len(seen) == 1:
            seen.append("stopped")
            raise KeyboardInterrupt
        seen.extend(seeds)
        return [{"audio": y} for y in degraded]

    with pytest.raises(KeyboardInterrupt):
        open_run(data, "--limit", "2").restore("fir1k", "row", method)
    results = open_run(data).restore("fir1k", "row", method)
    assert [result.clip.name for result in results] == NAMES
    assert len(seen) == len(set(seen)) == 4


def test_clips_can_be_shorter_and_at_another_level(toy_prior, data, monkeypatch):
    monkeypatch.setattr(type(toy_prior.settings.build()), "any_length", True)
    run = open_run(data, "--seconds", "0.2", "--level", "0.1")
    assert run.prior.settings.length == 4410
    whole = np.concatenate([run.truth(clip) for clip in run.clips if clip.recording == "long"])
    np.testing.assert_allclose(whole, 2 * notes(0, 0.8), atol=1e-6)
    with pytest.raises(ValueError, match="at least 4096 samples"):
        open_run(data, "--seconds", "0.1")


def test_scaling_is_undone_and_divergence_is_a_failure(toy_prior, data, capsys):
    run, levels = open_run(data), []
    same = methods.on_host(lambda _, y: levels.append(y.std()) or {"audio": y})
    run.restore("fir1k", "same", methods.at_the_priors_level(same))
    assert levels == pytest.approx([toy_prior.settings.level] * 3, rel=1e-4)
    np.testing.assert_allclose(run.restored("fir1k", "same", run.clips[1]), run.degraded("fir1k", run.clips[1]), 1e-5)
    results = run.restore("fir1k", "wild", methods.on_host(lambda _, y: {"audio": y * np.nan}))
    assert [result.scores.values["failures"] for result in results] == [1, 1, 1]
    assert "diverged on long_000" in capsys.readouterr().err


def test_another_system_enters_as_a_folder(toy_prior, data, capsys):
    assert start(comparison, data, "--rows", "degraded") == 0
    theirs, flags = data.parent / "theirs", ("--rows", "degraded", "--system", f"behm-gan={data.parent / 'theirs'}")
    shutil.copytree(data.parent / "out/fir3k/degraded", theirs / "fir3k")
    assert start(comparison, data, *flags) == 0
    values = table(data)
    assert values["fir3k", "behm-gan", "lsd"] == values["fir3k", "degraded", "lsd"] < values["fir1k", "degraded", "lsd"]
    assert ("fir1k", "behm-gan", "lsd") not in values
    assert "19.01" in capsys.readouterr().out

    (theirs / "fir3k/long_001.wav").unlink()
    assert start(comparison, data, *flags) == 1
    assert "lacks 1 of the 3 clips, the first long_001" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seed", 1], "differs in seed"),
        (["--rows", "bebe"], "no row matches"),
        (["--level", 0.1], "differs in level"),
        (["--limit", 0], "--limit must be a positive number"),
        (["--level", "nan"], "--level must be a positive number"),
        (["--seconds", 1], "only segments of 8192 samples"),
        (["--system", "babe=x"], "is taken"),
        (["--system", "../up=x"], "must start with a letter"),
        (["--system", "x"], "NAME=DIR"),
        (["--system", "x=data"], "no folder named"),
        (["-o", "data/inside"], "lies in the data folder"),
        (["-o", "."], "holds other files"),
    ],
)
def test_bad_input_is_one_line(toy_prior, data, capsys, monkeypatch, flags, message):
    monkeypatch.chdir(data.parent)
    open_run(data)
    assert start(comparison, data, *flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_other_weights_do_not_resume_a_run(toy_prior, data, capsys):
    open_run(data)
    toy_prior.weights["gain"] = np.ones(1)
    assert start(comparison, data) == 1
    assert "differs in prior" in capsys.readouterr().err


def test_maestro_is_read_by_split_and_at_the_priors_rate(toy_prior, data):
    write(data / "2004/piece.wav", np.stack([soxr.resample(notes(2, 0.8), RATE, 44100)] * 2, 1), 44100)
    (data / "maestro-v3.0.0.csv").write_text("split,audio_filename\ntrain,long.wav\ntest,2004/piece.wav\n")
    run = open_run(data)
    assert [clip.name for clip in run.clips] == ["2004__piece_000", "2004__piece_001"]
    assert np.corrcoef(run.truth(run.clips[1]), notes(2, 0.8)[8192:16384])[0, 1] > 0.99


def test_a_batch_is_spread_over_the_devices():
    script = """
import jax, numpy as np
from experiments.paper.methods import on_devices
method = on_devices(lambda gain, y, key: {"audio": gain * y})
for count in (3, 2):
    outputs = method(2.0, np.arange(count, dtype=np.float32)[:, None], np.arange(count, dtype=np.uint32))
    print(jax.local_device_count(), *(int(output["audio"][0]) for output in outputs))
"""
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[3])
    assert printed.decode().splitlines() == ["3 0 2 4", "3 0 2"]


def test_the_baselines_bring_highs_back():
    truth, slope, fir = notes(0), FILTERS["slope1k"], FILTERS["fir1k"]
    inverted = compare_bands(truth, methods.invert(slope.apply(truth, RATE), slope.response(RATE)), RATE, 1000)
    assert inverted.partials > 0.95
    assert abs(inverted.excess_db) < 1
    excited = compare_bands(truth, methods.excite(fir.apply(truth, RATE), fir.response(RATE)), RATE, 1000)
    assert excited.partials > 0.3
    assert abs(excited.excess_db) < 10
    assert min(inverted.kept_db, excited.kept_db) > 25


def test_the_spectral_embedding_ranks_known_qualities(tmp_path, capsys):
    for seed in range(3):
        write(tmp_path / f"clean/{seed}.wav", notes(seed))
        restored = methods.invert(FILTERS["slope1k"].apply(notes(seed), RATE), FILTERS["slope1k"].response(RATE))
        write(tmp_path / f"inverse/{seed}.wav", restored)
    assert metric_check.main([str(tmp_path / "clean"), "--system", f"inverse={tmp_path / 'inverse'}"]) == 0
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[2:8]]
    clean, dull, shaped, steady, muffled, restored = (float(row[2].split()[0]) for row in rows)
    assert clean < min(dull, restored) <= max(dull, restored) < min(shaped, muffled) / 3
    assert shaped < steady

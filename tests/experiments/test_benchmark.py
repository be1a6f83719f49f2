import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

from experiments import restore_profile, restore_speed
from experiments.benchmark import clips, records, run, scoring
from experiments.benchmark.cases import make_cases
from experiments.benchmark.damage import DAMAGES, RATE
from tests.evaluation import signals


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(["a", "deep/b"]):
        signals.write(tmp_path / "clips" / f"{name}.wav", signals.notes(seed, 1.1))
    return tmp_path


def benchmark(folder, *words):
    return run.main(
        [str(folder / "clips"), "-o", str(folder / "out"), "--no-listeners", "--damage", "mp3", "disc", *words]
    )


def scores(folder):
    return json.loads((folder / "out" / "scores.json").read_text())["rows"]


@pytest.mark.parametrize("damage", [name for name in DAMAGES if name != "clean"])
def test_damage_takes_the_highs_and_keeps_the_length(tmp_path, damage):
    noise = soxr.resample(np.random.default_rng(0).standard_normal(RATE), 32000, RATE)
    signals.write(tmp_path / "noise.wav", noise, RATE)
    (case,) = make_cases({"noise": tmp_path / "noise.wav"}, [damage], 0, tmp_path)
    audio, rate = soundfile.read(case.path)
    assert 1500 < case.cutoff_hz < 9000
    assert len(audio) / rate == pytest.approx(len(noise) / RATE, abs=1e-3) and np.abs(audio).max() < 1


@pytest.mark.parametrize("delay", [-300, 0, 800])
def test_a_systems_delay_is_removed(delay):
    truth = signals.notes(0, 1)
    np.testing.assert_array_equal(scoring.in_time(np.roll(truth, delay), truth)[1000:-1000], truth[1000:-1000])


def test_rows_gather_over_runs_and_a_perfect_system_scores_perfectly(folder, capsys):
    assert benchmark(folder, "--rows", "input") == 0
    (folder / "oracle").mkdir()
    for path in (folder / "out" / "input").iterdir():
        shutil.copy(folder / "out" / "truth" / f"{path.name.split('.')[0]}.wav", folder / "oracle" / path.name)
    assert benchmark(folder, "--rows", "--system", f"oracle={folder / 'oracle'}") == 0
    before = np.mean([case["lsd"] for clip in scores(folder)["input"].values() for case in clip.values()])
    overall, change = (
        line for line in (folder / "out" / "table.md").read_text().splitlines() if line.startswith("| oracle")
    )
    assert "| 0.00 [0.00, 0.00] | 1.00 [1.00, 1.00] |" in overall and f"| {-before:.2f} [" in change

    next((folder / "oracle").iterdir()).unlink()
    assert benchmark(folder, "--rows", "--system", f"oracle={folder / 'oracle'}") == 1
    assert benchmark(folder, "--rows", "--seed", "1") == 1
    errors = capsys.readouterr().err
    assert "has no result for" in errors and "other clips, damage, seed" in errors


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")
def test_ffmpegs_row_removes_noise(folder):
    assert benchmark(folder, "--rows", "ffmpeg", "--limit", "1") == 0
    assert scores(folder)["ffmpeg"]["a"]["disc"]["lsd"] < 0.9 * scores(folder)["input"]["a"]["disc"]["lsd"]


def test_our_rows_pass_their_flags_and_a_failure_is_one_line(folder, capfd):
    assert benchmark(folder, "--rows", "--flags", "odd=--preset odd", "--limit", "1") == 1
    errors = capfd.readouterr().err
    assert "invalid choice: 'odd'" in errors and errors.splitlines()[-1].startswith("error: ")
    assert list(scores(folder)) == ["input"]


def test_clips_are_cut_from_a_clone_by_blob(tmp_path, capsys):
    ramp = np.linspace(0, 1, 10 * RATE)
    signals.write(tmp_path / "song.wav", ramp, RATE)
    subprocess.run(["git", "init", "-q", tmp_path / "clones" / "one"], check=True)
    blob = subprocess.check_output(
        ["git", "-C", tmp_path / "clones" / "one", "hash-object", "-w", tmp_path / "song.wav"], text=True
    )
    rows = [f"here\t1.5\t\t\tone\tsong.wav\t{blob.strip()}", f"gone\t0\t\t\t../two\tx.wav\t{'1' * 40}"]
    (tmp_path / "list.tsv").write_text("\n".join([clips.TABLE.read_text("utf-8").splitlines()[0], *rows]))
    assert clips.main([str(tmp_path / "clones"), str(tmp_path / "out"), "--table", str(tmp_path / "list.tsv")]) == 1
    assert capsys.readouterr().out.startswith("git clone --bare ../two ")
    np.testing.assert_allclose(
        2 * soundfile.read(tmp_path / "out" / "here.flac")[0], ramp[3 * RATE // 2 :][: 8 * RATE], atol=1e-6
    )


def test_the_speed_benchmark_runs_each_checkouts_own_command(tmp_path, monkeypatch, capsys):
    for name in ("this", "other"):
        (tmp_path / name / "babe_jax").mkdir(parents=True)
        (tmp_path / name / "babe_jax" / "__init__.py").touch()
        (tmp_path / name / "babe_jax" / "restore.py").write_text(
            "import os, sys, soundfile\n"
            "os.makedirs(os.environ['JAX_COMPILATION_CACHE_DIR'], exist_ok=True)\n"
            "audio, rate = soundfile.read(sys.argv[1])\n"
            "soundfile.write(sys.argv[3], audio / 2, rate)\n"
            f"print({name!r}, audio.shape, file=open({str(tmp_path / 'calls')!r}, 'a'))\n"
        )
    monkeypatch.setattr(restore_speed, "ROOT", tmp_path / "this")
    words = ["--against", str(tmp_path / "other"), "--only", "side", "hour", "--repeats", "1", "--scale", "0.001"]
    assert restore_speed.main(words) == 0
    calls = 2 * ["this (7938,)", "other (7938,)"] + 2 * ["this (15876, 2)"] + ["this (158760, 2)"]
    assert (tmp_path / "calls").read_text().splitlines() == calls
    table = capsys.readouterr().out
    assert [table.count(words) for words in ("with nothing compiled", "times as fast", "times as long")] == [2, 1, 1]


def test_the_profile_names_the_costly_stages_and_its_shares_add_up(capsys, monkeypatch):
    monkeypatch.setattr(restore_profile, "_BLOCKS", 1)
    monkeypatch.setattr(restore_profile, "matmul_rate", lambda: 1e11)
    assert restore_profile.main(["--seconds", "3"]) == 0
    table = capsys.readouterr().out
    shares = [int(share) for share in re.findall(r"(\d+)% *\|", table)]
    assert "extend" in table and abs(sum(shares) - 100) <= len(shares) / 2
    assert 1 < float(re.search(r"([\d.]+) GFLOP and", table)[1]) < 100


def test_real_records_reach_the_listener_at_one_level_in_passages(tmp_path):
    for name, gain in ("soft", 0.01), ("loud", 0.2):
        signals.write(tmp_path / f"{name}.wav", gain * np.random.default_rng(0).standard_normal(70 * 8000), 8000)
    heard = []

    def listen(passage):
        heard.append((len(passage), round(float(passage.std() / records.RMS), 3)))
        return len(heard), 7.0

    text = records.table({path.stem: path for path in tmp_path.glob("*.wav")}, ["input"], tmp_path / "out", listen)
    assert heard == 6 * [(160000, 1)] and "3.50 [2.00, 5.00]" in text and "7.00 [7.00, 7.00]" in text

"""The restore and generate commands as a user meets them, with a stand-in for the prior."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from babe_jax import generate, restore, restore_audio
from babe_jax.__main__ import COMMANDS, main
from babe_jax.audio.read import read_audio
from babe_jax.commands import batch
from tests.standin import PRIOR, RATE, piano

ROOT = Path(__file__).parents[2]
FORMATS = ROOT.parent / "shared" / "audio" / "formats"


@pytest.fixture
def babe(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its exit status and what it said."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(restore, "load_chosen_priors", lambda _: {"stand-in": PRIOR})
    monkeypatch.setattr(generate, "load_chosen_prior", lambda _: PRIOR)
    return lambda *words: (main([str(word) for word in words]), capsys.readouterr().err)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(batch, "restore_tape", lambda *_, **__: pytest.fail("the work started"))


def save(name, audio=None, subtype=None):
    Path(name).parent.mkdir(exist_ok=True)
    soundfile.write(name, piano(seconds=0.1) if audio is None else audio, RATE, subtype)
    return Path(name)


def names(folder="."):
    return sorted(os.listdir(folder))


def test_one_file_with_a_report(babe):
    with soundfile.SoundFile("side a.flac", "w", RATE, 1, "PCM_24") as sound:
        sound.title = "Träumerei"
        sound.write(piano())
    status, said = babe("restore", "side a.flac", "-o", "new/a.flac", "--report", "--seed", 3)
    assert status == 0 and "100%" in said and "side a.flac -> new/a.flac (cutoff" in said
    assert names("new") == ["a.flac", "a.html", "a.json", "a.png"]
    expected = restore_audio(soundfile.read("side a.flac")[0], RATE, prior=PRIOR, seed=3)
    with soundfile.SoundFile("new/a.flac") as sound:
        assert (sound.format, sound.subtype, sound.title) == ("FLAC", "PCM_24", "Träumerei")
        np.testing.assert_allclose(sound.read(), expected.audio, atol=1e-6)
    figures = json.loads(Path("new/a.json").read_text())
    assert (figures["version"], figures["seed"], figures["prior"]) == (1, 3, "stand-in")
    gains = np.interp([300, 3000], figures["response"]["hz"], figures["response"]["db"])
    assert gains[0] > -1 and gains[1] < -30
    before, after = np.split(np.asarray(Image.open("new/a.png"), float), 2)
    assert after[60:140, 100:700].mean() > before[60:140, 100:700].mean() + 30


def test_a_result_that_would_clip_is_lowered_aloud(babe):
    save("a.wav", 0.999 * piano() / np.abs(piano()).max())
    status, said = babe("restore", "a.wav", "-o", "b.wav", "--strength", 2)
    assert status == 0 and "gain was lowered" in said
    assert 0.98 < np.abs(soundfile.read("b.wav")[0]).max() < 0.991


def test_cutoff_and_excerpt(babe):
    save("a.wav", piano(seconds=4), "FLOAT")
    assert babe("restore", "a.wav", "-o", "out", "--excerpt", 1, "--cutoff", 1200, "--report")[0] == 0
    figures = json.loads(Path("out/a.excerpt.json").read_text())
    assert (figures["start_seconds"], figures["seconds"], figures["cutoff_given"]) == (1.5, 1, True)
    assert figures["cutoff_hz"] == pytest.approx(1200, rel=0.01)
    assert babe("restore", "a.wav", "-o", "end.wav", "--excerpt", 9, "--start", 3, "--strength", 0)[0] == 0
    np.testing.assert_array_equal(soundfile.read("end.wav")[0], soundfile.read("a.wav")[0][3 * RATE :])
    status, said = babe("restore", "a.wav", "-o", "late.wav", "--excerpt", 1, "--start", 5)
    assert status == 1 and "ends at 4.00 s" in said


@pytest.mark.parametrize("audio", [np.array([0.5]), np.zeros((RATE, 3))], ids=["one sample", "silence"])
def test_a_report_on_next_to_nothing(babe, audio):
    assert babe("restore", save("a.wav", audio), "-o", "out", "--report")[0] == 0
    np.testing.assert_array_equal(soundfile.read("out/a.wav")[0], audio)
    assert "nan," not in Path("out/a.html").read_text() and json.loads(Path("out/a.json").read_text())["notes"]


def test_a_folder_goes_on_after_a_bad_file_and_a_rerun_skips_what_is_done(babe):
    for name in ("in/b.WAV", "in/夜 想.flac"):
        save(name)
    for name in ("in/a.wav", "in/notes.txt", "in/._b.WAV"):
        Path(name).write_text("no sound")
    status, said = babe("restore", "in", "-o", "out")
    assert status == 1 and "error: in/a.wav: it is not audio" in said and "2 restored, 0 skipped, 1 failed" in said
    assert names("out") == ["b.wav", "夜 想.wav"]
    first = os.stat("out/b.wav").st_ino
    save("in/a.wav")
    status, said = babe("restore", "in", "-o", "out")
    assert status == 0 and "1 restored, 2 skipped, 0 failed" in said and os.stat("out/b.wav").st_ino == first
    assert "3 restored" in babe("restore", "in", "-o", "out", "--force")[1]


def test_an_unforeseen_failure_costs_only_its_own_file(babe, monkeypatch):
    monkeypatch.setattr(batch, "read_audio", lambda path: 1 / 0 if path.stem == "a" else read_audio(path))
    status, said = babe("restore", save("a.wav"), "gone.wav", save("b.wav"), "-o", "out")
    assert status == 1 and "a.wav: ZeroDivisionError" in said and "gone.wav: there is no such file" in said
    assert names("out") == ["b.wav"]


def test_a_failure_in_the_report_does_not_lose_the_audio(babe, monkeypatch):
    monkeypatch.setattr(batch, "write_reports", lambda *_: 1 / 0)
    assert babe("restore", save("a.wav"), "-o", "out", "--report")[0] == 1
    assert names("out") == ["a.wav"]


def test_inputs_with_one_stem_do_not_collide_in_any_order(babe):
    sources = [save(name, np.full(9, i / 8)) for i, name in enumerate(["x/a.wav", "x/a.flac", "y/a.wav", "y/A.aiff"])]
    assert babe("restore", "x", "y", "x/a.wav", "-o", "out")[0] == 0
    assert sorted(soundfile.read(path)[0][0] for path in Path("out").iterdir()) == [0, 1 / 8, 2 / 8, 3 / 8]
    assert "0 restored, 4 skipped" in babe("restore", *reversed(sources), "-o", "out")[1]


def test_a_name_cannot_drive_the_terminal(babe):
    status, said = babe("restore", save("\x1b[2Ja\nb.wav"), "-o", "out")
    assert status == 0 and "\x1b" not in said and names("out") == ["\x1b[2Ja\nb.wav"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in/a.wav -o in/a.wav --force", "never overwritten"),
        ("in/a.wav -o link.wav --force", "never overwritten"),
        ("in/a.wav -o in --force", "never overwritten"),
        ("in -o in --force", "is an input"),
        ("in/a.wav -o old.wav", "add --force"),
        ("in/a.wav -o old.flac --report", "old.json exists"),
        ("in/a.wav -o old.wav/b.wav", "not a folder"),
        ("in/a.wav -o b.xyz", "extension must be"),
        (f"in/a.wav -o {'b' * 300}.wav", "too long"),
        ("in/a.wav -o b.mp3", "2 channels, not 3"),
        ("in -o b.wav", "must be a folder"),
        ("empty -o out", "no sound files"),
        ("gone.wav -o b.wav", "no such file"),
        ("in -o out --strength 3", "from 0 to 2"),
        ("in -o out --strength nan", "from 0 to 2"),
        ("in -o out --cutoff 3", "at least 100 Hz"),
        ("in -o out --seed -1", "seed"),
        ("in -o out --excerpt 0", "positive"),
        ("in -o out --start 1", "needs --excerpt"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named_before_the_work_and_changes_nothing(babe, no_work, words, cause):
    Path("link.wav").symlink_to(save("in/a.wav", np.zeros((9, 3))))
    Path("empty").mkdir()
    for name in ("old.wav", "old.json"):
        Path(name).write_text("old")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    status, said = babe("restore", *words.split())
    assert status == 1 and said.count("error: ") == 1 and cause in said
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_file_that_appears_during_the_work_is_not_replaced(babe, monkeypatch):
    monkeypatch.setattr(batch, "read_audio", lambda path: Path("b.wav").write_text("theirs") and read_audio(path))
    assert babe("restore", save("a.wav"), "-o", "b.wav")[0] == 1
    assert names() == ["a.wav", "b.wav"] and Path("b.wav").read_text() == "theirs"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_while_writing_leaves_no_broken_file(babe, monkeypatch, number):
    def write_for_ever(tape, draft, name, origin, tick):
        draft.write_text("half")
        os.kill(os.getpid(), number)
        while True:
            tick()

    monkeypatch.setattr(batch, "write_audio", write_for_ever)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs start with it ignored.
    try:
        status, said = babe("restore", save("a.wav"), "-o", "out")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert status == 130 and "interrupted" in said and not names("out")


ENDLESS = """
import os, signal, sys, jax, numpy
from babe_jax import __main__
from babe_jax import restore
from babe_jax.commands import batch
from tests.standin import PRIOR

def endless(source, priors, *_, **__):
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x.sum() < 1, jax.numpy.sin, x))
    start = jax.numpy.zeros(999)
    os.write(1, f"{priors[''].weights['w'].device.id} {start.device.id}\\n".encode())
    numpy.asarray(loop(start))

signal.signal(signal.SIGINT, signal.default_int_handler)
batch.restore_tape = endless
restore.load_chosen_priors = lambda _: {"": PRIOR.replace(weights={"w": jax.numpy.ones(1)})}
sys.exit(__main__.main())
"""


def test_files_run_at_once_on_all_devices_and_ctrl_c_does_not_wait_for_them(tmp_path):
    sources = [save(tmp_path / name) for name in ("a.wav", "b.wav", "c.wav")]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2", "XLA_FLAGS": ""}
    command = [sys.executable, "-c", ENDLESS, "restore", *sources, "-o", tmp_path / "out"]
    with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert {process.stdout.readline() for _ in range(2)} == {"0 0\n", "1 1\n"}
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()
    assert not names(tmp_path / "out")


@pytest.mark.slow
@pytest.mark.skipif(not FORMATS.is_dir(), reason="needs the collection of sound files")
def test_every_file_of_the_collection(babe):
    status, said = babe("restore", FORMATS, "-o", "out", "--report")
    assert status == 0, said
    for path in FORMATS.iterdir():
        output = next(name for name in (f"out/{path.stem}.wav", f"out/{path.name}.wav") if os.path.exists(name))
        (before, old), (after, new) = read_audio(path), read_audio(Path(output))
        assert (after.rate, after.channels) == (max(before.rate, RATE), before.channels), path
        assert abs(after.frames - before.seconds * after.rate) <= 0.5, path
        assert (new.bits, new.floating, new.tags.get("title")) == (old.bits, old.floating, old.tags.get("title")), path
        assert after.read().any() == before.read().any(), path


def test_generate(babe):
    for name, seed in (("a.flac", 0), ("b.wav", 0), ("c.wav", 1)):
        assert babe("generate", "-o", name, "--seed", seed)[0] == 0
    first, same, other = (soundfile.read(name)[0] for name in ("a.flac", "b.wav", "c.wav"))
    assert first.shape == (PRIOR.settings.length,) and first.std() == pytest.approx(PRIOR.settings.sigma_data, rel=0.2)
    assert (first == same).all() and abs(np.corrcoef(first, other)[0, 1]) < 0.1
    status, said = babe("generate", "-o", "a.flac")
    assert status == 1 and "--force" in said


def test_an_unknown_prior_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("babe_jax.commands.prior_flags.enable_compilation_cache", lambda: None)
    assert main(["restore", str(save(tmp_path / "a.wav")), "-o", str(tmp_path / "b.wav"), "--prior", "oboe"]) == 1
    assert "no prior 'oboe'" in capsys.readouterr().err


def test_babe_alone_lists_its_commands(babe):
    status, said = babe()
    assert status == 2 and all(name in said for name in COMMANDS)


@pytest.mark.parametrize("words", ["babe_jax restore", "babe_jax.restore", "babe_jax.generate"])
def test_help_does_not_wait_for_jax(words):
    command = [sys.executable, "-X", "importtime", "-m", *words.split(), "--help"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--prior" in result.stdout and "argparse" in result.stderr and "jaxlib" not in result.stderr

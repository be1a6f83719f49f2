"""The restore and generate commands as a user meets them, with a stand-in for the prior."""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from babe_jax import generate, restore, restore_audio
from babe_jax.__main__ import COMMANDS, main
from babe_jax.audio.read import read_audio
from babe_jax.commands import one_file
from babe_jax.restoration import choice
from tests.audio.media import Unseekable, encode, sweep
from tests.standin import PRIOR, RATE, piano

ROOT = Path(__file__).parents[2]
FORMATS = ROOT.parent / "shared" / "audio" / "formats"


@pytest.fixture
def babe(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its exit status and what it said."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(restore, "load_chosen_prior", lambda _: PRIOR)
    monkeypatch.setattr(generate, "load_chosen_prior", lambda _: PRIOR)
    monkeypatch.setattr(choice, "specialist", lambda *_: None)  # The piano prior would take the stand-in's place.
    return lambda *words: (main([str(word) for word in words]), capsys.readouterr().err)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(one_file, "restore_tape", lambda *_, **__: pytest.fail("the work started"))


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
    assert (figures["version"], figures["seed"], figures["prior"]) == (1, 3, "music")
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


def tree(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_a_folder_gives_every_readable_file_and_names_the_rest(babe):
    save("in/a.wav").rename("in/TRACK01")
    encode(Path("in/film.avi"), "pcm_s16le", sweep(0.1), video="mpeg4")
    save("in/side b/c.wav"), save("in/.d.wav"), Path("in/notes.txt").write_text("words"), os.mkfifo("in/pipe")
    status, said = babe("restore", "in", "-o", "out")
    assert status == 0 and tree("out") == ["TRACK01.wav", "film.wav"]
    for line in ("notes.txt, pipe (not sound)", "side b (a subfolder, which --recursive takes)", ".d.wav (hidden)"):
        assert f"in: left out {line}" in said


def test_recursive_mirrors_the_tree_but_not_its_own_output(babe):
    for name in ("in/a.wav", "in/x/a.wav", "in/x/y/a.wav", "in/x/y/a.aiff"):
        save(name)
    Path("in/x/loop").symlink_to("..")
    for count in ("4 restored, 0 skipped", "0 restored, 4 skipped"):
        status, said = babe("restore", "in", "-o", "in/new", "--recursive", "--format", "flac")
        assert status == 0 and count in said and "left out x/loop" in said
        assert tree("in/new") == ["a.flac", "x/a.flac", "x/y/a.aiff.flac", "x/y/a.wav.flac"]


def test_a_folder_of_folders_suggests_recursive(babe):
    Path("in").mkdir()
    status, said = babe("restore", save("in/x/a.wav").parents[1], "-o", "out")
    assert status == 1 and "--recursive" in said


def test_a_difference_file_never_takes_the_name_of_another_output(babe):
    status, said = babe("restore", save("a.added.wav"), save("a.wav"), "-o", "out", "--difference")
    assert status == 1 and "would both be written to out/a.added.wav" in said and "a.wav" not in names("out")


@pytest.fixture
def piped(babe, monkeypatch, tmp_path):
    """Like `babe`, with `content` on standard input. It also returns standard output."""

    def run(content, *words):
        with monkeypatch.context() as patch:
            patch.setattr(tempfile, "tempdir", str(spool))
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
            patch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO()))
            result = *babe("restore", *words), output.getvalue()
        assert not names(spool)
        return result

    (spool := tmp_path / "spool").mkdir()
    return run


@pytest.mark.parametrize(
    ("kind", "codec"),
    [("wav", "pcm_s16le"), ("flac", "flac"), ("aiff", "pcm_s16be"), ("au", "pcm_s16be"), ("matroska", "flac")],
)
def test_standard_input_to_standard_output(piped, kind, codec):
    stream = encode(Unseekable(), codec, sweep(0.2), kind=kind)
    status, said, output = piped(stream.content, "-", "-o", "-", "--denoise", "off")
    assert status == 0 and "warning" not in said and names() == ["spool"] and output.startswith(b"RIFF")
    np.testing.assert_allclose(soundfile.read(io.BytesIO(output))[0], sweep(0.2), atol=1e-4)


def test_a_pipe_on_one_side_only(piped):
    content = save("a.wav").read_bytes()
    assert piped(b"", "a.wav", "-o", "-", "--format", "flac")[2].startswith(b"fLaC")
    assert piped(content, "-", "-o", "out")[::2] == (0, b"") and names("out") == ["stdin.wav"]


@pytest.mark.parametrize(("content", "cause"), [(b"", "standard input is empty"), (b"words " * 99, "not audio")])
def test_a_failure_sends_nothing_down_the_pipe(piped, content, cause):
    status, said, output = piped(content, "-", "-o", "-")
    assert (status, output) == (1, b"") and cause in said


def test_a_file_on_standard_input_is_not_overwritten(babe, monkeypatch):
    with save("a.wav").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        status, said = babe("restore", "-", "-o", "a.wav", "--force")
    assert status == 1 and "never overwritten" in said


def test_a_reader_that_leaves_early_and_a_terminal_get_one_line(babe, monkeypatch):
    for cause, (theirs, ours) in (("Broken pipe", os.pipe()), ("not written to a terminal", os.openpty())):
        if not os.isatty(theirs):
            os.close(theirs)
        with open(ours, "w") as stream, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            status, said = babe("restore", save("a.wav"), "-o", "-")
        assert status == 1 and cause in said and said.count("error: ") == 1
    os.close(theirs)


def test_an_unforeseen_failure_costs_only_its_own_file(babe, monkeypatch):
    monkeypatch.setattr(one_file, "read_audio", lambda path: 1 / 0 if path.stem == "a" else read_audio(path))
    status, said = babe("restore", save("a.wav"), "gone.wav", save("b.wav"), "-o", "out")
    assert status == 1 and "a.wav: ZeroDivisionError" in said and "gone.wav: there is no such file" in said
    assert names("out") == ["b.wav"]


def test_a_failure_in_the_report_does_not_lose_the_audio(babe, monkeypatch):
    monkeypatch.setattr(one_file, "report_files", lambda *_: 1 / 0)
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
        ("in -o out --format xyz", "--format must be one of"),
        ("in/a.wav -o b.wav --format flac", "contradicts"),
        ("in/a.wav -o new.wav --difference", "new.added.wav exists"),
        ("in -o -", "takes a single file"),
        ("in/a.wav -o - --report", "cannot go with -o -"),
        ("in/a.wav - -o out", "the only input"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named_before_the_work_and_changes_nothing(babe, no_work, words, cause):
    Path("link.wav").symlink_to(save("in/a.wav", np.zeros((9, 3))))
    Path("empty").mkdir()
    for name in ("old.wav", "old.json", "new.added.wav"):
        Path(name).write_text("old")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    status, said = babe("restore", *words.split())
    assert status == 1 and said.count("error: ") == 1 and cause in said
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_file_that_appears_during_the_work_is_not_replaced(babe, monkeypatch):
    monkeypatch.setattr(one_file, "read_audio", lambda path: Path("b.wav").write_text("theirs") and read_audio(path))
    assert babe("restore", save("a.wav"), "-o", "b.wav")[0] == 1
    assert names() == ["a.wav", "b.wav"] and Path("b.wav").read_text() == "theirs"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_while_writing_leaves_no_broken_file(babe, monkeypatch, number):
    def write_for_ever(tape, draft, name, origin, tick):
        draft.write_text("half")
        os.kill(os.getpid(), number)
        while True:
            tick()

    monkeypatch.setattr(one_file, "write_audio", write_for_ever)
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
from babe_jax.commands import one_file
from tests.standin import PRIOR

def endless(source, prior, *_, **__):
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x.sum() < 1, jax.numpy.sin, x))
    start = jax.numpy.zeros(999)
    os.write(1, f"{prior.weights['w'].device.id} {start.device.id}\\n".encode())
    numpy.asarray(loop(start))

signal.signal(signal.SIGINT, signal.default_int_handler)
one_file.restore_tape = endless
restore.load_chosen_prior = lambda _: PRIOR.replace(weights={"w": jax.numpy.ones(1)})
sys.exit(__main__.main())
"""


def test_files_run_at_once_on_all_devices_and_ctrl_c_does_not_wait_for_them(tmp_path):
    sources = [save(tmp_path / name) for name in ("a.wav", "b.wav")]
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

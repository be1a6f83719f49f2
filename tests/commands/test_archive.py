"""What an archive needs of the restore command: provenance, tags, an index, and no leftovers."""

import json
import subprocess
import sys

import av
import pytest
import soundfile

from babe_jax import __version__
from babe_jax.audio.atomic import staged
from babe_jax.audio.markers import add_markers, read_markers
from babe_jax.audio.origin import Broadcast, Cue
from babe_jax.commands import one_file
from tests.commands.test_commands import babe, save  # noqa: F401
from tests.standin import EXAMPLES, RATE, piano

pytestmark = pytest.mark.usefixtures("babe")


@pytest.fixture
def run(request):
    return request.getfixturevalue("babe")


@pytest.mark.parametrize("extension", ["wav", "flac", "mp3", "aiff", "ogg", "opus", "m4a"])
def test_the_tags_say_what_was_done(run, extension):
    assert run("restore", save("in.wav", piano(seconds=1)), "-o", f"out.{extension}")[0] == 0
    with av.open(f"out.{extension}") as file:
        texts = " ".join([*file.metadata.values(), *file.streams.audio[0].metadata.values()])
    assert f"Processed by babe_jax {__version__}; its highs are generated" in texts


def test_at_strength_0_they_claim_no_generated_highs(run):
    run("restore", save("in.wav", piano(seconds=1)), "-o", "out.wav", "--strength", "0")
    assert "no highs were generated" in soundfile.SoundFile("out.wav").software


def test_a_broadcast_wave_gains_a_line_of_history_and_loses_its_umid_and_its_cues_follow_the_speed(run):
    chunk = b"A side".ljust(348, b"\0") + 64 * b"U" + bytes(190) + b"A=ANALOGUE,M=mono\r\n\0\0\0"
    with save("in.wav").open("rb+") as file:
        add_markers(file, [Cue(0.08)], Broadcast(chunk, 0), RATE)
    assert run("restore", "in.wav", "-o", "out.wav", "--speed", "2")[0] == 0
    with open("out.wav", "rb") as file:
        (cue,), (chunk, _), _ = read_markers(file, RATE)
    first, second = chunk[602:].rstrip(b"\0").splitlines()
    assert chunk.startswith(b"A side") and not any(chunk[348:412]) and cue.seconds == pytest.approx(0.04)
    assert first == b"A=ANALOGUE,M=mono" and second.startswith(b"A=PCM,F=22050,W=16,M=mono,T=Processed by babe_jax")


def test_a_failed_report_is_named_and_a_second_run_writes_it_and_the_index(run, monkeypatch, tmp_path):
    save("in/<b>a#.wav"), save("in/b.wav")
    with monkeypatch.context() as patch:
        patch.setattr(one_file, "report_files", lambda _: 1 / 0)
        status, said = run("restore", "in", "-o", "out", "--report")
    assert status == 1 and "b.wav is written, but its report out/b.html is not" in said
    written = (tmp_path / "out/b.wav").stat().st_mtime_ns
    assert run("restore", "in", "-o", "out", "--report")[0] == 0
    assert json.loads((tmp_path / "out/b.json").read_text())["input"] == "b.wav"
    assert (tmp_path / "out/b.wav").stat().st_mtime_ns == written
    assert '"./%3Cb%3Ea%23.html">&lt;b&gt;a#.wav</a>' in (tmp_path / "out/index.html").read_text()
    assert "2 skipped" in run("restore", "in", "-o", "out", "--report")[1]


def test_the_index_replaces_no_other_page(run, tmp_path):
    save("in/index.wav"), save("in/b.wav")
    assert run("restore", "in", "-o", "out", "--report")[0] == 0
    assert "index.wav, restored" in (tmp_path / "out/index.html").read_text()
    assert "index.wav</a>" in (tmp_path / "out/babe-index.html").read_text()


def test_a_killed_runs_drafts_are_removed_and_a_living_ones_stay(run, tmp_path):
    program = "import os, pathlib, sys; from babe_jax.audio.atomic import staged\n"
    program += "with staged([pathlib.Path(sys.argv[1])]): os._exit(0)"
    subprocess.run([sys.executable, "-c", program, tmp_path / "killed"], cwd=EXAMPLES.parent, check=True, timeout=60)
    assert len(list(tmp_path.glob(".babe-*.part"))) == 1
    with staged([tmp_path / "living"]) as drafts:
        assert run("restore", save("in.wav"), "-o", "out.wav")[0] == 0
        assert list(tmp_path.glob(".babe-*.part")) == drafts

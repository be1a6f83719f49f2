"""The flags that decide the sound, through the command."""

import json
import re
import subprocess
import sys

import jax
import numpy as np
import pyloudnorm
import pytest
import soundfile

from babe_jax import __version__, load_estimator, restore
from babe_jax.commands import bar
from babe_jax.music.estimator.file import save_estimator
from tests.measures import level_db, relative_error
from tests.noise.signals import white
from tests.quality.damage import clip, old
from tests.restoration.test_restoration import RATE, band, piano

NOISY = piano(seconds=9) + white(9 * RATE, 25)


@pytest.fixture
def babe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(audio, *flags):
        soundfile.write("in.wav", audio.T, RATE, "FLOAT")
        assert restore.main(["in.wav", "-o", "out.wav", "--force", *flags]) == 0
        return soundfile.read("out.wav")[0]

    return run


def test_the_difference_accounts_for_the_whole_change(babe, tmp_path):
    restored = babe(NOISY, "--difference", "--report", "--strength", "0.5")
    removed, added = (soundfile.read(f"out.{name}.wav")[0] for name in ("removed", "added"))
    np.testing.assert_allclose(NOISY - removed + added, restored, atol=1e-6)
    assert relative_error(band(removed, 5000, 9000), band(NOISY - piano(seconds=9), 5000, 9000)) < 0.1
    assert level_db(band(added, 100, 700)) < level_db(NOISY) - 30 and level_db(added) > -70
    figures = json.loads((tmp_path / "out.json").read_text())
    (section,) = figures["sections"]
    assert (section["end_seconds"], section["channels"], section["cutoff_hz"]) == (9, [0], figures["cutoff_hz"])
    assert figures["repair_details"]["hiss"].keys() == {"removed_db", "removed_above_db"}
    assert "hiss" in figures["repairs"] and section["level_db"] == pytest.approx(level_db(NOISY), abs=1)


def test_an_excerpt_is_that_part_of_the_whole_result(babe):
    whole, excerpt = babe(NOISY), babe(NOISY, "--excerpt", "1", "--start", "6")
    np.testing.assert_allclose(excerpt, whole[6 * RATE : 7 * RATE], atol=1e-6)


def test_a_skipped_repair_neither_acts_nor_is_named(babe, capsys):
    kept = babe(NOISY, "--skip", "hiss, clicks", "--strength", "0")
    assert relative_error(band(kept, 5000, 9000), band(NOISY, 5000, 9000)) < 1e-3
    assert not re.search("Removed (hiss|clicks)", capsys.readouterr().err)
    assert restore.main(["in.wav", "-o", "other.wav", "--skip", "estimate"]) == 1
    assert "no repair 'estimate'" in capsys.readouterr().err


def test_mono_writes_one_channel(babe):
    assert babe(np.stack([NOISY, piano(seconds=9) + white(9 * RATE, 25, 2)]), "--mono", "--report").shape == NOISY.shape


def test_speed_moves_the_pitch_and_the_report_gives_the_tuning(babe, tmp_path):
    time = np.arange(4 * RATE) / RATE
    chord = (
        sum(np.sin(2 * np.pi * 440 * 2 ** (step / 12) * time) * np.exp(-3 * (time % 1)) for step in (-9, -5, 0, 3)) / 8
    )
    assert len(babe(chord, "--speed", "1.0175", "--report")) == pytest.approx(4 * RATE / 1.0175, abs=1)
    figures = json.loads((tmp_path / "out.json").read_text())
    assert figures["tuning_cents"] == pytest.approx(30, abs=3) and figures["options"]["speed"] == 1.0175
    assert figures["software"] == {"name": "babe_jax", "version": __version__}


@pytest.mark.parametrize("lufs", [-30, -11])
def test_loudness_is_reached_without_clipping(babe, lufs):
    audio = babe(NOISY[: 4 * RATE], "--loudness", str(lufs))
    assert (
        pyloudnorm.Meter(RATE).integrated_loudness(audio) == pytest.approx(lufs, abs=0.3) and np.abs(audio).max() < 0.9
    )


@pytest.mark.parametrize(("bits", "subtype"), [("16", "PCM_16"), ("24", "PCM_24"), ("32", "FLOAT")])
def test_rate_and_bits_set_the_format(babe, bits, subtype):
    assert len(babe(NOISY[:4410], "--rate", "48000", "--bits", bits)) == 4800
    assert (soundfile.info("out.wav").samplerate, soundfile.info("out.wav").subtype) == (48000, subtype)


def test_dither_keeps_a_tone_that_is_smaller_than_one_step(babe):
    tone = 0.3 / 2**15 * np.sin(np.arange(8000) / 7)
    assert babe(tone, "--bits", "16") @ tone == pytest.approx(tone @ tone, rel=0.1)


def test_one_section_holds_over_a_change_of_filter(babe, tmp_path):
    counts = []
    for flags in [], ["--one-section"]:
        babe(np.concatenate([clip("band"), old("strings")]), "--report", *flags)
        counts.append(len(json.loads((tmp_path / "out.json").read_text())["sections"]))
    assert counts == [2, 1]


def test_a_retrained_estimator_is_used(babe, tmp_path, capsys):
    save_estimator(jax.tree.map(np.zeros_like, load_estimator()), tmp_path / "deaf")
    babe(piano(), "--estimator", "deaf")
    assert "full band" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_come_from_a_file_and_later_ones_win(tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    text = "# For Léon's 78s\r\n--speed 1.02 --seed=3  # it's slow\r\n\r\n--denoiser \"C:\\my #1.pt\"\r\n"
    (tmp_path / "flags.txt").write_bytes(text.encode(encoding))
    parsed = restore.parse(["@home.wav", "@flags.txt", "--seed", "4", "-o", "@out"])
    assert (parsed.speed, parsed.seed, parsed.denoiser) == (1.02, 4, "C:\\my #1.pt")
    assert (parsed.inputs, parsed.output) == (["@home.wav"], "@out")


@pytest.mark.parametrize("flags", ["--bits 8", "--rate 5", "--speed nan", "--hiss-db -3", "--loudness 3", "@absent"])
def test_a_value_out_of_range_is_refused_before_any_work(flags, capsys):
    assert restore.main(["absent.wav", "-o", "out.wav", *flags.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert flags.split()[0].strip("-@") in line and "absent.wav" not in line


def test_the_flags_need_neither_jax_nor_scipy():
    code = "import sys, babe_jax.commands.sound_flags; sys.exit('jax' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_the_bar_says_when_jax_is_compiling(monkeypatch, capsys):
    monkeypatch.setattr(bar, "_CACHED_SECONDS", -1)
    monkeypatch.setattr(bar, "_LOG_SECONDS", -1)
    progress = bar.Bar({"file": 1})

    def draw(event, value, **_):
        progress.draw()

    with progress.showing_compilation():
        jax.monitoring.register_scalar_listener(draw)
        try:
            jax.jit(lambda x: x + 1)(1.0)
        finally:
            jax.monitoring.unregister_scalar_listener(draw)
        assert "compiling   0%" in capsys.readouterr().err
        progress.draw()
    assert capsys.readouterr().err.startswith("restoring")


def test_the_bar_promises_no_time_from_its_first_steps(monkeypatch, capsys):
    monkeypatch.setattr(bar, "_LOG_SECONDS", -1)
    progress = bar.Bar({"file": 1})
    for share, promised in ((0.001, False), (0.2, True)):
        progress.advance("file", share)
        progress.draw()
        assert ("<" in capsys.readouterr().err) == promised

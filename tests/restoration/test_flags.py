"""The flags that the stages serve, through the command."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest
import soundfile

from babe_jax import restore
from babe_jax.commands import bar
from tests.measures import band, level_db, relative_error
from tests.noise.signals import white
from tests.standin import PRIOR, RATE, piano

NOISY = piano(seconds=9) + white(9 * RATE, 25)


@pytest.fixture
def babe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(restore, "load_chosen_priors", lambda _: {"stand-in": PRIOR})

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
    assert "hiss" in figures["repairs"] and section["level_db"] == pytest.approx(level_db(NOISY), abs=1)


def test_an_excerpt_is_that_part_of_the_whole_result(babe):
    whole, excerpt = babe(NOISY), babe(NOISY, "--excerpt", "1", "--start", "6")
    np.testing.assert_allclose(excerpt, whole[6 * RATE : 7 * RATE], atol=1e-6)


def test_a_skipped_repair_neither_acts_nor_is_named(babe, capsys):
    kept = babe(NOISY, "--skip", "hiss, clicks", "--strength", "0")
    assert relative_error(band(kept, 5000, 9000), band(NOISY, 5000, 9000)) < 1e-3
    assert not {"hiss.", "clicks."} & set(capsys.readouterr().err.split())
    assert restore.main(["in.wav", "-o", "other.wav", "--skip", "estimate"]) == 1
    assert "no repair 'estimate'" in capsys.readouterr().err


def test_mono_writes_one_channel(babe):
    assert babe(np.stack([NOISY, piano(seconds=9) + white(9 * RATE, 25, 2)]), "--mono", "--report").shape == NOISY.shape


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

import functools
import json

import numpy as np
import pytest
import soundfile

from babe_jax import BabeError, restore, restore_audio
from tests.measures import band, level_db, relative_error
from tests.standin import PRIOR, RATE, piano

CLEAN = piano("clean", 6)
HZ = np.maximum(np.fft.rfftfreq(len(CLEAN), 1 / RATE), 1)


def through_horn(audio, corner_hz=300, hiss=1e-4):
    db = -10 * np.log10((1 + (corner_hz / HZ) ** 6) * (1 + (HZ / 3500) ** 12))
    db += 12 / (1 + (3 * (HZ / 1200 - 1200 / HZ)) ** 2)
    audio = np.fft.irfft(np.fft.rfft(audio) * 10 ** (db / 20))
    return 0.05 * audio / audio.std() + hiss * np.random.default_rng(0).standard_normal(len(audio))


def equalized(audio, **options):
    return restore_audio(audio, RATE, **{"denoise": "off", "equalize": True, "rate": RATE} | options)


def balance_db(audio, low_hz, high_hz):
    return level_db(band(audio, low_hz, high_hz)) - level_db(band(audio, 450, 800))


def test_bass_returns_and_a_resonance_goes_at_the_same_level():
    horn = through_horn(CLEAN)
    audio, _, findings = equalized(horn)
    for span, share in ((90, 200), 0.5), ((1050, 1350), 0.75):
        before, after = (abs(balance_db(version, *span) - balance_db(CLEAN, *span)) for version in (horn, audio))
        assert after < share * before
    assert audio.std() == pytest.approx(horn.std(), rel=1e-3)
    at_120, at_1200 = np.interp([120, 1200], findings.hz, findings.response_db)
    assert findings.equalized and at_120 < -8 and at_1200 > 2 and 1500 < findings.cutoff_hz < 5000


def test_strength_scales_the_new_highs_and_not_the_equaliser():
    horn = through_horn(CLEAN, hiss=0)
    none, usual, double = (equalized(horn, strength=strength).audio for strength in (0, 1, 2))
    for other in (none, double):
        assert relative_error(band(other, 60, 1400), band(usual, 60, 1400)) < 0.02
    assert balance_db(double, 6000, 9000) == pytest.approx(balance_db(usual, 6000, 9000) + 6, abs=0.5)
    assert balance_db(none, 6000, 9000) < balance_db(usual, 6000, 9000) - 15


@functools.cache
def resonant():
    """A horn with 15 dB of resonance just under its cutoff, and its restoration without the equaliser."""
    db = 15 / (1 + (3 * (HZ / 1800 - 1800 / HZ)) ** 2) - 10 * np.log10((1 + (300 / HZ) ** 6) * (1 + (HZ / 2520) ** 12))
    horn = np.fft.irfft(np.fft.rfft(CLEAN) * 10 ** (db / 20))
    return horn, restore_audio(0.05 * horn / horn.std(), RATE, prior=PRIOR, denoise="off", equalize=False).audio


def test_without_equalizing_the_bass_stays_thin():
    horn, audio = resonant()
    assert balance_db(audio, 90, 200) == pytest.approx(balance_db(horn, 90, 200), abs=0.1)


def test_a_resonance_does_not_pass_for_bright_playing():
    assert abs(balance_db(resonant()[1], 3500, 7000) - balance_db(CLEAN, 3500, 7000)) < 11


@pytest.mark.parametrize("kind", ["rumble", "hum"])
def test_steady_noise_is_not_raised_as_bass(kind):
    rumble = np.fft.irfft(np.fft.rfft(np.random.default_rng(1).standard_normal(len(CLEAN))) * (HZ < 100))
    noise = rumble if kind == "rumble" else np.sin(2 * np.pi * 60 * np.arange(len(CLEAN)) / RATE)
    noisy = through_horn(CLEAN, 400) + 0.001 * noise / noise.std()
    audio = equalized(noisy).audio
    assert balance_db(audio, 20, 70) < balance_db(noisy, 20, 70) + 3
    assert balance_db(audio, 150, 250) > balance_db(noisy, 150, 250) + 4


def test_an_uncoloured_recording_barely_changes():
    audio, _, findings = equalized(CLEAN, prior=PRIOR)
    assert relative_error(audio, CLEAN) < 0.1 and findings.cutoff_hz is None


def test_the_paper_preset_takes_no_cutoff():
    with pytest.raises(BabeError, match="finds the cutoff itself"):
        equalized(CLEAN, preset="paper", cutoff_hz=2000)


@pytest.mark.slow
def test_the_paper_preset_holds_one_curve_over_several_blocks():
    horn = through_horn(CLEAN)[: 3 * RATE]
    audio, _, findings = equalized(horn, prior=PRIOR, preset="paper")
    assert audio.std() == pytest.approx(horn.std(), rel=1e-3)
    assert balance_db(audio, 60, 150) > balance_db(horn, 60, 150) + 6
    assert np.interp(60, findings.hz, findings.response_db) < -10
    assert (
        relative_error(
            band(audio, 500, 900) * band(horn, 500, 900).std() / band(audio, 500, 900).std(), band(horn, 500, 900)
        )
        < 0.7
    )


def test_the_command_reports_the_curve(tmp_path, monkeypatch):
    monkeypatch.setattr(restore, "load_chosen_prior", lambda _: PRIOR)
    soundfile.write(tmp_path / "horn.wav", through_horn(CLEAN)[: 2 * RATE], RATE)
    assert restore.main([str(tmp_path / "horn.wav"), "-o", str(tmp_path / "out.wav"), "--equalize", "--report"]) == 0
    figures = json.loads((tmp_path / "out.json").read_text())
    assert figures["equalized"] and np.interp(150, figures["response"]["hz"], figures["response"]["db"]) < -5
    assert ">50 Hz<" in (tmp_path / "out.html").read_text()


@pytest.mark.parametrize("prior", ["auto", PRIOR], ids=["music", "white noise"])
def test_at_strength_0_the_equaliser_adds_nothing_above_the_recordings_band(prior):
    audio = equalized(through_horn(CLEAN), prior=prior, strength=0, rate=44100).audio
    assert level_db(band(audio, 11500, 20000, 44100)) < level_db(audio) - 80

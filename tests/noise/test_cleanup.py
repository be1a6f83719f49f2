"""The removal of noise by the bundled prior, with nothing generated."""

import functools
import gc
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from babe_jax import load_prior
from babe_jax.audio.tape import Tape
from babe_jax.music.simulator import record_noise
from babe_jax.recording.options import Options
from babe_jax.restoration.pipeline import restore_tape
from tests import measures
from tests.measures import level_db, relative_error
from tests.noise import signals
from tests.noise.signals import beneath, notes, snr_db, white
from tests.quality.damage import RATE, clip, lowpassed
from tests.standin import EXAMPLES

clean, band = (functools.partial(each, rate=RATE) for each in (signals.clean, measures.band))
MUSIC = notes(4.0, RATE)
LENGTH = len(MUSIC)
CLICKS = beneath(record_noise.clicks(np.random.default_rng(0), LENGTH, RATE, per_second=8), 22)
NOISY = MUSIC + white(LENGTH, 20) + CLICKS


@pytest.mark.parametrize(
    "audio",
    [
        clip("piano") + white(len(clip("piano")), 55),
        lowpassed(MUSIC, 1000, 2),
        signal.fftconvolve(MUSIC, signal.firwin(601, 1500, window="boxcar", fs=RATE), "same"),
        np.round(lowpassed(MUSIC, 1500, 12) * 2**15) / 2**15,
        white(LENGTH, 0),
        np.full(LENGTH, 0.3),
    ],
    ids=["faint floor", "muffled", "leaky filter", "16 bits", "no music", "constant"],
)
def test_auto_removes_nothing(audio):
    findings, result = clean(audio)
    assert not findings.repairs and np.array_equal(result, np.float32(audio))


def test_off_and_on_overrule_what_is_found():
    assert not clean(NOISY, "off")[0].repairs and "hiss" in clean(clip("piano"), "on")[0].repairs


@pytest.mark.parametrize("length", [1, 2047, 5000])
def test_too_little_audio_comes_back_as_it_was(length):
    findings, audio = clean(NOISY[:length], "on")
    assert np.array_equal(audio, NOISY[:length]) and not findings.repairs


@pytest.mark.parametrize("seed", range(3))
def test_record_noise_is_found_and_reduced(seed):
    noise = beneath(record_noise.record_noise(np.random.default_rng(seed), LENGTH, RATE), 15)
    findings, audio = clean(MUSIC + noise)
    assert "hiss" in findings.repairs and snr_db(band(MUSIC, 120, RATE), band(audio, 120, RATE)) > 15 + 5
    assert level_db(band(audio, 7000, RATE)) < level_db(band(noise, 7000, RATE)) - 18


def test_hiss_that_is_as_dull_as_the_music_is_found():
    assert "hiss" in clean(lowpassed(MUSIC + white(LENGTH, 25), 2000, 2))[0].repairs


def test_the_note_gives_the_fall_that_is_measured_and_hiss_db_limits_it():
    noisy = lowpassed(MUSIC, 1500, 5) + white(LENGTH, 20)
    for most_db in (6, 15):
        findings, audio = clean(noisy, hiss_db=most_db)
        fall_db = level_db(band(noisy, 5000, 10000)) - level_db(band(audio, 5000, 10000))
        assert most_db - 1 < fall_db < most_db + 0.1 and f"by {most_db} dB above it" in findings.details[-1].note


def test_partials_that_stand_above_the_hiss_stay_beyond_the_cutoff():
    dull = lowpassed(clip("strings"), 2000, 2)
    findings, audio = clean(dull + white(len(dull), 45))
    above = band(dull, findings.cutoff_hz, 2 * findings.cutoff_hz)
    assert audio @ above > 0.8 * (above @ above)


def test_the_surface_of_a_real_record_falls_and_its_ends_do_not_tick():
    record = soundfile.read(EXAMPLES / "marimba_band_1917.flac", 6 * RATE, always_2d=True)[0].mean(1)
    before, after = (
        signal.sosfilt(signal.butter(8, 7000, "high", fs=RATE, output="sos"), each - each[0])
        for each in (record, clean(record)[1])
    )
    assert all(level_db(after[part]) < level_db(before) - 15 for part in (np.s_[:220], np.s_[:], np.s_[-220:]))


def test_rumble_goes_and_the_lowest_notes_stay():
    rumble = beneath(record_noise.rumble(np.random.default_rng(0), LENGTH, RATE), 8)
    time = np.arange(LENGTH) / RATE
    bass = 0.1 * np.exp(-2 * (time % 1)) * np.sin(2 * np.pi * 65 * time)
    findings, audio = clean(MUSIC + bass + rumble + white(LENGTH, 25))
    assert "rumble" in findings.repairs and level_db(band(audio, 1, 30)) < level_db(band(rumble, 1, 30)) - 10
    assert level_db(band(audio, 55, 75)) == pytest.approx(level_db(bass), abs=1.5)


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0), (1e-12, 0), (3e4, 0), (1, 0.4)])
def test_level_and_offset_do_not_matter(gain, offset):
    (usual, expected), (findings, audio) = clean(NOISY), clean(gain * NOISY + offset)
    assert relative_error((audio - offset) / gain, expected) < 1e-3 and findings.repairs == usual.repairs


def test_digital_silence_stays_and_does_not_hide_the_noise():
    gap = np.zeros(2 * RATE, np.float32)
    _, audio = clean(np.concatenate([gap, NOISY, gap, NOISY]))
    assert not audio[: len(gap)].any() and not audio[-LENGTH - len(gap) : -LENGTH].any()
    assert snr_db(MUSIC, audio[-LENGTH:]) > 25


def test_channels_keep_their_relations():
    _, (first, same, opposite, silent) = clean(np.stack([NOISY, NOISY, -NOISY, 0 * NOISY]))
    assert np.array_equal(first, same) and np.array_equal(first, -opposite) and not silent.any()
    assert relative_error(first, clean(NOISY)[1]) < 1e-5


def test_memory_does_not_grow_with_the_length(monkeypatch, request):
    usual = gc.get_threshold()
    request.addfinalizer(lambda: gc.set_threshold(*usual))
    gc.set_threshold(50, 2, 10)  # Or up to 2 MB of cycles that await collection count by chance.
    monkeypatch.setattr("babe_jax.audio.tape.MEMORY_BYTES", 1)
    for module in ("repairs.segments", "recording.devices"):
        monkeypatch.setattr(f"babe_jax.{module}.cores", lambda: 1)  # Threads overlap by chance.
    prior, peaks = load_prior("music"), []
    for repeats in (1, 7, 21):  # The first compiles.
        tape = Tape(RATE, 1, [NOISY[None]] * repeats)
        tracemalloc.start()
        try:
            assert restore_tape(tape, prior, Options()).findings.denoised
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]

"""The removal of noise by the bundled prior, with nothing generated."""

import tracemalloc

import numpy as np
import pytest
from scipy import signal

from babe_jax import load_prior
from babe_jax.audio.tape import Tape
from babe_jax.music.simulator import record_noise
from babe_jax.recording.options import Options
from babe_jax.repairs.clicks import find_clicks
from babe_jax.restoration.pipeline import restore_tape
from tests.measures import band, level_db, relative_error
from tests.noise.signals import RATE, beneath, clean, muffled, notes, snr_db, white

MUSIC = notes()
LENGTH = len(MUSIC)
CLICKS = beneath(record_noise.clicks(np.random.default_rng(0), LENGTH, RATE, per_second=8), 22)
NOISY = MUSIC + white(LENGTH, 20) + CLICKS


@pytest.mark.parametrize(
    "audio",
    [
        MUSIC,
        MUSIC + white(LENGTH, 55),
        muffled(MUSIC, 1000, 24),
        signal.fftconvolve(MUSIC, signal.firwin(301, 1500, window="boxcar", fs=RATE), "same"),
        np.round(muffled(MUSIC, 1500, 200) * 2**15) / 2**15,
        white(LENGTH, 0),
        np.zeros(LENGTH),
        np.full(LENGTH, 0.3),
    ],
    ids=["clean", "faint floor", "muffled", "leaky filter", "16 bits", "no music", "silence", "constant"],
)
def test_auto_removes_nothing(audio):
    assert not clean(audio)[0].repairs


def test_off_and_on_overrule_what_is_found():
    assert not clean(NOISY, "off")[0].repairs
    cleaned, audio = clean(MUSIC, "on")
    assert cleaned.repairs and snr_db(MUSIC, audio) > 45


@pytest.mark.parametrize("length", [1, 2047, 5000])
def test_too_little_audio_comes_back_as_it_was(length):
    cleaned, audio = clean(NOISY[:length], "on")
    assert np.array_equal(audio, NOISY[:length]) and not cleaned.repairs


@pytest.mark.parametrize("before_db", [10, 20, 30])
@pytest.mark.parametrize("seed", range(3))
def test_record_noise_is_found_and_reduced(seed, before_db):
    noise = beneath(record_noise.record_noise(np.random.default_rng(seed), LENGTH, RATE), before_db)
    cleaned, audio = clean(MUSIC + noise)
    assert "hiss" in cleaned.repairs
    assert snr_db(band(MUSIC, 120, 11025), band(audio, 120, 11025)) > before_db + 5
    assert level_db(band(audio - MUSIC, 7000, 11025)) < level_db(band(noise, 7000, 11025)) - 18


def test_hiss_that_is_as_dull_as_the_music_is_found():
    assert "hiss" in clean(muffled(MUSIC + white(LENGTH, 28), 2000, 18))[0].repairs


def test_hiss_that_a_codec_switches_on_and_off_goes_too():
    steady, fitful = band(white(LENGTH, 20), 0, 7000), band(white(LENGTH, 26, seed=2), 7500, 11000)
    _, audio = clean(MUSIC + steady + fitful * np.sin(2 * np.pi * np.arange(LENGTH) / RATE).clip(0))
    assert level_db(band(audio, 7500, 11000)) < level_db(fitful) - 6 - 20


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_every_rate(rate):
    music = notes(2.0, rate)
    _, audio = clean(music + white(len(music), 15), "on", rate)
    assert snr_db(music, audio) > 19


def test_hiss_leaves_the_top_band_and_music_there_stays():
    music, rate = notes(4.0, 44100), 44100
    time = np.arange(len(music)) / rate
    bell = (0.01 * np.sin(2 * np.pi * 13000 * time) * np.exp(-8 * (time % 1))).astype(np.float32)
    hiss = white(len(music), 20)
    audio = clean(music + bell + hiss, "on", rate)[1]
    for edges in (8000, 10000), (15000, 20000):
        assert level_db(band(audio, *edges, rate)) - level_db(band(hiss, *edges, rate)) < -24.5
    assert snr_db(bell, band(audio, 12000, 14000, rate)) > 10


def test_the_note_gives_the_fall_that_is_measured_and_hiss_db_limits_it():
    noisy = muffled(MUSIC, 1500, 60) + white(LENGTH, 20)
    for most_db in (6, 15):
        cleaned, audio = clean(noisy, hiss_db=most_db)
        fall_db = level_db(band(noisy, 5000, 10000)) - level_db(band(audio, 5000, 10000))
        assert most_db - 1 < fall_db < most_db + 0.1 and f"by {most_db} dB above it" in cleaned.details[-1].note


def test_attacks_stay_sharp_and_no_noise_swells_before_them():
    music = notes(5.0, every=1.0, decay=8.0)
    noise = white(len(music), 15)
    _, audio = clean(music + noise)
    before, attack = (np.arange(1, 5)[:, None] * RATE + np.arange(*span) for span in [(-2200, -400), (0, 220)])
    assert level_db((audio - music)[before]) < level_db(noise) - 15
    assert level_db(audio[attack]) == pytest.approx(level_db(music[attack]), abs=0.3)


def test_clicks_alone_are_repaired_and_the_samples_between_them_kept():
    music, clicks = notes(4.0, 44100), beneath(record_noise.clicks(np.random.default_rng(0), 2 * LENGTH, 44100, 8), 22)
    cleaned, audio = clean(music + clicks, rate=44100)
    assert cleaned.repairs == ("clicks",)
    assert snr_db(music, audio) > 22 + 15
    assert np.mean(audio == music + clicks) > 0.9


@pytest.mark.parametrize("hz", [90, 140, 220])
def test_the_pulses_of_a_voice_are_not_clicks(hz):
    turns = np.cumsum(hz * (1 + 0.01 * np.sin(2 * np.pi * 5 * np.arange(LENGTH) / RATE))) / RATE
    pulses = np.diff(np.floor(turns), prepend=0)
    syllables = 1.2 + np.sin(2 * np.pi * 2 * np.arange(LENGTH) / RATE)
    voice = beneath(signal.lfilter([1], [1, -1.85, 0.93], pulses - pulses.mean()) * syllables, 0) + white(LENGTH, 50)
    assert not clean(voice)[0].repairs
    assert np.mean(find_clicks(20 * voice[: 40 * 2048], RATE)[2048:-2048] ** 2) < 1e-4


def test_rumble_goes_and_the_lowest_notes_stay():
    rumble = beneath(record_noise.rumble(np.random.default_rng(0), LENGTH, RATE), 8)
    bass = 0.05 * np.sin(2 * np.pi * 65 * np.arange(LENGTH) / RATE)
    cleaned, audio = clean(MUSIC + bass + rumble + white(LENGTH, 25))
    assert "rumble" in cleaned.repairs
    assert level_db(band(audio, 1, 40)) < level_db(band(rumble, 1, 40)) - 10
    assert level_db(band(audio, 63, 67)) == pytest.approx(level_db(bass), abs=1.5)
    assert "rumble" not in clean(MUSIC + bass + white(LENGTH, 25))[0].repairs


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0), (1e-12, 0), (3e4, 0), (1, 0.4)])
def test_level_and_offset_do_not_matter(gain, offset):
    (usual, expected), (cleaned, audio) = clean(NOISY), clean(gain * NOISY + offset)
    assert relative_error((audio - offset) / gain, expected) < 1e-3
    assert cleaned.repairs == usual.repairs


def test_digital_silence_stays_and_does_not_hide_the_noise():
    gap = np.zeros(2 * RATE, np.float32)
    _, audio = clean(np.concatenate([gap, NOISY, gap, NOISY]))
    assert not audio[: len(gap)].any() and not audio[-LENGTH - len(gap) : -LENGTH].any()
    assert snr_db(MUSIC, audio[-LENGTH:]) > 25


def test_channels_keep_their_relations():
    _, (first, same, opposite, silent) = clean(np.stack([NOISY, NOISY, -NOISY, 0 * NOISY]))
    assert np.array_equal(first, same) and np.array_equal(first, -opposite) and not silent.any()
    assert relative_error(first, clean(NOISY)[1]) < 1e-5


def test_a_source_stays_where_it_was_panned():
    _, (left, right) = clean(np.stack([MUSIC + white(LENGTH, 20), 0.3 * MUSIC + white(LENGTH, 20, seed=2)]))
    assert (right @ MUSIC) / (left @ MUSIC) == pytest.approx(0.3, abs=0.003)
    assert snr_db(0.3 * MUSIC, right) > 15


def test_memory_does_not_grow_with_the_length(monkeypatch):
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

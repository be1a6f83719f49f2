"""The last check and the limiter, on results that are made to be wrong, or right."""

import numpy as np
import pytest

from babe_jax import restore_audio
from babe_jax.restoration import gain, levels
from babe_jax.restoration.check import check
from tests.measures import band, level_db, relative_error
from tests.noise.signals import RATE, notes, tape_of, white
from tests.restoration.test_sections import section
from tests.standin import PRIOR, piano

CLEAN = notes(8.0)
LOWS = band(CLEAN, 0, 1500).astype(np.float32)
HIGHS = CLEAN - LOWS
TIME = np.arange(len(CLEAN)) / RATE


def checked(source, audio, added):
    parts = levels.Parts(tape_of(source), tape_of(audio), None, None, tape_of(added))
    parts, warnings = check(parts, levels.measure(parts, [section(0, 8, 1500)], 0, lambda _: None), 0, (125, np.inf))
    return parts.audio.read()[0] + parts.highs.read()[0], warnings


def limited(source, audio):
    gains, said = gain.for_rare_peaks(tape_of(audio), tape_of(source))
    return audio * (gains.read()[0] if gains else 1), said


def during(start, end):
    return np.clip(20 * np.minimum(TIME - start, end - TIME), 0, 1)


def thumps():
    return 2 * np.exp(-(TIME % 0.77) / 0.025) * np.sin(2 * np.pi * 200 * TIME)


@pytest.mark.parametrize(
    "noise",
    [0 * TIME, white(len(TIME), 0), 0.2 * np.sin(2 * np.pi * 180 * TIME), thumps(), white(len(TIME), 0) * (TIME > 3)],
    ids=["none", "hiss", "hum", "cracks", "hiss that starts"],
)
def test_removed_noise_and_highs_from_any_depth_pass(noise):
    playing = 1 - during(2, 5)
    audio, warnings = checked(playing * LOWS + noise, playing * LOWS, playing * HIGHS)
    assert not warnings and relative_error(audio, playing * CLEAN) < 1e-6


@pytest.mark.parametrize("height", [3, 1e3, 1e7])
def test_a_spike_goes_and_the_highs_elsewhere_stay(height):
    audio, warnings = checked(LOWS, LOWS, HIGHS + height * (np.arange(len(TIME)) == 4 * RATE))
    assert np.abs(audio).max() < 1.2 * np.abs(CLEAN).max()
    assert relative_error(audio[: 3 * RATE], CLEAN[: 3 * RATE]) < 1e-4
    assert len(warnings) == 1 and "more was added than music can hold from 0:03." in warnings[0]


def test_a_shrill_band_is_turned_down_and_the_others_stay():
    shrill = band(white(len(TIME), 0), 8500, 10000)
    audio, warnings = checked(LOWS, LOWS, HIGHS + 0.3 * shrill / shrill.std())
    assert warnings and level_db(band(audio, 8500, 10000)) < level_db(LOWS) - 3
    assert level_db(band(audio, 1500, 2500)) == pytest.approx(level_db(band(CLEAN, 1500, 2500)), abs=1)


@pytest.mark.parametrize("share", [-0.6, 0.8])
def test_what_is_added_may_not_change_the_heard_band(share):
    audio, warnings = checked(LOWS, LOWS, HIGHS + share * LOWS * during(3, 5))
    assert "changed the level" in warnings[0]
    assert relative_error(band(audio, 100, 1000), band(LOWS, 100, 1000)) < 0.02
    assert relative_error(band(audio, 2000, 9000), band(HIGHS, 2000, 9000)) < 0.02


def test_music_that_went_with_the_noise_comes_back_without_the_hiss_above_it():
    lows, hiss = band(notes(8.0, every=1.0, decay=3.0), 0, 1500), white(len(TIME), 20)
    audio, warnings = checked(lows + hiss, lows * (1 - 0.99 * during(3, 6)), 0 * lows)
    assert "took music with it" in warnings[0]
    assert relative_error(band(audio, 100, 1000), band(lows, 100, 1000)) < 0.1
    assert level_db(band(audio, 3000, 9000)) < level_db(hiss) - 40


@pytest.mark.parametrize("hz", [300, 4000, 9000])
def test_short_sounds_that_were_taken_for_noise_come_back_in_any_band(hz):
    chirps = np.sin(2 * np.pi * hz * TIME) * np.exp(-(((TIME % 0.7 - 0.3) / 0.015) ** 2))
    parts = levels.Parts(source := tape_of(chirps), source, tape_of(0.99 * chirps), None, None)
    parts, warnings = check(parts, levels.measure(parts, [section(0, 8, 1500)], 0, lambda _: None), 0, (125, np.inf))
    assert "took music with it" in warnings[0]
    assert relative_error(parts.audio.read()[0] - parts.noise.read()[0], chirps) < 0.05


def test_a_hard_edit_in_a_float_file_does_not_become_a_spike():
    dull = band(piano("clean", 5), 0, 2000)
    edited = np.delete(dull, np.s_[2 * RATE : 3 * RATE + np.abs(dull[3 * RATE : 4 * RATE]).argmax()])
    audio = restore_audio(edited, RATE, prior=PRIOR).audio
    assert np.abs(audio).max() < 10 ** (4 / 20) * np.abs(edited).max()
    assert level_db(band(audio, 50, 1500)) == pytest.approx(level_db(band(edited, 50, 1500)), abs=0.5)


LOUD = 0.9 * LOWS / np.abs(LOWS).max()
SPIKE = 8.0 * (np.arange(len(TIME)) == 4 * RATE)


def test_one_peak_is_limited_where_it_is():
    audio, said = limited(LOUD, LOUD + SPIKE)
    assert 1 < np.abs(audio).max() < 10 ** (2.01 / 20) and "limited" in said[0]
    np.testing.assert_allclose(audio[np.abs(TIME - 4) > 0.03], LOUD[np.abs(TIME - 4) > 0.03], atol=1e-6)


@pytest.mark.parametrize(
    ("source", "audio"), [(LOUD + SPIKE,) * 2, (LOUD, 3 * np.sin(999 * TIME))], ids=["own", "many"]
)
def test_the_inputs_own_peak_and_the_musics_many_peaks_are_not_limited(source, audio):
    result, said = limited(source, audio)
    assert not said and relative_error(result, audio) < 1e-6

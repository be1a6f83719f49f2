import numpy as np
import pytest
import soxr
from scipy import signal

from babe_jax.music.simulator import record_noise
from babe_jax.repairs import clicks
from tests.measures import level_db
from tests.noise.signals import RATE, beneath, tape_of, white
from tests.repairs.faults import DULL, MUSIC, TIME, left_db, repair, snare, untouched, wood_block

CRACKLE = beneath(record_noise.crackle(np.random.default_rng(0), len(MUSIC), RATE), 22)
CLICKS = beneath(record_noise.clicks(np.random.default_rng(0), len(MUSIC), RATE, per_second=3), 22)


@pytest.mark.parametrize(("fault", "limit_db"), [(CRACKLE, -8), (CLICKS, -15)], ids=["crackle", "clicks"])
def test_they_go_from_a_dull_and_noisy_record(fault, limit_db):
    assert left_db("clicks", DULL, fault) < limit_db


def test_hiss_alone_has_no_clicks():
    assert untouched("clicks", DULL + white(len(DULL), 15, seed=2))


@pytest.mark.parametrize("music", [DULL, MUSIC], ids=["dull", "clean"])
@pytest.mark.parametrize(
    "drum", [wood_block(), wood_block((2200, 3900), 0.003, 0.12), snare()], ids=["slow", "fast", "snare"]
)
def test_percussion_is_music(music, drum):
    assert untouched("clicks", music + drum)


def test_percussion_stays_while_the_crackle_around_it_goes():
    drum = wood_block()
    error = repair("clicks", DULL + drum + CRACKLE)[1] - DULL - drum
    assert level_db(error) < level_db(CRACKLE) - 5 and abs(error @ drum) < 0.02 * (drum @ drum)


def test_a_clean_part_is_left_alone():
    audio = np.concatenate([MUSIC, MUSIC, MUSIC, DULL + CRACKLE, DULL + CRACKLE])
    _, repaired = repair("clicks", audio)
    assert np.array_equal(repaired[: 14 * RATE], audio[: 14 * RATE])
    assert level_db(repaired[-len(DULL) :] - DULL) < level_db(CRACKLE) - 8


def test_one_side_of_a_record_is_found_in_a_long_transfer(monkeypatch):
    monkeypatch.setattr(clicks, "_SIDE_SECONDS", 24)
    audio = np.concatenate([*[MUSIC] * 21, DULL + CRACKLE, *[MUSIC] * 18])
    assert clicks._extent(tape_of(audio)) == "in places"


def test_the_drops_of_rain_stay():
    rng = np.random.default_rng(0)
    drops = record_noise.clicks(rng, len(MUSIC), RATE, per_second=40)
    assert untouched("clicks", beneath(drops, 3) + white(len(MUSIC), 6))


def test_the_applause_after_the_music_stays():
    claps = record_noise.clicks(np.random.default_rng(0), len(MUSIC), RATE, per_second=40)
    assert untouched("clicks", np.append(MUSIC + white(len(MUSIC), 60), beneath(claps, 3) + white(len(MUSIC), 6)))


def test_the_steps_and_corners_of_a_crude_resampler_are_not_clicks():
    low = soxr.resample(DULL, RATE, 11025)
    assert untouched("clicks", np.repeat(low, 4), 44100)
    assert untouched("clicks", np.interp(np.arange(4 * len(low)) / 4, np.arange(len(low)), low), 44100)


@pytest.mark.parametrize("hz", [90, 140, 220])
def test_the_pulses_of_a_voice_are_not_clicks(hz):
    turns = np.cumsum(hz * (1 + 0.01 * np.sin(2 * np.pi * 5 * TIME))) / RATE
    pulses, syllables = np.diff(np.floor(turns), prepend=0), 1.2 + np.sin(2 * np.pi * 2 * TIME)
    voice = beneath(signal.lfilter([1], [1, -1.85, 0.93], pulses - pulses.mean()) * syllables, 0) + white(len(TIME), 50)
    assert untouched("clicks", voice)
    assert np.mean(clicks.find_clicks(20 * voice[: 40 * 2048], RATE)[2048:-2048] ** 2) < 1e-4


def test_the_samples_between_clicks_are_kept():
    assert np.mean(repair("clicks", MUSIC + CLICKS)[1] == MUSIC + CLICKS) > 0.9

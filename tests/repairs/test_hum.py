import numpy as np
import pytest

from tests.measures import level_db
from tests.noise.signals import RATE, white
from tests.repairs.faults import DULL, MUSIC, TIME, harmonics, left_db, repair, sequenced, untouched

ORDERS = range(1, 13)


@pytest.mark.parametrize(
    ("hz", "orders"),
    [
        (50, ORDERS),
        (60.2, ORDERS),
        (50, range(2, 13, 2)),
        (60, [1]),
        (50, range(1, 70)),
        (52.9, ORDERS),
        (50 + 0.15 * np.sin(TIME), ORDERS),
        (60 + 0.1 * np.sin(2 * np.pi * 0.55 * TIME), ORDERS),
    ],
    ids=["50", "60", "rectifier", "pure", "buzz", "off speed", "drift", "wow"],
)
def test_hum_goes(hz, orders):
    assert left_db("hum", DULL, harmonics(hz, 18, orders)) < -20


def test_the_note_names_the_frequency():
    assert repair("hum", DULL + harmonics(59.8, 28, ORDERS))[0].note == "removed hum at 59.8 Hz"


@pytest.mark.parametrize("hz", [49.0, 55.0, 58.27, 61.74, 98.0, 110.0])
@pytest.mark.parametrize("below_db", [0, 15])
def test_a_drone_is_music(hz, below_db):
    assert untouched("hum", MUSIC + harmonics(hz, below_db, ORDERS))


def test_a_note_held_on_a_harmonic_stays():
    note = harmonics(200, 0, [1, 2, 3]) * np.clip(20 * (1.2 - np.abs(TIME - 3)), 0, 1)
    assert left_db("hum", DULL + note, harmonics(50, 18, ORDERS)) < -18


def test_none_is_added_where_it_has_stopped():
    music, hum = np.tile(DULL, 6), harmonics(50, 18, ORDERS, np.arange(6 * len(DULL)) / RATE)
    hum[17 * RATE :] = 0
    error = repair("hum", music + hum)[1] - music
    assert level_db(error[: 16 * RATE]) < level_db(hum[:RATE]) - 18
    assert level_db(error[18 * RATE :]) < level_db(hum[:RATE]) - 25 and not error[28 * RATE :].any()


def test_a_silent_lead_in_does_not_hide_it():
    playing = TIME > 1.2
    assert left_db("hum", DULL * playing, harmonics(60, 18, ORDERS) * playing) < -18


@pytest.mark.parametrize(("name", "seconds"), [("hum", 0.08), ("hum", 0.1), ("hum", 0.12), ("tones", 0.09)])
def test_the_lines_of_even_strokes_are_music(name, seconds):
    since = TIME % seconds
    assert untouched(name, 0.3 * np.sin(3700 * since) * np.exp(-since / 0.004))


def test_the_lines_of_a_kick_drum_are_music():
    since = TIME % 0.1
    kick = np.sin(2 * np.pi * 52 * since) * np.sin(np.pi * since / 0.1) ** 0.5 * np.exp(-since / 0.1)
    assert untouched("hum", MUSIC + 0.1 * kick + 3 * white(len(TIME), 0) * np.exp(-since / 0.003))


def test_the_lines_of_a_loop_are_music_and_hum_above_them_goes():
    loop = sequenced() + 0.3 * np.tile(white(RATE, 0), 6)
    assert untouched("hum", loop)
    assert left_db("hum", loop, harmonics(50.3, 15, ORDERS)) < -10

import numpy as np
import pytest

from tests.noise.signals import RATE
from tests.repairs.faults import DULL, MUSIC, TIME, harmonics, left_db, repair, untouched


@pytest.mark.parametrize(("hz", "below_db"), [(410, 25), (1000, 40), (3123.4, 45), (9000, 50), (10500, 10)])
def test_a_whistle_goes(hz, below_db):
    assert left_db("tones", DULL, harmonics(hz, below_db)) < -20


@pytest.mark.parametrize("hz", [7000 + 0.8 * TIME, 7000 + 10 * np.sin(2 * np.pi * 0.6 * TIME)], ids=["drift", "wow"])
def test_a_whistle_that_moves_goes(hz):
    assert left_db("tones", DULL, harmonics(hz, 35)) < -18


def test_the_note_names_every_tone():
    done, _ = repair("tones", DULL + harmonics(5210, 40) + harmonics(8333, 35))
    assert done.note == "removed steady tones at 5210, 8333 Hz"


def test_a_faint_whine_goes_with_its_overtones():
    assert left_db("tones", DULL, harmonics(2750, 32, [1, 2, 3])) < -18


@pytest.mark.parametrize(
    "note",
    [
        harmonics(440, 6),
        harmonics(880, 6, range(1, 12)),
        harmonics(1319, 18, range(1, 6)),
        harmonics(660 + 8 * np.sin(2 * np.pi * 5.5 * TIME), 10, range(1, 12)),
        harmonics(3136, 25) * np.clip(10 * (1.7 - np.abs(TIME - 3)), 0, 1),
        harmonics(5274, 25) * np.exp(-TIME / 3),
    ],
    ids=["loud", "organ", "soft organ", "vibrato", "ends", "bell"],
)
def test_a_held_note_is_music(note):
    assert untouched("tones", MUSIC + note)


def test_a_note_that_fills_one_segment_of_a_longer_recording_is_music():
    audio = np.tile(DULL, 6)
    audio[11 * RATE : 25 * RATE] += harmonics(2093, 25, time=np.arange(14 * RATE) / RATE)
    assert untouched("tones", audio)

import numpy as np
import pytest

from tests.noise.signals import RATE, notes
from tests.repairs.faults import DULL, MUSIC, TIME, left_db, repair, untouched


@pytest.mark.parametrize(("length", "limit_db"), [(16, -20), (128, -10), (512, -5)])
def test_lost_buffers_are_filled_and_nothing_else_moves(length, limit_db):
    lost = np.arange(len(DULL)) % 16001 >= 16001 - length
    done, audio = repair("glitches", DULL * ~lost)
    assert done.figures["lost_buffers"] == 8 and np.array_equal(audio[~lost], DULL[~lost])
    assert left_db("glitches", DULL, -DULL * lost) < limit_db


def test_a_gap_in_a_glide_is_filled_no_louder_than_its_sides():
    chirp = 0.1 * np.sin(2 * np.pi * (3000 + 1000 * TIME[:RATE]) * TIME[:RATE])
    done, audio = repair("glitches", chirp * (np.arange(RATE) // 1024 != 10))
    assert done.figures["lost_buffers"] == 1 and np.abs(audio).max() < 0.125


def test_peaks_that_wrapped_around_come_back():
    loud = DULL / np.quantile(np.abs(DULL), 0.998)
    done, audio = repair("glitches", (loud + 1) % 2 - 1)
    assert done.figures["wrapped_peaks"] > 10 and np.abs(audio - loud).max() < 0.02


def test_one_absurd_sample_goes():
    assert np.abs(repair("glitches", DULL + 1e6 * (np.arange(len(DULL)) == RATE))[1] - DULL).max() < 0.01


@pytest.mark.parametrize(
    "audio",
    [
        *(MUSIC, np.zeros(RATE), np.round(100 * MUSIC), np.sign(np.sin(700 * TIME)), TIME * 110 % 1 - 0.5),
        notes(3.0, every=0.5, decay=40.0),
        DULL * (TIME % 2 < 1.5),
        np.sin(20000 * TIME) * np.clip((0.04 - np.abs(TIME % 0.1 - 0.05)) / 0.001, 0, 1) ** 2,
        (TIME * 220 % 1 - 0.5) * (TIME % 0.25 < 0.23),
        np.sign(np.sin(1500 * TIME)) * np.exp(-12 * (TIME % 0.5)),
    ],
    ids=["music", "silence", "coarse", "square", "sawtooth", "rests", "edited", "beeps", "staccato", "decaying square"],
)
def test_other_zeros_and_jumps_stay(audio):
    assert untouched("glitches", audio)

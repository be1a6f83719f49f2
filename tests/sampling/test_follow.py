import jax
import numpy as np

from babe_jax.white_noise.follow import follow
from tests.measures import band, level_db
from tests.standin import RATE

RNG, LENGTH = np.random.default_rng(0), 4 * RATE
LOUD = np.arange(LENGTH) // (RATE // 4) % 2 == 1
LOWS = band(np.where(LOUD, 1, 0.2) * RNG.standard_normal(LENGTH), 0, 2000)
HIGHS = band(0.1 * RNG.standard_normal(LENGTH), 2300, 8000)
VARIANCE = np.where(np.linspace(0, RATE / 2, 513) < 2000, 1e-10, 1e4)
followed = jax.jit(lambda floor: follow(np.float32(LOWS + HIGHS), VARIANCE, floor, 1.0))


def swing_db(audio):
    highs = band(audio, 2300, 8000)
    return level_db(highs[LOUD]) - level_db(highs[~LOUD])


def test_steady_highs_come_to_pulse_with_the_heard_band_which_stays():
    audio = np.asarray(followed(1e-8))
    assert abs(swing_db(HIGHS)) < 0.5 and 4 < swing_db(audio) < 14
    assert level_db(band(audio - LOWS, 0, 1800)) < level_db(LOWS) - 50


def test_hiss_stays_steady():
    assert abs(swing_db(np.asarray(followed(1.0)))) < 0.5

import numpy as np
import pytest
from scipy import signal

from tests.measures import band, level_db
from tests.noise.signals import RATE, white
from tests.repairs.faults import DULL, MUSIC, TIME, left_db, repair, untouched

SHORT = DULL[: 2 * RATE]
LIMIT = np.quantile(np.abs(SHORT), 0.97)


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (-0.7, 1.2), (-9, 0.8)])
def test_the_distortion_and_the_splatter_go(low, high):
    clipped = SHORT.clip(low * LIMIT, high * LIMIT)
    _, audio = repair("declip", clipped)
    assert level_db(audio - SHORT) < level_db(clipped - SHORT) - 8
    assert level_db(band(audio, 6000, 11000)) < level_db(band(SHORT, 6000, 11000)) + 1
    kept = (0.999 * low * LIMIT < SHORT) & (0.999 * high * LIMIT > SHORT)
    assert np.array_equal(audio[kept], SHORT[kept])


@pytest.mark.parametrize("gain", [1, 0.031])
def test_full_scale_in_16_bits_also_when_scaled_afterwards(gain):
    clipped = np.round(SHORT / LIMIT * 2**15).clip(-(2**15), 2**15 - 1) / 2**15 * gain
    done, audio = repair("declip", clipped)
    assert done.note == "repaired clipping in 3.0% of the samples"
    assert np.abs(audio).max() == pytest.approx(gain * np.abs(SHORT).max() / LIMIT, rel=0.1)


def test_noise_that_came_later_does_not_hide_it():
    noise = white(len(SHORT), 40, seed=2)
    assert left_db("declip", SHORT + noise, SHORT.clip(-LIMIT, LIMIT) - SHORT) < -8


def test_each_part_and_channel_has_its_own_level():
    music = np.stack([np.concatenate([DULL, 0.3 * DULL, 0.3 * DULL]), np.tile(DULL[::-1], 3)])
    clipped = music.copy()
    clipped[0, len(DULL) :] = music[0, len(DULL) :].clip(-0.27 * LIMIT, 0.27 * LIMIT)
    _, audio = repair("declip", clipped)
    late = np.s_[0, 7 * RATE :]
    assert level_db((audio - music)[late]) < level_db((clipped - music)[late]) - 8
    assert np.array_equal(audio[1], music[1])


SINE = np.sin(2 * np.pi * 49 * TIME)


@pytest.mark.parametrize(
    "audio",
    [SINE, np.round(127 * SINE), np.round(2**15 * SINE), np.sign(SINE), np.round(100 * MUSIC), np.tanh(8 * MUSIC)],
    ids=["sine", "8-bit sine", "16-bit sine", "square", "coarse", "compressed"],
)
def test_other_flat_tops_are_not_clipping(audio):
    assert untouched("declip", audio)


@pytest.mark.parametrize(("hz", "duty"), [(110, 0.25), (196, 0.5), (65, 0.1)])
def test_a_band_limited_pulse_wave_is_not_clipped(hz, duty):
    orders = np.arange(1, int(0.48 * RATE / hz))[:, None]
    pulse = np.sum(np.sinc(orders * duty) * np.cos(2 * np.pi * hz * orders * TIME[: 2 * RATE]), 0)
    assert untouched("declip", 0.3 * pulse / np.abs(pulse).max())


@pytest.mark.parametrize("corner_hz", [10, 40])
def test_tops_that_a_later_highpass_has_tilted_are_repaired(corner_hz):
    highpass = signal.butter(1, corner_hz, "highpass", fs=RATE)
    music, clipped = (signal.lfilter(*highpass, each) for each in (SHORT, SHORT.clip(-0.8 * LIMIT, 0.8 * LIMIT)))
    assert left_db("declip", music, clipped - music) < -5

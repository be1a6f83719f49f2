"""Clean sounds that are easily taken for damage."""

import numpy as np
import pytest
import soxr
from scipy import signal

from tests.quality.damage import RATE, beneath, gap_db, hiss, level_db, restore

TIME = np.arange(5 * RATE) / RATE


def chirps():
    inside, index = TIME % 0.3 / 0.1, TIME // 0.3
    hz = 3300 + 400 * (index % 4) + 700 * inside * (-1) ** index
    return np.sin(np.pi * inside) ** 2 * (inside < 1) * np.sin(2 * np.pi * np.cumsum(hz) / RATE)


def notes(pitches_hz, heights):
    """One a second, with a harmonic for each of `heights`."""
    phase = 2 * np.pi * np.cumsum(np.repeat(pitches_hz, RATE)) / RATE
    tone = sum(height * np.cos(order * phase) for order, height in enumerate(heights, 1))
    return tone * np.tile(signal.windows.tukey(RATE, 0.1), len(pitches_hz))


def pulse_wave():
    orders = np.arange(1, 56)
    return notes([220, 262, 330, 294, 247], np.sin(np.pi * 0.3 * orders) / orders)


def bass():
    orders = np.arange(1, 13)
    return notes([55, 73, 65, 82, 49], 1 / orders / (1 + (orders / 4) ** 2))


def mellow_brass():
    """Its harmonics fall by 21 dB per octave above the third, as under a lowpass, and swell with each note."""
    hz = np.repeat([349, 440, 392, 523, 466], RATE) * (1 + 0.004 * np.sin(2 * np.pi * 5 * TIME))
    phase, swell = 2 * np.pi * np.cumsum(hz) / RATE, np.tile(signal.windows.tukey(RATE, 0.4), 5)
    return sum(np.cos(k * phase) * k**0.5 / (1 + (k / 3) ** 4) * swell ** (1 + k / 4) for k in range(1, 36))


def rain():
    rng = np.random.default_rng(0)
    drops = (rng.random(len(TIME)) < 60 / RATE) * rng.standard_t(3, len(TIME))
    splash = rng.standard_normal(200) * np.exp(-np.arange(200) / 30)
    return beneath(np.convolve(drops, splash, "same"), 0) + hiss(len(TIME), 0)


@pytest.mark.parametrize("make", [chirps, pulse_wave, bass, mellow_brass, rain])
def test_it_passes_unchanged(make):
    sound = beneath(make(), 0) + hiss(len(TIME), 70)
    restored, findings = restore(sound)
    assert level_db(restored - sound) < level_db(sound) - 40 and not findings.repairs


def test_mellow_brass_at_a_low_rate_keeps_its_tone():
    sound = beneath(mellow_brass(), 0) + hiss(len(TIME), 70)
    restored, _ = restore(soxr.resample(sound, RATE, RATE // 2), RATE // 2)
    assert gap_db(restored, sound, [(2000, 4000), (4000, 8000)]) < 3

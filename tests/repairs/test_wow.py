import numpy as np
import pytest

from tests.measures import level_db
from tests.noise.signals import RATE, white
from tests.repairs.faults import repair, untouched

TIME = np.arange(16 * RATE) / RATE


def melody(time, vibrato=0.0, glide=0.0):
    """Two voices at any moments of the performance, so that wow needs no resampler."""
    rng, audio = np.random.default_rng(0), 0
    for seconds, lowest_hz in (0.61, 200), (0.93, 330):
        index, since = np.divmod(time + 1, seconds)
        hz, pace = (
            each[index.astype(int)]
            for each in (lowest_hz * 2 ** (rng.integers(9, size=40) / 12), rng.uniform(5, 6.5, 40))
        )
        turns = hz * (since + glide * since**2 + vibrato * np.sin(2 * np.pi * pace * since) / (2 * np.pi * pace))
        envelope = np.sin(np.pi * since / seconds) ** 0.5
        audio += envelope * sum(np.sin(2 * np.pi * k * turns) / k for k in range(1, 7))
    return 0.04 * audio


@pytest.mark.parametrize(("hz", "depth"), [(1.3, 0.006), (0.555, 0.004), (2.67, 0.01)], ids=["78", "LP", "cylinder"])
def test_wow_is_measured_and_undone(hz, depth):
    hiss = white(len(TIME), 35)
    wavering = melody(TIME + depth * np.sin(2 * np.pi * hz * TIME) / (2 * np.pi * hz))
    done, audio = repair("wow", wavering + hiss)
    assert done.figures == pytest.approx({"rate_hz": hz, "depth_percent": 100 * depth}, rel=0.15)
    assert level_db(audio - melody(TIME)) < level_db(wavering - melody(TIME)) - 6


@pytest.mark.parametrize("playing", [{}, {"vibrato": 0.02}, {"glide": 0.03}], ids=["steady", "vibrato", "glides"])
def test_the_players_own_changes_of_pitch_stay(playing):
    assert untouched("wow", melody(TIME, **playing) + white(len(TIME), 35))


@pytest.mark.parametrize(("hz", "note_seconds"), [(4.6, 0.3), (5, 0.5), (6.3, 0.3)])
def test_a_vibrato_that_runs_on_through_even_notes_stays(hz, note_seconds):
    index, inside = np.divmod(TIME / note_seconds, 1)
    pitch = 349 * 2 ** (np.random.default_rng(0).integers(8, size=60)[index.astype(int)] / 12)
    turns = np.cumsum(pitch * (1 + 0.004 * np.sin(2 * np.pi * hz * TIME))) / RATE
    tone = np.sin(np.pi * inside) * sum(np.sin(2 * np.pi * k * turns) / k for k in range(1, 7))
    assert untouched("wow", 0.04 * tone + white(len(TIME), 50))


def test_noise_and_silence_have_no_wow():
    assert untouched("wow", white(len(TIME), 0)) and untouched("wow", 0 * TIME)

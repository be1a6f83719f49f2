"""What holds for every repair."""

import tracemalloc

import numpy as np
import pytest

from babe_jax.audio.tape import Tape
from babe_jax.music.simulator import record_noise, sounds
from babe_jax.recording.blocks import sample
from babe_jax.repairs.segments import subtract
from tests.measures import level_db, relative_error
from tests.noise.signals import RATE, beneath, notes, tape_of, white
from tests.repairs.faults import DULL, MUSIC, cracks, harmonics, left_db, only, repair, untouched

FAULTS = {
    "declip": lambda music, rate: music.clip(-0.11, 0.11) - music,
    "cracks": lambda music, rate: cracks(length=len(music), rate=rate),
    "clicks": lambda music, rate: beneath(record_noise.clicks(np.random.default_rng(0), len(music), rate, 8), 18),
    "hum": lambda music, rate: harmonics(50, 18, range(1, 9), np.arange(len(music)) / rate),
    "tones": lambda music, rate: harmonics(3210, 30, time=np.arange(len(music)) / rate),
}
SHORT = DULL[: 3 * RATE]
pytestmark = [pytest.mark.filterwarnings("error")]
each_repair = pytest.mark.parametrize("name", FAULTS)


def damaged(name):
    return SHORT + FAULTS[name](SHORT, RATE)


@each_repair
def test_without_its_fault_the_very_same_tape_comes_back(name):
    lone = np.zeros(3 * RATE)
    lone[-1] = 1
    for audio in (MUSIC, DULL, white(3 * RATE, 0), np.zeros(3 * RATE), np.full(3 * RATE, 0.3), lone):
        assert untouched(name, audio)


@each_repair
@pytest.mark.parametrize("length", [0, 1, 2, 500, 2048, 2049, 11025, 44100, 55125])
def test_short_audio_is_never_made_worse(name, length):
    audio = damaged(name)[:length]
    assert np.sum((repair(name, audio)[1] - SHORT[:length]) ** 2) <= np.sum((audio - SHORT[:length]) ** 2)


@each_repair
@pytest.mark.parametrize("rate", [8000, 48000, 96000])
def test_every_rate(name, rate):
    music = notes(3.0, rate)
    music += white(len(music), 40)
    assert left_db(name, music, FAULTS[name](music, rate), rate) < -7


@each_repair
@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (3e4, 0), (1, 0.05)])
def test_level_and_offset_do_not_matter(name, gain, offset):
    expected = repair(name, damaged(name))[1]
    assert relative_error((repair(name, gain * damaged(name) + offset)[1] - offset) / gain, expected) < 1e-3


@each_repair
def test_channels_keep_their_relations(name):
    audio = damaged(name)
    _, (silent, first, same, opposite, other) = repair(name, np.stack([0 * audio, audio, audio, -audio, SHORT[::-1]]))
    assert np.array_equal(first, same) and np.array_equal(first, -opposite) and not silent.any()
    assert np.array_equal(other, SHORT[::-1])
    assert level_db(first - SHORT) < level_db(audio - SHORT) - 7


@each_repair
def test_memory_does_not_grow_with_the_length(name, monkeypatch):
    monkeypatch.setattr("babe_jax.audio.tape.MEMORY_BYTES", 1)
    rate, peaks = 8000, []
    music = notes(4.0, rate) + white(4 * rate, 40)
    block = (music + FAULTS[name](music, rate))[None]
    for repeats, cores in ((6, 1), (16, 1), (64, 2)):
        monkeypatch.setattr("babe_jax.repairs.segments.cores", lambda cores=cores: cores)
        tape = Tape(rate, 1, [block] * repeats)
        tracemalloc.start()
        try:
            assert only(name, tape).done
            peaks.append(tracemalloc.get_traced_memory()[1] / cores)
        finally:
            tracemalloc.stop()
    assert max(peaks[1:]) < 1.1 * peaks[0]


def test_segments_join_without_a_trace_and_leave_digital_silence():
    audio = DULL.copy()
    audio[RATE : 2 * RATE] = 0
    result = subtract(tape_of(audio), lambda s: np.full_like(s.audio, 0.25 / s.level), 0.9, 0.2).read()[0]
    assert not result[RATE : 2 * RATE].any()
    assert (audio - result)[audio != 0] == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("seconds", [60, 180, 360, 3600])
def test_samples_spread_over_a_tape_and_do_not_keep_step_with_a_loop(seconds):
    starts = np.array([start for start, _ in sample(Tape(1, 1, [np.zeros((1, seconds))]), 2, 12)])
    assert 10 <= len(starts) <= 12 and np.diff([0, *starts, seconds]).max() <= seconds / 5
    for loop in (4, 6, 10, 30):
        assert len(set(starts % loop)) > 1


@pytest.mark.parametrize(("name", "seed"), [("clicks", 6), ("cracks", 11)])
def test_a_synthesisers_sharp_edges_stay(name, seed):
    wave = sounds._synthesiser(np.random.default_rng([1, seed]), 6 * 49152)
    assert untouched(name, 0.06 * wave / wave.std(), 44100)

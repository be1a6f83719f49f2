import numpy as np
import pytest

from babe_jax import BabeError, restore_audio
from babe_jax.repairs import mono
from tests.measures import relative_error
from tests.noise.signals import RATE, notes, snr_db, tape_of, white
from tests.standin import PRIOR, piano

MUSIC = notes()
LENGTH = len(MUSIC)


def delayed(audio, samples):
    return np.fft.irfft(np.fft.rfft(audio) * np.exp(-2j * np.pi * np.fft.rfftfreq(len(audio)) * samples))


def fold(left, right):
    tape = tape_of(np.stack([left, right]))
    return mono.fold(tape, tape)


@pytest.mark.parametrize(("delay", "gain"), [(0, 1), (2.4, 0.7), (-11.7, -1)])
@pytest.mark.parametrize("snrs_db", [(20, 20), (15, 25), (30, 20)])
def test_the_fold_is_as_good_as_the_best_possible(delay, gain, snrs_db):
    right = gain * (delayed(MUSIC, delay) + white(LENGTH, snrs_db[1], seed=2))
    result = fold(MUSIC + white(LENGTH, snrs_db[0]), right)
    best_db = 10 * np.log10(sum(10 ** (db / 10) for db in snrs_db))
    assert snr_db(MUSIC, result.audio.read()[0]) > best_db - 0.5
    assert result.audio.channels == result.source.channels == 1 and ("inverted" in result.notes[0]) == (gain < 0)


@pytest.mark.parametrize("other", [0, 1, -1])
def test_a_silent_or_copied_channel_leaves_the_music_as_it_is(other):
    assert relative_error(fold(MUSIC, other * MUSIC).audio.read()[0], MUSIC) < 1e-4


def test_true_stereo_is_averaged_with_a_warning():
    result = fold(MUSIC, other := piano("clean", 4))
    assert "different music" in result.warnings[0]
    assert relative_error(result.audio.read()[0], (MUSIC + other) / 2) < 1e-5


def test_it_is_suggested_only_where_it_would_help():
    one, two = white(LENGTH, 20), white(LENGTH, 20, seed=2)
    assert any("--mono" in note for note in restore_audio(np.stack([MUSIC + one, MUSIC + two]), RATE).findings.notes)
    for right in (MUSIC + one, piano("clean", 4) + two):
        assert not mono.would_help(tape_of(np.stack([MUSIC + one, right])))


def test_mono_stays_and_many_channels_are_refused():
    assert restore_audio(np.zeros(99), RATE, prior=PRIOR, mono=True).audio.shape == (99,)
    assert restore_audio(np.zeros((2, 99)), RATE, prior=PRIOR, mono=True).audio.shape == (1, 99)
    with pytest.raises(BabeError, match="has 3"):
        restore_audio(np.zeros((3, 99)), RATE, prior=PRIOR, mono=True)

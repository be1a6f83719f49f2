import numpy as np
import pytest

from tests.noise.signals import RATE
from tests.repairs.faults import DULL, MUSIC, cracks, left_db, repair, repeated, sequenced, snare, untouched, wood_block


@pytest.mark.parametrize("music", [DULL, MUSIC], ids=["dull", "clean"])
@pytest.mark.parametrize(("seconds", "thump_hz"), [(0.001, 90), (0.01, 60), (0.02, 35), (0.02, 0)])
def test_the_bang_and_the_thump_go(music, seconds, thump_hz):
    assert left_db("cracks", music, cracks(seconds, thump_hz)) < -15


def test_they_are_counted_and_the_rest_is_kept():
    damaged = DULL + cracks()
    done, audio = repair("cracks", damaged)
    assert done.note == "removed 8 cracks"
    assert done.figures == {"count": 8}
    assert np.array_equal(audio[: RATE // 3], damaged[: RATE // 3])


def test_a_single_one_goes():
    assert left_db("cracks", DULL, cracks() * (np.arange(len(DULL)) < RATE)) < -15


@pytest.mark.parametrize("music", [DULL, MUSIC], ids=["dull", "clean"])
@pytest.mark.parametrize(
    "drum", [wood_block(), wood_block((900, 2100), 0.01, 0.8), snare()], ids=["high", "low", "snare"]
)
def test_percussion_is_music(music, drum):
    assert untouched("cracks", music + drum)


def test_the_attack_of_a_lone_drum_is_music():
    since = np.arange(2 * RATE) / RATE
    slap = np.random.default_rng(0).standard_normal(len(since)) * np.exp(-since / 0.002)
    assert untouched("cracks", np.pad(0.3 * (slap + np.sin(1900 * since) * np.exp(-2 * since)), (RATE // 10, 0)))


def test_a_dry_clap_on_the_beat_is_music_and_the_same_bang_off_the_beat_is_a_crack():
    def clap(time, rng):
        return 0.5 * rng.standard_normal(len(time)) * np.exp(-time / 0.003)

    assert untouched("cracks", sequenced() + repeated(clap, 1.0))
    assert left_db("cracks", sequenced(), repeated(clap, 60 / 78)) < -12

import jax.numpy as jnp
import numpy as np
import pytest

from babe_jax.music.estimator.network import Reading
from babe_jax.music.estimator.reading import floor_of, lacks_highs, lowpass_of
from babe_jax.music.estimator.summary import Summary
from babe_jax.music.grid import BINS, NEPERS_PER_DB


def floor_db(read_db, measured_db, record):
    read, measured = (np.float32(np.broadcast_to(NEPERS_PER_DB * each, BINS)) for each in (read_db, measured_db))
    reading = Reading._make([None] * len(Reading._fields))._replace(floor=read)
    summary = Summary._make([None] * len(Summary._fields))._replace(floor=measured)
    return floor_of(reading, summary, record) / NEPERS_PER_DB


@pytest.mark.parametrize(
    ("read_db", "record", "expected_db"), [(-40, 1.0, -30), (-40, 0.5, -35), (-40, 0.0, -40), (-25, 1.0, -25)]
)
def test_the_measured_floor_bounds_the_noise_of_a_record_from_below(read_db, record, expected_db):
    assert floor_db(read_db, -30, record) == pytest.approx(expected_db, abs=1e-3)


def test_a_held_note_is_not_taken_for_the_floor():
    measured_db = np.full(BINS, -30.0)
    measured_db[40:44] = 0
    assert floor_db(-40, measured_db, 1.0).max() < -26


def doubtful(noisy):
    """A lowpass of -40 dB with an expected error of 6 dB, and about even odds that there is one."""
    response, error = (np.full(BINS, NEPERS_PER_DB * each) for each in (-40, 6))
    return Reading(response, np.log(error), None, None, None, np.float32(0.1), np.float32(noisy), None)


@pytest.mark.parametrize(("noisy", "expected_db"), [(-3, -37), (3, -38.5), (6, -40)])
def test_the_lowpass_is_undone_with_caution_unless_there_is_noise(noisy, expected_db):
    assert 20 * np.log10(lowpass_of(doubtful(noisy)._replace(absent=np.full(BINS, -5.0)), 0.5)) == pytest.approx(
        expected_db, abs=0.2
    )


def test_only_a_recording_that_may_be_clean_gets_the_benefit_of_the_doubt():
    assert lacks_highs(doubtful(-3)) == lacks_highs(doubtful(1)) < 0 < lacks_highs(doubtful(6))


@pytest.mark.parametrize("convert", [np.asarray, jnp.asarray])
def test_the_lowpass_may_rise_again_only_where_music_is_heard(convert):
    bins = np.arange(BINS)
    db = np.select([bins < 50, bins < 100, bins < 300, bins < 400], [0, -40, -20, -60], -30)
    reading = doubtful(6)._replace(response=convert(NEPERS_PER_DB * db), absent=convert(np.where(bins < 200, -5.0, 5)))
    assert 20 * np.log10(lowpass_of(reading)[np.array([75, 150, 350, 900])]) == pytest.approx(
        [-40, -20, -60, -60], abs=0.3
    )

"""What only a trained prior can show. The bounds are loose, so that they outlast its retraining."""

import numpy as np
import pytest

from babe_jax import restore_audio
from tests.measures import band, level_db
from tests.standin import RATE, piano

pytestmark = pytest.mark.slow
EDGES_HZ = 1000 * 2 ** (np.arange(10) / 3)


def thirds_db(audio):
    return np.array([level_db(band(audio, *edges)) for edges in zip(EDGES_HZ, EDGES_HZ[1:], strict=False)])


@pytest.mark.parametrize("damage", ["slope", "cliff"])
def test_the_result_is_nearer_the_truth_with_no_gap_or_ridge_at_the_cutoff(damage):
    clean = piano("clean", 8)
    muffled = piano("muffled", 8) if damage == "slope" else np.round(band(clean, 0, 2000) * 2**15) / 2**15
    restored = restore_audio(muffled, RATE, prior="piano").audio
    before, after = (thirds_db(audio) - thirds_db(clean) for audio in (muffled, restored))
    print(damage, "errors by third octave from 1 kHz:", after.round(1))
    assert np.abs(after).mean() < np.abs(before).mean() / 2
    assert np.abs(np.diff(after[:6])).max() < 10

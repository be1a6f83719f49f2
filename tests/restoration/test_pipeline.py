import numpy as np

from babe_jax import restore_audio
from tests.measures import band, level_db
from tests.standin import PRIOR, RATE, piano


def test_a_given_cutoff_leaves_no_ridge_where_the_recording_still_has_content():
    clean = piano("clean", 3)
    restored = restore_audio(clean, RATE, prior=PRIOR, cutoff_hz=1570).audio
    assert level_db(band(restored, 1500, 1700)) < level_db(band(clean, 1500, 1700)) + 6


def test_highs_that_hiss_buried_are_generated_though_no_filter_took_them():
    clean = piano("clean", 3)
    noisy = clean + 0.3 * clean.std() * np.random.default_rng(0).standard_normal(len(clean))
    restored, _, findings = restore_audio(noisy, RATE, prior=PRIOR)
    assert findings.denoised and findings.cutoff_hz is not None
    assert level_db(band(restored - clean, 100, 1000)) < level_db(band(noisy - clean, 100, 1000))

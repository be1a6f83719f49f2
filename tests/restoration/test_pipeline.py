import numpy as np
import pytest

from babe_jax import restore_audio
from tests.measures import band, level_db
from tests.standin import PRIOR, RATE, piano


def test_a_given_cutoff_leaves_no_ridge_where_the_recording_still_has_content():
    clean = piano("clean", 3)
    restored = restore_audio(clean, RATE, prior=PRIOR, cutoff_hz=1570).audio
    assert level_db(band(restored, 1500, 1700)) < level_db(band(clean, 1500, 1700)) + 6


def test_a_recording_too_short_to_measure_its_noise_says_so():
    assert "shorter than 0.3 s" in restore_audio(piano()[:2000], RATE, prior=PRIOR, denoise="on").findings.notes[0]


@pytest.mark.parametrize("prior", [PRIOR, "music"], ids=["by the filter", "by the prior"])
def test_hiss_is_removed_and_named_unless_it_is_skipped(prior):
    noisy = piano("clean", 3) + 0.01 * np.random.default_rng(0).standard_normal(3 * RATE)
    assert restore_audio(noisy, RATE, prior=prior).findings.repairs.count("hiss") == 1
    assert "hiss" not in restore_audio(noisy, RATE, prior=prior, skip="hiss").findings.repairs


def test_highs_that_hiss_buried_are_generated_though_no_filter_took_them():
    clean = piano("clean", 3)
    noisy = clean + 0.3 * clean.std() * np.random.default_rng(0).standard_normal(len(clean))
    restored, _, findings = restore_audio(noisy, RATE, prior=PRIOR)
    assert findings.denoised and findings.cutoff_hz is not None
    assert level_db(band(restored - clean, 100, 1000)) < level_db(band(noisy - clean, 100, 1000))

"""The highs that the bundled models give."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from babe_jax import estimate_filter
from tests.measures import band, relative_error
from tests.quality.damage import RATE, beneath, clip, gap_db, level_db, lowpassed, old, restore, thirds_db
from tests.standin import EXAMPLES, PRIOR


@pytest.mark.parametrize("name", ["strings", "piano", "band"])
def test_a_clean_recording_comes_back_as_it_was(name):
    restored, findings = restore(clip(name))
    np.testing.assert_array_equal(restored, clip(name).astype(np.float32))
    assert findings.cutoff_hz is None and not findings.repairs and not findings.warnings


def test_highs_reach_18_khz_without_a_step_and_follow_the_beat():
    restored, findings = restore(soxr.resample(clip("band"), RATE, 11025), 11025)
    restored = restored[: len(clip("band"))]
    errors = thirds_db(restored, 2300) - thirds_db(clip("band"), 2300)
    assert findings.prior == "music" and 4500 < findings.cutoff_hz < 5600
    assert np.abs(errors).mean() < 7 and np.abs(np.diff(errors)).max() < 6
    assert relative_error(band(restored, 20, 4000, RATE), band(clip("band"), 20, 4000, RATE)) < 0.01

    def envelope(audio):
        return np.log(band(audio, 7000, 16000, RATE)[2048:-2048][: 230 * 1024].reshape(230, -1).std(1))

    assert np.corrcoef(envelope(restored), envelope(clip("band")))[0, 1] > 0.7


TOO_BRIGHT = pytest.mark.xfail(strict=True, reason="the band's new highs begin 6.4 dB too loud")


@pytest.mark.parametrize(
    ("rate", "name"),
    [(6000, "strings"), pytest.param(6000, "band", marks=TOO_BRIGHT), (8000, "strings"), (8000, "band")],
)
def test_the_edge_of_a_low_rate_does_not_ring(name, rate):
    restored, findings = restore(soxr.resample(clip(name), RATE, rate), rate)
    edge = 0.47 * rate, 0.51 * rate
    assert findings.prior == "music" and level_db(restored, *edge) < level_db(clip(name), *edge) + 6


def test_a_given_cutoff_replaces_what_lies_above():
    restored, _ = restore(clip("band"), cutoff_hz=5000)
    assert relative_error(band(restored, 20, 4500, RATE), band(clip("band"), 20, 4500, RATE)) < 0.01
    assert abs(np.corrcoef(band(restored, 5500, 16000, RATE), band(clip("band"), 5500, 16000, RATE))[0, 1]) < 0.1


def test_distortion_and_noise_that_swells_with_the_music_are_not_highs():
    dull = lowpassed(clip("strings"), 2500, 4)
    swell = signal.oaconvolve(np.abs(dull), np.hanning(2000), "same")
    noise = beneath(swell * np.random.default_rng(0).standard_normal(len(dull)), 26)
    _, findings = restore(dull + beneath(np.gradient(dull**2), 28) + noise)
    assert 1500 < findings.cutoff_hz < 4000


def test_an_acoustic_record_ends_under_6_khz():
    record, rate = soundfile.read(EXAMPLES / "marimba_band_1917.flac", always_2d=True)
    _, findings = restore(record[: 8 * rate].mean(1), rate)
    assert 1000 < findings.cutoff_hz < 6000 and "hiss" in findings.repairs


def test_a_wide_white_noise_prior_finds_an_empty_top_octave():
    prior, narrow = PRIOR.with_settings(sample_rate=RATE, length=131072), band(clip("band"), 0, 11000, RATE)
    assert 10000 < restore(narrow, prior=prior)[1].cutoff_hz < 11500
    found = estimate_filter(prior, narrow)
    assert found.response[found.hz < 9000].min() > 0.7 and found.response[found.hz > 12000].max() < 0.1


def test_without_noise_removal_the_hiss_under_the_music_stays():
    restored, findings = restore(old("piano"), denoise="off")
    assert not findings.denoised and gap_db(restored, old("piano"), [(0, 1500)]) < 0.2
    assert relative_error(band(restored, 20, 1200, RATE), band(old("piano"), 20, 1200, RATE)) < 0.02

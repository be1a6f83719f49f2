"""What comes back from `restore_audio`, with the bundled coloured prior. `tests/quality` judges the new highs."""

import functools

import numpy as np
import pytest
import soxr

from babe_jax import BabeError, load_prior, restore_audio
from babe_jax.music import method
from babe_jax.music.estimator import reading
from tests import measures, standin
from tests.measures import level_db, relative_error
from tests.quality.damage import clip

RATE, PRIOR = 44100, load_prior("music")
restore = functools.partial(restore_audio, prior=PRIOR)
# A stand-in keeps the other two methods quick.
OTHERS = {"prior": standin.PRIOR.with_settings(sample_rate=RATE, length=98304)}
each_method = pytest.mark.parametrize(
    "options", [{}, OTHERS, OTHERS | {"preset": "paper", "cutoff_hz": 1500}], ids=["music", "white noise", "paper"]
)


def piano(*args, **options):
    return soxr.resample(standin.piano(*args, **options), standin.RATE, RATE)


def band(audio, low_hz, high_hz, rate=RATE):
    return measures.band(audio, low_hz, high_hz, rate)


@functools.cache
def plain():
    return restore(piano(), RATE)


def highs(audio, rate=RATE):
    return band(audio, 5000, 10000, rate)


def test_highs_are_added_and_duration_timing_and_level_stay():
    audio, rate, findings = plain()
    assert (audio.shape, audio.dtype, rate) == (piano().shape, np.float32, RATE)
    assert level_db(highs(audio)) > level_db(highs(piano())) + 20
    assert relative_error(band(audio, 20, 900), band(piano(), 20, 900)) < 0.03
    assert abs(level_db(audio) - level_db(piano())) < 0.5
    assert 1000 < findings.cutoff_hz < 2000 and not findings.denoised


def test_what_may_be_dull_by_nature_gets_less_of_the_highs_and_a_warning(monkeypatch):
    sure = plain()
    monkeypatch.setattr(reading, "lacks_highs", lambda _: 0.2)
    audio, _, findings = restore(piano(), RATE)
    assert 6 < level_db(highs(sure.audio)) - level_db(highs(audio)) < 12
    assert "dull by nature" in str(findings.warnings) and "dull by nature" not in str(sure.findings.warnings)


def test_the_seed_decides_the_highs():
    np.testing.assert_array_equal(restore(piano(), RATE).audio, plain().audio)
    assert relative_error(highs(restore(piano(), RATE, seed=1).audio), highs(plain().audio)) > 1


def test_a_file_40_db_quieter_gives_the_same_result_40_db_quieter():
    assert relative_error(100 * restore(piano() / 100, RATE).audio - piano(), plain().audio - piano()) < 0.01


@pytest.mark.parametrize("rate", [8000, RATE])
def test_an_offset_changes_nothing_else(rate):
    audio = soxr.resample(piano(), RATE, rate)
    assert np.abs(restore(audio + 0.3, rate).audio - 0.3 - restore(audio, rate).audio).max() < 1e-3


@pytest.mark.parametrize("value", [0.0, 0.25])
def test_silence_stays_silent(value):
    audio, _, findings = restore(np.full((2, RATE), value), RATE)
    assert (audio == value).all() and findings.cutoff_hz is None and "silent" in findings.notes[-1]


@each_method
@pytest.mark.parametrize("floor", [0, 1e-5])
def test_pauses_stay_as_quiet_as_they_were(options, floor):
    music = piano(seconds=1.5) * np.minimum(20 * np.hanning(int(1.5 * RATE)), 1)
    audio = np.concatenate([music, np.zeros(RATE), music])
    audio += floor * np.random.default_rng(0).standard_normal(len(audio))
    pause = slice(int(1.52 * RATE), int(2.48 * RATE))
    restored, _, findings = restore(audio, RATE, **options)
    assert np.abs(restored - audio)[pause].max() <= floor and not any("there" in line for line in findings.warnings)


def test_a_long_silent_lead_in_does_not_move_the_filter_or_the_gain():
    audio, _, findings = restore(np.concatenate([np.zeros(15 * RATE), piano()]), RATE)
    assert findings.cutoff_hz == pytest.approx(1400, rel=0.25)
    assert abs(level_db(highs(audio[15 * RATE :])) - level_db(highs(plain().audio))) < 1


def test_a_full_band_recording_comes_back_untouched_with_a_note():
    clean = clip("piano").astype(np.float32)
    audio, _, findings = restore(clean, RATE)
    np.testing.assert_array_equal(audio, clean)
    assert findings.cutoff_hz is None and "full band" in findings.notes[-1]


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 96000, 192000])
def test_the_rate_is_not_taken_for_the_bandwidth(rate):
    audio, new_rate, findings = restore(soxr.resample(piano(), RATE, rate), rate)
    assert new_rate == max(rate, RATE) and len(audio) == 3 * new_rate
    assert findings.cutoff_hz == pytest.approx(1400, rel=0.25)
    assert relative_error(band(soxr.resample(audio, new_rate, RATE), 20, 900), band(piano(), 20, 900)) < 0.03
    assert level_db(highs(audio, new_rate)) > level_db(highs(piano())) + 20


def test_a_clean_recording_at_a_low_rate_is_extended_from_its_top():
    audio, rate, findings = restore(soxr.resample(piano("clean", 6), RATE, 8000), 8000, prior=standin.PRIOR)
    assert 3000 < findings.cutoff_hz < 4200 and level_db(highs(audio, rate)) > -70


def test_content_above_the_priors_band_is_kept():
    audio = soxr.resample(piano(), RATE, 48000) + 1e-3 * np.sin(2 * np.pi * 15000 / 48000 * np.arange(3 * 48000))
    restored = restore(audio, 48000, prior=standin.PRIOR, denoise="off").audio
    assert level_db(highs(restored, 48000)) > level_db(highs(audio, 48000)) + 20
    assert relative_error(band(restored, 12000, 24000, 48000), band(audio, 12000, 24000, 48000)) < 1e-3


@pytest.mark.parametrize("frames", [1, 2, 300, 7000, PRIOR.settings.length, PRIOR.settings.length + 1])
def test_any_length(frames):
    audio = restore(piano(seconds=7)[:frames], RATE).audio
    assert audio.shape == (frames,) and np.abs(audio - piano(seconds=7)[:frames]).max() < 0.1


@pytest.mark.parametrize("factor", [1, -1, 0.3, 0])
def test_a_copied_opposite_panned_or_silent_channel_stays_so_and_costs_nothing(monkeypatch, factor):
    expected, counts, real = plain().audio, [], method.map_blocks

    def counted(function, prior, given, **options):
        counts.append(len(given := list(given)))
        return real(function, prior, given, **options)

    monkeypatch.setattr(method, "map_blocks", counted)
    left, right = restore(np.stack([piano(), factor * piano()]), RATE).audio
    assert counts == [1]
    assert relative_error(left, expected) < 1e-4
    np.testing.assert_allclose(right, factor * left, rtol=0, atol=1e-7 if factor == 0.3 else 0)


def test_a_dead_channels_hiss_neither_grows_nor_misleads_the_estimate():
    hiss = 2e-5 * np.random.default_rng(0).standard_normal(len(piano()))
    audio, _, findings = restore(np.stack([hiss, piano()]), RATE)
    assert findings.cutoff_hz == pytest.approx(plain().findings.cutoff_hz, rel=0.05)
    assert abs(level_db(audio[0]) - level_db(hiss)) < 2


@each_method
@pytest.mark.parametrize("correlation", [0.95, 0, -0.95])
def test_the_highs_are_as_wide_as_the_lows(options, correlation):
    other = correlation * piano() + np.sqrt(1 - correlation**2) * piano(start=5.0)
    audio = restore(np.stack([piano(), other]), RATE, **options).audio
    assert np.corrcoef(highs(audio))[0, 1] == pytest.approx(np.corrcoef(piano(), other)[0, 1], abs=0.15)
    assert relative_error(band(audio[1], 20, 900), band(other, 20, 900)) < 0.3


def test_many_channels_keep_their_order():
    audio = np.stack([piano(seconds=1, start=start) for start in (1, 2, 3, 2, 5, 6)])
    assert relative_error(band(restore(audio, RATE).audio, 20, 900), band(audio, 20, 900)) < 0.03


@pytest.mark.parametrize("strength", [0, 0.5, 2])
def test_strength_scales_what_is_added(strength):
    added = restore(piano(), RATE, strength=strength).audio - piano()
    np.testing.assert_allclose(added, strength * (plain().audio - piano()), atol=1e-6)


def test_a_given_cutoff_keeps_what_is_below_and_replaces_what_is_above():
    clean = piano("clean")
    audio, _, findings = restore(clean, RATE, cutoff_hz=3000)
    assert findings.cutoff_hz == pytest.approx(3000, rel=0.01)
    assert relative_error(band(audio, 20, 2700), band(clean, 20, 2700)) < 0.01
    assert abs(np.corrcoef(band(audio, 3300, 9000), band(clean, 3300, 9000))[0, 1]) < 0.1


def test_a_short_clip_brings_a_warning_and_progress_reaches_the_end():
    shares = []
    assert any("little" in line for line in restore(piano(seconds=2), RATE, progress=shares.append).findings.warnings)
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("audio", "rate", "options", "message"),
    [
        (np.zeros((1000, 2)), RATE, {}, r"\(channels, time\).*transpose"),
        (np.zeros(0), RATE, {}, "shape"),
        (np.zeros(9, np.int16), RATE, {}, "floating point"),
        (np.array([0, np.nan]), RATE, {}, "NaN"),
        (np.zeros(9), 44.1, {}, "sample rate"),
        (np.zeros(9), RATE, {"hiss_db": -1}, "hiss-db must be from 0"),
        (np.zeros(9), RATE, {"speed": 0}, "speed must be from"),
        (np.zeros(9), RATE, {"loudness": np.nan}, "loudness must be from"),
        (np.zeros(9), RATE, {"rate": 44.1}, "rate must be a whole number"),
        (np.zeros(9), RATE, {"seed": 0.5}, "seed"),
        (np.zeros(9), RATE, {"preset": "slow"}, "fast, paper"),
        (np.zeros(9), RATE, {"cutoff_hz": 23000}, "below 22050"),
    ],
)
def test_bad_arguments_are_explained(audio, rate, options, message):
    with pytest.raises(BabeError, match=message):
        restore(audio, rate, **options)

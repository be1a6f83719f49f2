import numpy as np
import pytest
from scipy import signal

from babe_jax.dsp import frames
from babe_jax.errors import BabeError
from babe_jax.evaluation import metrics
from babe_jax.evaluation.degradations import FILTERS
from tests.evaluation.signals import RATE, notes

TRUTH = notes(0)
LOWS = FILTERS["fir1k"].apply(TRUTH, RATE)
HIGHS = TRUTH - LOWS


def bands(estimate, truth=TRUTH):
    return metrics.compare_bands(truth, estimate, RATE, 1000)


def test_lsd_of_a_tenfold_gain_is_two():
    noise = np.random.default_rng(0).standard_normal(RATE)
    assert metrics.log_spectral_distance(noise, 10 * noise) == pytest.approx(2, abs=1e-4)


def test_lsd_matches_the_definition_on_scipys_stft():
    transform = signal.ShortTimeFFT.from_window("hamming", RATE, 2048, 2048 - 512)
    whole_frames = {"p0": 2, "p1": (len(TRUTH) - 1024) // 512 + 1}
    a, b = (np.log10(transform.spectrogram(x.astype(float), **whole_frames) + 1e-8) for x in (TRUTH, LOWS))
    assert metrics.log_spectral_distance(TRUTH, LOWS) == pytest.approx(np.sqrt(((a - b) ** 2).mean(0)).mean())


def test_blocks_do_not_change_the_measures(monkeypatch):
    whole = metrics.log_spectral_distance(TRUTH, LOWS), *bands(LOWS + 0.1 * HIGHS)
    monkeypatch.setattr(frames, "_FRAMES_PER_BLOCK", 7)
    assert (metrics.log_spectral_distance(TRUTH, LOWS), *bands(LOWS + 0.1 * HIGHS)) == pytest.approx(whole)


def test_filter_errors_have_their_closed_forms():
    true, hz = FILTERS["slope1k"].response(RATE), np.linspace(0, RATE / 2, 2049)
    assert metrics.response_error_db(true, 0 * true) == pytest.approx(0)
    assert metrics.response_error_db(true, 1.1 * true) == pytest.approx(-20)
    assert metrics.response_distance_db(hz * 0 + 1, hz * 0 + 0.1, hz) == pytest.approx(20)
    assert metrics.response_distance_db(hz * 0 + 1e-3, hz * 0, hz) == 0


def test_the_truth_scores_full_marks():
    assert bands(TRUTH) == pytest.approx((1, 1, 0, 100))


def test_noise_with_the_true_spectrum_has_neither_partials_nor_timing():
    spectrum = np.fft.rfft(HIGHS)
    colour = np.sqrt(np.convolve(np.abs(spectrum) ** 2, np.ones(1001) / 1001, "same"))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum)))
    result = bands(LOWS + np.fft.irfft(colour * phases * (np.fft.rfftfreq(len(HIGHS), 1 / RATE) > 1000)))
    assert abs(result.excess_db) < 2
    assert abs(result.partials) < 0.05
    assert abs(result.timing) < 0.15


def test_wrong_notes_and_late_attacks_are_told_apart():
    other = notes(1) - FILTERS["fir1k"].apply(notes(1), RATE)
    wrong, late = bands(LOWS + other), bands(LOWS + np.roll(HIGHS, RATE // 8))
    assert wrong.partials < 0.25 < late.partials
    assert late.timing < 0 < 0.6 < wrong.timing


def test_faint_remains_of_the_true_highs_do_not_count():
    result = bands(LOWS + 1e-3 * HIGHS)
    assert result.partials < 0.2
    assert result.timing < 0.1


@pytest.mark.parametrize(
    ("estimate", "failed"),
    [(LOWS, False), (LOWS + 3 * HIGHS, False), (LOWS + 10 * HIGHS, True), (0 * TRUTH, True), (notes(1), True)],
)
def test_the_failure_rule(estimate, failed):
    assert bands(estimate).failed == failed


@pytest.mark.parametrize("length", [1, 5000])
def test_silence_restored_as_silence_is_exact(length):
    silence = np.zeros(length, np.float32)
    assert bands(silence, silence) == pytest.approx((1, 1, 0, 100))
    assert metrics.log_spectral_distance(silence, silence) == 0


@pytest.mark.parametrize("cutoff_hz", [0, 10000, np.nan])
def test_a_cutoff_outside_the_band_is_refused(cutoff_hz):
    with pytest.raises(BabeError, match="cutoff"):
        metrics.compare_bands(TRUTH, TRUTH, RATE, cutoff_hz)


@pytest.mark.parametrize(
    ("name", "hz", "least_db", "most_db"),
    [
        ("slope1k", 500, -0.1, 0.1),
        ("slope1k", 4000, -40.1, -39.9),
        ("fir3k", 2000, -0.2, 0.2),
        ("fir1k", 2000, -90, -40),
        ("fir1k", 2044, -90, -40),
    ],
)
def test_the_test_filters_scale_a_tone_without_delay(name, hz, least_db, most_db):
    tone, middle = np.sin(2 * np.pi * hz * np.arange(RATE) / RATE), slice(5000, -5000)
    assert least_db < 20 * np.log10(FILTERS[name].response(RATE, RATE // 2 + 1)[hz]) < most_db
    gain = FILTERS[name].gains(RATE, RATE // 2 + 1)[hz]
    np.testing.assert_allclose(FILTERS[name].apply(tone, RATE)[middle], gain * tone[middle], atol=1e-4)

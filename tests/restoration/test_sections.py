"""Each stretch and channel is extended by its own section, whatever found it."""

import dataclasses

import numpy as np
import pytest

from babe_jax.audio.tape import Tape
from babe_jax.recording.findings import Section
from babe_jax.recording.options import Options
from babe_jax.recording.stretch import JOIN_SECONDS
from babe_jax.restoration import estimate
from babe_jax.restoration.pipeline import restore_tape
from tests.measures import band, level_db, relative_error
from tests.standin import PRIOR, RATE

HZ = np.linspace(0, RATE, 1025)  # As from an estimator at twice the prior's rate.


def music(seconds, seed=0):
    """Steady noise with the spectrum that the stand-in expects, so that any dip or rise is the pipeline's."""
    hz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(seconds * RATE))
    audio = np.fft.irfft(white / np.sqrt(1 + (hz / 500) ** 3))
    return 0.05 * audio / audio.std()


def lowpass(hz, cutoff_hz):
    return 1 / np.sqrt(1 + (hz / (cutoff_hz or np.inf)) ** 8)


def muffled(audio, cutoff_hz):
    return np.fft.irfft(np.fft.rfft(audio) * lowpass(np.fft.rfftfreq(len(audio), 1 / RATE), cutoff_hz))


def section(start, end, cutoff_hz, channels=(0,), level=0.05):
    return Section(
        start=start,
        end=end,
        channels=channels,
        hz=HZ,
        response=lowpass(HZ, cutoff_hz),
        noise=np.full_like(HZ, level / 1000),
        level=level,
        cutoff_hz=cutoff_hz,
        full_band_probability=float(cutoff_hz is None),
    )


@pytest.fixture
def restore(monkeypatch):
    def run(audio, sections, **options):
        monkeypatch.setattr(estimate, "estimate", lambda *_: tuple(sections))
        rows = np.atleast_2d(audio)
        return restore_tape(Tape(RATE, len(rows), [rows]), PRIOR, Options(denoise="off", **options))

    return run


def highs_db(audio):
    return level_db(band(audio, 4000, 9000))


def test_a_full_band_section_keeps_its_samples_and_does_not_spill_into_the_next(restore):
    clean = music(8)
    audio = np.concatenate([clean[: 3 * RATE], muffled(clean, 1500)[3 * RATE :]]).astype(np.float32)
    result = restore(audio, [section(0, 3, None), section(3, 8, 1500)])
    restored = result.audio.read()[0]
    np.testing.assert_array_equal(restored[: 3 * RATE], audio[: 3 * RATE])
    assert highs_db(restored[4 * RATE :]) == pytest.approx(highs_db(clean), abs=2)
    assert np.abs(restored).max() < 1.2 * np.abs(clean).max()
    assert result.findings.cutoff_hz == 1500 and len(result.findings.sections) == 2 and not result.findings.warnings
    assert result.findings.notes == ("0:00 to 0:03 has its full band", "0:03 to 0:08 has its cutoff at 1500 Hz")


@pytest.mark.parametrize("cutoffs_hz", [(1200, 2500), (2500, 1200), (1200, 1200)])
def test_a_join_adds_no_burst_and_softens_the_highs_only_within_its_crossfade(restore, cutoffs_hz):
    clean, later = music(6), np.clip((np.arange(6 * RATE) - 3 * RATE) / 100 + 0.5, 0, 1)
    audio = (1 - later) * muffled(clean, cutoffs_hz[0]) + later * muffled(clean, cutoffs_hz[1])
    restored = restore(audio, [section(0, 3, cutoffs_hz[0]), section(3, 6, cutoffs_hz[1])]).audio.read()[0]
    levels = 20 * np.log10(band(restored, 4000, 9000).reshape(-1, RATE // 50).std(1))[10:-10]
    levels -= np.median(levels)
    assert levels.max() < 3
    assert np.sum(levels < -3) <= (0 if cutoffs_hz[0] == cutoffs_hz[1] else 50 * JOIN_SECONDS / 2 + 1)
    assert highs_db(restored) == pytest.approx(highs_db(clean), abs=2)


def test_each_channel_has_its_own_filter_and_level(restore):
    clean = np.stack([music(4, seed) for seed in range(3)]) * [[1], [0.03], [1]]
    audio = np.stack([muffled(row, hz) for row, hz in zip(clean, (2500, 1200, None), strict=True)]).astype(np.float32)
    sections = [section(0, 4, 2500), section(0, 4, 1200, (1,), 0.0015), section(0, 4, None, (2,))]
    result = restore(audio, sections)
    restored = result.audio.read()
    assert list(map(highs_db, restored)) == pytest.approx(list(map(highs_db, clean)), abs=2)
    np.testing.assert_array_equal(restored[2], audio[2])
    assert "0:00 to 0:04 of channel 2 has its cutoff at 1200 Hz" in result.findings.notes


def test_the_papers_sampler_fits_each_section_that_needs_it(restore):
    clean = music(5)
    audio = np.concatenate([clean[: 2 * RATE], muffled(clean, 1500)[2 * RATE :]]).astype(np.float32)
    result = restore(audio, [section(0, 2, None), section(2, 5, 6000)], preset="paper")
    restored, (first, second) = result.audio.read()[0], result.findings.sections
    np.testing.assert_array_equal(restored[: 2 * RATE], audio[: 2 * RATE])
    assert first.full_band and second.cutoff_hz < 3000
    assert highs_db(restored[3 * RATE :]) > highs_db(audio[3 * RATE :]) + 10


def test_a_section_means_the_same_on_another_grid():
    moved = dataclasses.replace(section(0, 1, 2000), buried=0.5).on_grid(hz := np.linspace(0, RATE / 2, 300))
    assert relative_error(moved.response, lowpass(hz, 2000)) < 1e-3 and (moved.buried == 0.5).all()
    assert moved.noise == pytest.approx(5e-5 / np.sqrt(2))

from pathlib import Path

import jax
import numpy as np
import pytest
import soundfile
from scipy import signal

from babe_jax import estimate_filter, load_prior
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.dsp.windows import fade_in

RATE = 22050
CLEAN = soundfile.read(Path(__file__).parents[2] / "examples/clean.flac")[0][:184320]
HZ = np.geomspace(200, 8000, 200)


@pytest.fixture(scope="module")
def find():
    prior, position = load_prior("piano"), np.arange(len(CLEAN))
    fade = fade_in(np.minimum(position, position[::-1]), 512)
    return lambda audio: jax.device_get(estimate_filter(prior, np.float32(audio * fade)))


def floored_db(hz, response):
    return np.interp(HZ, hz, 20 * np.log10(np.abs(response) + 1e-9)).clip(-40)


def random_filter(rng):
    cutoff_hz, order = np.exp(rng.uniform(np.log(700), np.log(4000))), rng.integers(3, 9)
    kind = rng.choice(["butter", "cheby1", "cheby2", "ellip", "bessel"])
    return signal.iirfilter(order, cutoff_hz, 0.5, rng.uniform(40, 70), "lowpass", ftype=kind, output="sos", fs=RATE)


def test_random_filters_are_found_at_any_level(find):
    rng, errors = np.random.default_rng(0), []
    for _ in range(25):
        sos = random_filter(rng)
        found = find(signal.sosfilt(sos, CLEAN) * 10 ** (rng.uniform(-40, 0) / 20))
        true_db = floored_db(*signal.sosfreqz(sos, 2048, fs=RATE))
        errors.append(floored_db(grid_hz(RATE), found.response) - true_db)
    assert np.mean(np.abs(errors)) < 3
    # A gentle filter on bright playing can be missed, which is harmless. One that is overstated makes a shrill result.
    assert np.mean(errors, 1).min() > -4


@pytest.mark.parametrize(("order", "cutoff_hz"), [(4, 1500), (8, 1000)])
def test_the_level_does_not_matter(find, order, cutoff_hz):
    """These filters fall below float32's rounding, which each gain draws anew."""
    muffled = signal.sosfilt(signal.butter(order, cutoff_hz, fs=RATE, output="sos"), CLEAN)
    found = [floored_db(grid_hz(RATE), find(gain * muffled).response) for gain in (1, 1.1, 0.3, 0.01)]
    assert np.ptp(found, axis=0).max() < 0.3


def test_a_full_band_recording_has_no_filter(find):
    assert (find(CLEAN).response == 1).all()
    assert find(signal.sosfilt(signal.butter(8, 4000, fs=RATE, output="sos"), CLEAN)).response[1500] < 0.1


def test_hiss_is_not_taken_for_highs(find):
    muffled = signal.sosfilt(signal.butter(8, 1500, fs=RATE, output="sos"), CLEAN)
    found = find(muffled + 1e-3 * np.random.default_rng(0).standard_normal(len(CLEAN)))
    above = grid_hz(RATE) > 4000
    assert np.all(found.response[above] < 0.03) and np.all(found.noise[above] > 0.8e-3)


def test_silence_gives_a_finite_answer(find):
    assert all(np.isfinite(part).all() for part in find(0 * CLEAN))

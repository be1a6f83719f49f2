import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import soundfile

import babe_jax
from babe_jax import BabeError, denoise, sample
from babe_jax.dsp import lowpass
from babe_jax.paper import fit
from tests import standin
from tests.measures import band, level_db, relative_error

ROOT = Path(__file__).parents[1]
KEY = jax.random.key(0)
LENGTH = 32768


def muffle(hz):
    return np.clip(10 * (1.05 - hz / 2000), 0, 1)


@pytest.fixture(scope="module")
def piano():
    return babe_jax.load_prior("piano", length=LENGTH)


@pytest.fixture(scope="module")
def clean(piano):
    audio = soundfile.read(ROOT / "examples/clean.flac", dtype="float32")[0][7 * 22050 :][:LENGTH]
    return audio * piano.settings.level / audio.std()


@pytest.fixture(scope="module")
def muffled(clean):
    return lowpass.apply_response(clean, muffle(lowpass.grid_hz(22050)))


def test_denoise_beats_the_best_fixed_filter(piano, clean):
    noisy = clean + 0.02 * np.random.default_rng(0).standard_normal(LENGTH)
    power = np.convolve(np.abs(np.fft.rfft(clean)) ** 2 / LENGTH, np.ones(65) / 65, "same")
    wiener = np.fft.irfft(np.fft.rfft(noisy) * power / (power + 0.02**2))
    assert relative_error(denoise(piano, noisy, 0.02), clean) < 0.85 * relative_error(wiener, clean)


def test_denoise_has_the_gradient_that_differences_give(piano, clean):
    noisy = clean + 0.02 * jax.random.normal(KEY, clean.shape)
    loss = jax.jit(jax.value_and_grad(lambda x, params: jnp.sum(denoise(params, x, 0.02) ** 2)))
    difference = float(loss(noisy + 0.01 * clean, piano)[0] - loss(noisy - 0.01 * clean, piano)[0]) / 0.02
    assert float(jnp.dot(loss(noisy, piano)[1], clean)) == pytest.approx(difference, rel=0.02)


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_sampling_keeps_the_lows_and_adds_highs_that_follow_the_key(piano, clean, muffled, preset):
    def run(seed):
        return sample(piano, muffled, jax.random.key(seed), preset=preset, steps=12, response=muffle)

    first = run(0)
    assert relative_error(band(first.audio, 50, 1400), band(clean, 50, 1400)) < 0.15
    assert -20 < level_db(band(first.audio, 2500, 6000)) - level_db(band(clean, 2500, 6000)) < 5
    np.testing.assert_array_equal(first.response, muffle(lowpass.grid_hz(22050)))
    np.testing.assert_array_equal(run(0).audio, first.audio)
    assert relative_error(band(run(1).audio, 2500, 6000), band(first.audio, 2500, 6000)) > 0.5


def test_generated_audio_has_a_pianos_spectrum(piano):
    audio = babe_jax.generate_audio(piano, KEY, steps=12)
    assert 0.005 < audio.std() < 0.2
    assert level_db(band(audio, 100, 1500)) > level_db(band(audio, 4000, 11000)) + 15


def test_jit_vmap_and_pmap_agree():
    program = """
import jax, numpy as np, babe_jax
from tests.standin import PRIOR as params, piano
y = np.float32(piano("muffled", 4)[-params.settings.length :] * [[1], [-0.5]])
keys = jax.random.split(jax.random.key(0), 4).reshape(2, 2)

def run(params, y, key):
    out = babe_jax.sample(params, y, key, steps=2, fit_steps=2)
    return out.audio, out.lowpass, babe_jax.denoise(params, y, 0.1)

mapped = jax.pmap(jax.vmap(run, (None, 0, 0)), in_axes=(None, None, 0))(params, y, keys)
for index in (0, 1), (1, 0):
    for alone, batched in zip(jax.jit(run)(params, y[index[1]], keys[index]), mapped):
        assert np.linalg.norm(alone - np.asarray(batched)[index]) < 1e-3 * np.linalg.norm(alone)
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})


def test_the_blind_fast_preset_can_be_mapped(piano):
    mapped = jax.vmap(lambda y: sample(piano, y, KEY, preset="fast", steps=3, breakpoints=4))
    out = jax.eval_shape(mapped, jnp.zeros((2, LENGTH)))
    assert (out.audio.shape, out.lowpass.shape, out.trace.shape) == ((2, LENGTH), (2, 2, 4), (2, 3, 2, 4))


@pytest.mark.parametrize("shape", [(), (100,), (2, LENGTH), (LENGTH, 1)])
def test_a_wrong_shape_names_the_right_one(piano, shape):
    with pytest.raises(BabeError, match=rf"y must have shape \({LENGTH},\)"):
        sample(piano, np.zeros(shape), KEY)
    with pytest.raises(BabeError, match=rf"x must have shape \({LENGTH},\)"):
        denoise(piano, np.zeros(shape), 0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"preset": "slow"}, "one of paper, fast"),
        ({"steps": 1}, "steps"),
        ({"xi": -1}, "xi"),
        ({"sigma_start": 0}, "sigma_start"),
        ({"churn": float("nan")}, "churn must be a number from 0 up"),
        ({"xi": [0.1, 0.2]}, "use jax.vmap for a sweep"),
        ({"steps": 2.5}, "steps must be an integer"),
        ({"response": np.ones((2, 9))}, r"response must have shape \(bins,\)"),
        ({"start_noise": np.ones(9)}, "start_noise must have shape"),
        ({"noise": 0.1}, 'needs preset="fast"'),
        ({"preset": "fast", "focus": 2}, "focus must be from 0 to 1"),
    ],
)
def test_bad_options_are_named(piano, options, cause):
    with pytest.raises(BabeError, match=cause):
        sample(piano, np.zeros(LENGTH), KEY, **options)


def test_a_negative_sigma_max_is_refused(piano):
    with pytest.raises(BabeError, match="sigma_max must be a number above"):
        babe_jax.generate_audio(piano, KEY, sigma_max=-1)
    with pytest.raises(BabeError, match="sigma_max must be a number above"):
        babe_jax.edm_loss(piano, np.zeros(LENGTH), KEY, sigma_max=-1)


def test_an_option_that_the_preset_ignores_gets_a_warning():
    def run(y):
        return sample(standin.PRIOR, y, KEY, preset="fast", response=muffle, noise=0.1, xi=1, weighted=False)

    with pytest.warns(UserWarning, match='preset="fast" ignores xi, weighted$'):
        jax.eval_shape(run, jnp.zeros(standin.PRIOR.settings.length))


def test_the_filter_estimate_is_the_one_that_the_fast_preset_uses(piano, muffled):
    found = babe_jax.estimate_filter(piano, muffled)
    assert 1500 < found.hz[found.response > 0.5][-1] < 2300
    np.testing.assert_array_equal(sample(piano, muffled, KEY, preset="fast").response, found.response)


def test_shapes_are_checked_while_the_tests_run():
    with pytest.raises(TypeError, match="observed"):
        fit.summarise(jnp.zeros(8192), jnp.zeros(8193))


def test_every_public_name_exists():
    assert [getattr(babe_jax, name).__name__ for name in babe_jax.__all__] == babe_jax.__all__


def test_importing_the_package_leaves_jax_alone():
    subprocess.run([sys.executable, "-c", "import sys, babe_jax; assert 'jax' not in sys.modules"], check=True)

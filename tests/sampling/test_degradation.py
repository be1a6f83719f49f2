import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import babe_jax
from babe_jax import BabeError, Degradation, sample
from babe_jax.dsp import lowpass
from babe_jax.paper import equalizer
from babe_jax.paper.degradation import checked, fitted, observation, whole_response
from tests.measures import band, level_db, relative_error
from tests.standin import PRIOR, RATE, piano

KEY = jax.random.key(0)
LENGTH = 16384
SHORT = PRIOR.with_settings(length=LENGTH)
CLEAN = np.float32(piano("clean")[:LENGTH])


def test_a_function_guides_the_sampler_and_may_close_over_what_is_mapped():
    def run(sign):
        return sample(SHORT, CLEAN, KEY, degradation=lambda audio: sign * audio, steps=12)

    out = jax.vmap(run)(jnp.array([1.0, -1.0]))
    assert relative_error(out.audio[0], CLEAN) < 0.3 and relative_error(out.audio[1], -CLEAN) < 0.3
    assert out.parameters is out.lowpass is out.response is None


def test_a_pytree_of_parameters_is_fitted_for_each_example():
    tones = np.float32(np.sin(np.outer([2.0, 2.5], np.arange(LENGTH))))
    whistle = Degradation(lambda p, audio: audio + p["a"] * tones[0] + p["b"][0] * tones[1], {"a": 0, "b": [0.0]})
    sizes = np.float32([[0.02, -0.01], [-0.03, 0.04]])
    run = jax.jit(jax.vmap(lambda y, degradation: sample(SHORT, y, KEY, degradation=degradation, steps=12), (0, None)))
    out = run(CLEAN + sizes @ tones, whistle)
    np.testing.assert_allclose(np.transpose([out.parameters["a"], out.parameters["b"][0]]), sizes, atol=0.002)
    assert out.trace["a"].shape == (2, 12)


def test_the_noise_on_the_observation_is_fresh_each_time():
    operator, state = fitted(dataclasses.replace(checked(lambda x: x, CLEAN), noise=0.1), CLEAN, KEY, 1)
    first, second = (operator.apply(now, CLEAN) - CLEAN for now in (state, operator.refit(state, CLEAN)))
    assert first.std() == pytest.approx(0.1, rel=0.05) and abs(np.corrcoef(first, second)[0, 1]) < 0.05


def test_the_equaliser_finds_a_curve_from_the_clean_audio_and_starts_with_more_bass():
    hz = lowpass.grid_hz(RATE)
    true_db = np.interp(np.log2(hz + 1), np.log2([60, 400, 1000, 2500, 11025]), [-33, 0, 0, 2, -50])
    y = lowpass.apply_response(CLEAN, 10 ** (true_db / 20))
    degradation = checked(babe_jax.equalizer(SHORT, y), y)
    operator, state = fitted(degradation, y, KEY, 500)
    found_db = 20 * np.log10(degradation.response(operator.refit(state, CLEAN).parameters) + 1e-9)
    inside = (hz > 200) & (hz < 2500)
    assert np.abs(found_db - true_db)[inside].max() < 1.5
    assert level_db(band(observation(degradation, y) / degradation.gain, 80, 200)) > level_db(band(y, 80, 200)) + 4


def test_the_equaliser_matches_a_checkpoints_own_spectrum_and_reports_the_whole_curve():
    hz = lowpass.grid_hz(RATE)
    bursts = np.float32(0.09 * np.random.default_rng(0).standard_normal(LENGTH) * np.sin(np.arange(LENGTH) / 3000))
    falling = babe_jax.equalizer(dataclasses.replace(SHORT, statistics={"ltas": 1 / (100 + hz[::2])}), bursts)
    matched = observation(falling, bursts) / falling.gain
    assert matched.std() == pytest.approx(bursts.std(), rel=0.05)
    assert level_db(band(matched, 1900, 2100)) - level_db(band(matched, 8300, 8500)) == pytest.approx(6, abs=1.5)
    whole = whole_response(falling, falling.parameters)
    np.testing.assert_allclose((whole * falling.prefilter)[(hz > 60) & (hz < 1900)], 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"level": 0.1}, (0.07, 0.5, 4e-5, 13, 1, 0.25)),
        ({"sigma_data": 0.126}, (0.14, 1, 8e-5, 13, 1, 0.5)),
        ({"sample_rate": 44100, "sigma_data": 1, "level": 1}, (1, 10, 1e-3, 13, 0.5, 1)),
    ],
)
def test_the_equaliser_has_the_authors_settings(settings, expected):
    params = dataclasses.replace(SHORT, statistics={"ltas": np.ones(9)}).with_settings(**settings)
    own = jax.eval_shape(babe_jax.equalizer, params, CLEAN)
    found = own.gain * params.settings.level, own.sigma_start, own.sigma_min, own.rho, own.xi, own.noise
    assert found == pytest.approx(expected)


def test_the_prefiltered_audio_is_the_observation_and_the_gain_is_undone():
    halved = Degradation(lambda _, audio: audio, prefilter=np.float32([0.5]), gain=2.0, steps=12)
    mask = np.float32(np.arange(LENGTH) < 1000)
    out = sample(SHORT, CLEAN, KEY, degradation=halved, known=(CLEAN, mask))
    assert relative_error(out.audio[:1000], CLEAN[:1000]) < 1e-3
    assert relative_error(out.audio[1000:], CLEAN[1000:] / 2) < 0.3


def test_the_equaliser_keeps_its_limits():
    wild = {"hz": jnp.array([900.0, -5, 3000, 2e4, 500]), "slopes": jnp.array([99.0, 0, 0, -99])}
    curve = equalizer.project(wild, RATE)
    assert np.all(np.diff(curve["hz"]) > 0) and curve["hz"][2] == 3000 and curve["hz"][-1] <= RATE / 2
    np.testing.assert_array_equal(curve["slopes"], [40, 0, 0, -40])
    apart = {"hz": jnp.array(equalizer.START_HZ)}
    assert equalizer.spacing_penalty(curve, RATE) > 10 * equalizer.spacing_penalty(apart, RATE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"degradation": "clip"}, "a function of the audio or a Degradation, not str"),
        ({"degradation": lambda audio: audio[::2]}, rf"y's shape \({LENGTH},\), not \(8192,\)"),
        ({"degradation": jnp.tanh, "preset": "fast"}, 'needs preset="paper"'),
        ({"degradation": jnp.tanh, "response": np.ones(9)}, "cannot be combined"),
        ({"degradation": Degradation(jnp.multiply, "loud")}, "pytrees of numbers"),
        ({"degradation": Degradation(jnp.multiply, 1.0, {"gain": 0.1})}, "a pytree like its parameters"),
        ({"degradation": Degradation(jnp.multiply, 1.0, start=np.ones(9))}, "start must have shape"),
    ],
)
def test_a_bad_degradation_is_named(options, cause):
    with pytest.raises(BabeError, match=cause):
        sample(SHORT, CLEAN, KEY, **options)


@pytest.mark.slow
def test_the_bundled_prior_declips():
    clean = 0.063 * CLEAN / CLEAN.std()
    y = np.clip(clean, -0.06, 0.06)
    out = sample(
        babe_jax.load_prior("piano"), y, KEY, degradation=Degradation(lambda top, x: jnp.clip(x, -top, top), 0.1)
    )
    assert relative_error(out.audio, clean) < 0.75 * relative_error(y, clean)

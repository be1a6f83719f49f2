"""What a program that was written for release 0.1.0 can rely on. See record.py for the stored files."""

import dataclasses

import jax
import numpy as np
import pytest
import safetensors.numpy
from flax.traverse_util import flatten_dict

import babe_jax
from babe_jax.priors.denoiser import load_denoiser
from tests.measures import relative_error
from tests.released import program
from tests.released.program import LENGTH, RATE, STORED
from tests.standin import piano


def test_every_name_is_still_public():
    assert set(program.NAMES) <= set(babe_jax.__all__) and issubclass(babe_jax.BabeError, ValueError)


@pytest.mark.parametrize("name", program.SAME_NUMBERS)
def test_the_numbers_are_the_released_ones(name):
    """The bounds are those of the parity tests. The release's own samples differ by 1e-4 from JAX 0.10 to 0.12."""
    bound = 1e-4 if name.startswith("denoise") else 1e-3
    with np.load(STORED / "numbers.npz") as released:
        for part, value in program.SAME_NUMBERS[name]().items():
            expected = released[f"{name}/{part}"]
            assert value.shape == expected.shape and relative_error(value, expected) < bound, part


def test_the_other_samplers_take_their_keywords():
    fast, blind, equalized, declipped = samples = jax.eval_shape(program.free_to_improve)
    assert all(isinstance(each, babe_jax.Sample) and each.audio.shape == (LENGTH,) for each in samples)
    assert fast.response.shape == blind.response.shape == equalized.response.shape == (2049,)
    assert blind.lowpass.shape == blind.trace.shape[1:] == (2, 5) and declipped.lowpass is None


@pytest.mark.parametrize("name", program.TRAINING)
def test_a_prior_file_opens_whole(facts, name):
    prior, settings = program.prior(name), facts["settings"][name]
    architecture = tuple((field, tuple(x) if isinstance(x, list) else x) for field, x in settings["architecture"])
    assert (settings | {"architecture": architecture}).items() <= dataclasses.asdict(prior.settings).items()
    tensors = flatten_dict({"weights": prior.weights, "statistics": prior.statistics}, sep="/")
    np.testing.assert_equal(jax.device_get(tensors), safetensors.numpy.load_file(STORED / f"{name}.safetensors"))


def test_a_denoiser_file_opens_whole():
    denoiser = load_denoiser(STORED / "denoiser.safetensors")
    assert (denoiser.widths, denoiser.level) == ((4,), 0.1)
    tensors = jax.device_get(flatten_dict(denoiser.weights, sep="/"))
    np.testing.assert_equal(tensors, safetensors.numpy.load_file(STORED / "denoiser.safetensors"))


def test_every_setting_can_be_overridden(tmp_path):
    settings, prior = program.saved_and_overridden(tmp_path / "a.safetensors")
    assert settings.items() <= dataclasses.asdict(prior.settings).items()
    assert babe_jax.load_prior(tmp_path / "a.safetensors").settings.level == 0.2


def test_restore_audio_takes_its_keywords(facts):
    shares = []
    audio, rate, findings = result = program.restored(shares.append)
    assert (audio.shape, audio.dtype, rate, shares[-1]) == ((RATE,), np.float32, RATE, 1)
    assert result.audio is audio and result.sample_rate == rate and result.findings is findings
    assert all(hasattr(findings, name) for name in facts["findings"])
    assert (findings.prior, findings.preset) == ("compact.safetensors", "fast")
    assert findings.cutoff_hz == pytest.approx(1000, rel=0.01) and findings.hz.shape == findings.response_db.shape


def test_an_estimator_file_of_version_1_opens_whole_and_finds_a_lowpass():
    prior = babe_jax.load_prior("piano", estimator=STORED / "estimator_1.safetensors")
    tensors = jax.device_get(flatten_dict(prior.estimator.weights, sep="/"))
    np.testing.assert_equal(tensors, safetensors.numpy.load_file(STORED / "estimator_1.safetensors"))
    hz, response, _ = babe_jax.estimate_filter(prior, piano())
    assert response[hz < 700].min() > 0.7 and response[hz > 4000].max() < 0.2

"""The paper's sampler as a researcher steers it, on an exact Gaussian prior."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import babe_jax
from babe_jax import BabeError, Degradation, sample
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import response_error_db
from babe_jax.paper import fit
from tests.measures import relative_error
from tests.sampling.test_gaussian_posterior import CLEAN, KEY, LENGTH, PASSED, PRIOR, RATE, denoiser

SIGMAS = babe_jax.schedule(4, 0.2, 1e-4, 8.0)


@jax.jit
def steered(step_sizes=(1000.0, 10.0), start=None, sigmas=SIGMAS):
    start = fit.start() if start is None else start
    return sample(PRIOR, PASSED, KEY, step_sizes=step_sizes, start_lowpass=start, sigmas=sigmas, trajectory=True)


def test_the_defaults_spelt_out_give_the_default_result():
    """Few steps of the fit, since it oscillates, and would amplify the rounding of the noise levels."""
    spelt = sample(PRIOR, PASSED, KEY, step_sizes=(1000, 10), start_lowpass=fit.start(), sigmas=SIGMAS, fit_steps=2)
    assert relative_error(spelt.audio, sample(PRIOR, PASSED, KEY, steps=4, fit_steps=2).audio) < 1e-3


def test_each_step_size_moves_only_its_own_row_and_the_start_sets_the_number_of_breakpoints():
    start = np.float32([[500, 900], [-10, -20]])
    found = jax.vmap(lambda sizes: steered(sizes, start).lowpass)(jnp.array([[0.0, 10], [1000, 0]]))
    assert (found == start).all(2).tolist() == [[True, False], [False, True]]


def test_the_trajectory_holds_each_steps_first_evaluation():
    out = steered()
    sigma, noisy, denoised, cost = out.trajectory
    assert noisy.shape == (4, LENGTH) and (sigma >= SIGMAS[:-1]).all() and (np.diff(sigma) < 0).all()
    assert relative_error(denoised[1], denoiser(noisy[1], sigma[1])) < 1e-4
    assert float(cost[1]) == pytest.approx(
        float(fit.cost(out.trace[1], fit.summarise(denoised[1], PASSED), RATE)), rel=1e-3
    )


@pytest.mark.parametrize(
    "degrade", [lambda _, x: x[::2], lambda _, x: jnp.abs(jnp.fft.rfft(x.reshape(-1, 256)))], ids=["half", "magnitudes"]
)
def test_a_degradation_may_return_any_shape(degrade):
    y, own = degrade(None, CLEAN), Degradation(degrade, start=np.zeros(LENGTH))
    guided, free = jax.vmap(lambda xi: sample(PRIOR, y, KEY, degradation=own, xi=xi).audio)(jnp.array([0.5, 0]))
    assert relative_error(degrade(None, guided), y) < 0.5 * relative_error(degrade(None, free), y)


def test_with_an_exact_prior_the_fit_converges_on_the_true_filter():
    true = FILTERS["slope1k"]
    out = sample(PRIOR, true.apply(CLEAN, RATE), KEY)
    bins = [round(hz / RATE * 4096) for hz in (500, 1000, 2000)]
    assert np.abs(20 * np.log10(out.response / true.response(RATE))[bins]).max() < 4
    assert response_error_db(true.response(RATE), out.response) < -2.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigmas": [0.1, 0.2, 0]}, "must fall"),
        ({"sigmas": SIGMAS, "steps": 4}, "cannot be combined with steps"),
        ({"step_sizes": 3}, "two numbers"),
        ({"start_lowpass": [500, -20]}, r"shape \(2, breakpoints\)"),
        ({"start_lowpass": [[500], [-20]], "breakpoints": 5}, "has 1 breakpoints"),
        ({"trajectory": True, "preset": "fast"}, 'needs preset="paper"'),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(BabeError, match=message):
        sample(PRIOR, PASSED, KEY, **options)

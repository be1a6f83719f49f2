import jax
import numpy as np
import pytest

from babe_jax.paper import fit
from tests.measures import relative_error


@pytest.fixture(scope="module")
def vectors(reference):
    return np.load(reference / "lowpass.npz")


@pytest.fixture(scope="module")
def summary(vectors):
    return jax.jit(fit.summarise)(vectors["audio"], vectors["filtered"])


def test_cost_and_gradient_match_the_authors(vectors, summary):
    np.testing.assert_array_equal(fit.start(), vectors["start"])
    cost, gradient = jax.jit(jax.value_and_grad(fit.cost), static_argnums=2)(fit.start(), summary, 22050)
    assert relative_error(cost, vectors["cost_at_start"]) < 1e-4
    assert relative_error(gradient, vectors["gradient_at_start"]) < 1e-4


@pytest.mark.parametrize("steps", [1, 5])
def test_steps_match_the_authors(vectors, summary, steps):
    error = np.abs(fit.fit(fit.start(), summary, 22050, steps) - vectors[f"after_{steps}"]).max(1)
    assert error[0] < 0.5 and error[1] < 0.02


def test_projection_orders_and_bounds_the_breakpoints():
    projected = fit.project(np.array([[5.0, 900, 300, 2e4], [3, -20, -10, -80]]), 22050)
    np.testing.assert_allclose(projected, [[20, 900, 901, 11025], [-1, -20, -20, -50]])

import jax
import numpy as np
import pytest

from babe_jax.dsp import linear

RNG = np.random.default_rng(0)
ROOTS, COLUMNS = RNG.standard_normal((2, 3, 5, 5)).astype(np.float32)
MATRICES = ROOTS @ ROOTS.swapaxes(1, 2) + np.eye(5, dtype=np.float32)


def test_a_batch_is_solved():
    solution, log_determinant = jax.jit(jax.vmap(linear.solve_positive))(MATRICES, COLUMNS)
    np.testing.assert_allclose(MATRICES @ np.asarray(solution), COLUMNS, atol=1e-5)
    np.testing.assert_allclose(log_determinant, np.linalg.slogdet(MATRICES)[1], rtol=1e-5)
    np.testing.assert_allclose(jax.jit(jax.vmap(linear.solve))(MATRICES, COLUMNS), solution, atol=1e-5)


@pytest.mark.parametrize(
    ("solver", "platform", "call", "batched"),
    [
        (linear.solve_positive, "cpu", "potrf", False),
        (linear.solve_positive, "tpu", "stablehlo.cholesky", True),
        (linear.solve, "cpu", "getrf", False),
        (linear.solve, "tpu", "LuDecomposition", True),
    ],
)
def test_only_a_cpu_factors_one_matrix_at_a_time(solver, platform, call, batched):
    text = jax.jit(jax.vmap(solver)).trace(MATRICES, COLUMNS).lower(lowering_platforms=(platform,)).as_text()
    assert ["3x5x5" in line for line in text.splitlines() if call in line] == [batched]

import re

import jax
import jax.numpy as jnp
import pytest

from babe_jax import Prior, Settings, edm_loss
from babe_jax.paper.gramophone import BINS, GramophoneUNet
from babe_jax.priors.prior import weight_shapes

SMALL = {"octaves": 2, "bands": 8, "widths": [8, 8], "depths": [1, 1], "embedding_width": 8}


def precisions(function, operation, *arguments):
    """Of each such operation in the program for a TPU."""
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("tpu",)).as_text()
    lines = [line for line in text.splitlines() if f"stablehlo.{operation}" in line]
    return {match[0] if (match := re.search("HIGHEST|HIGH", line)) else "DEFAULT" for line in lines}


def test_tf32_reaches_every_convolution_of_a_training_step_with_remat():
    settings = Settings(architecture=SMALL, length=4096, remat=True, precision="tf32")
    params = Prior(weight_shapes(settings), settings)
    assert precisions(jax.grad(edm_loss), "convolution", params, jnp.zeros(4096), jax.random.key(0)) == {"HIGH"}


@pytest.mark.parametrize(("precision", "expected"), [("highest", "HIGHEST"), ("default", "DEFAULT")])
def test_it_reaches_the_gramophone_denoiser(precision, expected):
    network, x = GramophoneUNet((2,), precision=precision), jnp.zeros((8, BINS, 2))
    variables = jax.eval_shape(network.init, jax.random.key(0), x)
    assert precisions(network.apply, "convolution", variables, x) == {expected}

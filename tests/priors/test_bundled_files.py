"""Loading by name skips the check of the weights, so it is made here."""

import pytest

from babe_jax import load_prior
from babe_jax.priors.named import BUNDLED, BUNDLED_NAMES


@pytest.mark.parametrize("name", BUNDLED_NAMES)
def test_a_bundled_file_fits_its_network(name):
    assert load_prior(BUNDLED / f"{name}.safetensors").settings == load_prior(name).settings

import numpy as np
import pytest

from babe_jax.dsp import lowpass
from tests.measures import relative_error


@pytest.fixture(scope="module")
def vectors(reference):
    return np.load(reference / "lowpass.npz")


def test_response_matches_the_authors(vectors):
    assert relative_error(lowpass.response(vectors["breakpoints"], lowpass.grid_hz(22050)), vectors["response"]) < 1e-4


def test_filtering_matches_the_authors(vectors):
    assert relative_error(lowpass.apply_response(vectors["audio"], vectors["response"]), vectors["filtered"]) < 1e-4


def test_breakpoints_can_be_read_back_from_a_response(vectors):
    hz = lowpass.grid_hz(22050)
    again = lowpass.response(lowpass.approximate(vectors["response"], 22050, 5), hz)
    assert np.abs(20 * np.log10(again / vectors["response"])).mean() < 3

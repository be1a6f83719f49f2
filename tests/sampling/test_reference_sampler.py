import jax
import numpy as np

import babe_jax
from tests.measures import relative_error


def test_blind_sampling_matches_the_authors(reference):
    vectors, params = np.load(reference / "sampler_small.npz"), babe_jax.load_prior(reference / "prior_small.pt")
    out = babe_jax.sample(
        params,
        vectors["observed"],
        jax.random.key(0),
        steps=4,
        churn=0,
        fit_steps=3,
        start_noise=vectors["start_noise"],
    )
    assert relative_error(out.audio, vectors["restored"]) < 1e-3
    for row in (0, 1):
        assert relative_error(out.lowpass[row], vectors["breakpoints"][row]) < 1e-3
        assert relative_error(out.trace[:, row], vectors["breakpoints_per_step"][:, row]) < 1e-3

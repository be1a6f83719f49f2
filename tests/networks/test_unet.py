import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import babe_jax
from babe_jax.paper.unet import layers as unet_layers
from babe_jax.paper.unet.network import CQTUNet
from tests.measures import relative_error
from tests.priors.torch_writer import save
from tests.seeded_weights import seeded_tensors


def errors(prior, vectors):
    """Of the denoised audio and of the VJP."""

    @jax.jit
    def both(prior, noisy, cotangent):
        denoised, pull_back = jax.vjp(lambda x: babe_jax.denoise(prior, x, vectors["sigma"]), noisy)
        return denoised, *pull_back(cotangent)

    denoised, vjp = both(prior, vectors["noisy"], vectors["cotangent"])
    return relative_error(denoised, vectors["denoised"]), relative_error(vjp, vectors["vjp"])


@pytest.fixture(scope="module")
def small(reference):
    return babe_jax.load_prior(reference / "prior_small.pt"), np.load(reference / "prior_small.npz")


def test_the_small_checkpoint_matches_the_authors(small):
    assert max(errors(*small)) < 1e-4


@pytest.mark.slow
def test_the_accelerators_layers_match_the_authors(small, monkeypatch):
    monkeypatch.setattr(unet_layers, "scanned_layers", unet_layers.unrolled_layers)
    jax.clear_caches()
    try:
        assert max(errors(*small)) < 1e-4
    finally:
        jax.clear_caches()


@pytest.mark.slow
def test_bfloat16_with_remat_stays_close(small):
    prior, vectors = small
    assert 1e-4 < max(errors(prior.with_settings(dtype="bfloat16", remat=True), vectors)) < 3e-2


@pytest.mark.slow
def test_the_papers_network_matches_the_authors_through_the_loader(reference, tmp_path):
    path = save(tmp_path / "full.pt", {"ema": seeded_tensors(reference / "prior_full_layout.json")})
    with pytest.warns(UserWarning, match="MAESTRO"):
        prior = babe_jax.load_prior(path)
    found = errors(prior, np.load(reference / "prior_full.npz"))
    print("errors of the denoised audio and of the VJP:", *found)
    assert max(found) < 1e-4


def test_remat_gives_the_same_gradients_from_a_smaller_program():
    def run(remat):
        network = CQTUNet(8000, 4096, 0.1, remat=remat, octaves=2, bands=12, widths=(16,) * 2, depths=(6,) * 2)
        audio = jax.random.normal(jax.random.key(0), (4096,))
        shapes, rng = jax.eval_shape(network.init, jax.random.key(1), audio, 0.1), np.random.default_rng(0)
        weights = jax.tree.map(lambda w: 0.1 * rng.standard_normal(w.shape, np.float32), shapes)
        gradient = jax.jit(jax.grad(lambda *given: network.apply(*given, 0.1).var(), (0, 1)))
        program = gradient.lower(weights, audio).compile()
        return program.memory_analysis().temp_size_in_bytes, ravel_pytree(program(weights, audio))[0]

    (plain_bytes, expected), (fewer_bytes, found) = run(False), run(True)
    assert fewer_bytes < 0.7 * plain_bytes
    assert relative_error(found, expected) < 1e-4


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"octaves": 3}, "needs 3 widths"),
        ({"widths": (12,) * 7}, "multiples of 8"),
        ({"dtype": "float16"}, "float32 or bfloat16"),
        ({"length": 50000}, "choose another length"),
    ],
)
def test_impossible_networks_are_refused(fields, cause):
    with pytest.raises(babe_jax.BabeError, match=cause):
        CQTUNet(**{"sample_rate": 22050, "length": 184184, "sigma_data": 0.063} | fields)

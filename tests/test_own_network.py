"""A researcher's own network, training loop and solver, through the public names alone."""

import dataclasses

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import babe_jax
from babe_jax import BabeError, Settings
from tests.measures import band, level_db, relative_error
from tests.standin import RATE, piano

KEY, LENGTH = jax.random.key(0), 8192
CLEAN = np.float32(piano("clean")[: 4 * LENGTH]).reshape(4, LENGTH)


@babe_jax.register_network("mine")
class Mine(babe_jax.Network):
    taps: int = 3
    groups: tuple = ()

    @nn.compact
    def __call__(self, scaled, c_noise):
        taps = nn.Dense(self.taps)(jnp.stack([c_noise]))
        return sum(tap * jnp.roll(scaled, lag - self.taps // 2) for lag, tap in enumerate(taps))


@pytest.fixture(scope="module")
def params():
    architecture = {"taps": 5, "groups": [[1, 2], [3]]}
    return babe_jax.init_prior(Settings(network="mine", architecture=architecture, length=np.int64(LENGTH)), KEY)


def test_ones_own_loop_lowers_the_loss(params):
    optimizer = optax.adam(0.03)

    def step(carry, key):
        now, state = carry
        updates, state = optimizer.update(jax.grad(babe_jax.edm_loss)(now, CLEAN, key, sigma_min=0.01), state)
        return (optax.apply_updates(now, updates), state), None

    (trained, _), _ = jax.lax.scan(step, (params, optimizer.init(params)), jax.random.split(KEY, 100))
    before, after = (babe_jax.edm_loss(p, CLEAN, KEY, sigma_min=0.05, sigma_max=0.05) for p in (params, trained))
    assert after.shape == () and after < 0.5 * before


def test_the_loss_of_a_silent_network_is_1_on_data_of_sigma_data(params):
    silent = jax.tree.map(jnp.zeros_like, params)
    x = params.settings.sigma_data * np.random.default_rng(0).standard_normal(LENGTH)
    assert babe_jax.edm_loss(silent, x, KEY) == pytest.approx(1, abs=0.05)


def test_it_is_saved_by_name_and_loads_only_once_registered(params, tmp_path):
    path = tmp_path / "mine.safetensors"
    babe_jax.save_prior(params, path)
    loaded = babe_jax.load_prior(path)
    assert loaded.settings == params.settings and loaded.settings.build().groups == ((1, 2), (3,))
    jax.tree.map(np.testing.assert_array_equal, loaded, params)
    babe_jax.save_prior(params.with_settings(network="os.system"), path)
    with pytest.raises(BabeError, match=r"register its class with @babe_jax.register_network\('os.system'\)"):
        babe_jax.load_prior(path)


def test_it_samples_in_both_presets_and_restores(params):
    silent, y = jax.tree.map(jnp.zeros_like, params), np.float32(piano("muffled")[: 2 * LENGTH])
    outputs = [
        babe_jax.sample(silent, y[:LENGTH], KEY, steps=12, xi=1, response=lambda hz: hz < 1500).audio,
        babe_jax.sample(silent, y[:LENGTH], KEY, preset="fast", response=lambda hz: hz < 1500, noise=1e-4).audio,
        babe_jax.restore_audio(y, RATE, prior=silent, preset="fast", denoise="off", cutoff_hz=1500).audio[:LENGTH],
    ]
    for audio in outputs:
        assert np.corrcoef(band(audio, 100, 1200), band(y[:LENGTH], 100, 1200))[0, 1] > 0.9
        assert level_db(band(audio, 4000, 8000)) > level_db(band(y[:LENGTH], 4000, 8000)) + 10


def test_the_public_parts_make_up_generate_audio(params):
    settings, (start_key, key) = params.settings, jax.random.split(KEY)
    sigmas = babe_jax.schedule(5, 1.0, settings.sigma_min, settings.rho)
    audio = babe_jax.heun(babe_jax.as_denoiser(params), jax.random.normal(start_key, (LENGTH,)), sigmas, key, 10.0)
    assert relative_error(audio, babe_jax.generate_audio(params, KEY, steps=5, sigma_max=1.0)) < 1e-4


def test_a_name_that_is_registered_again_runs_the_new_class(monkeypatch):
    cleared = []
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))  # The other tests would compile anew.

    def denoised(gain):
        @babe_jax.register_network("again")
        class Again(babe_jax.Network):
            def __call__(self, scaled, c_noise):
                return gain * scaled

        return babe_jax.denoise(babe_jax.Prior({}, Settings(network="again", length=8)), np.ones(8), 0.063)[0]

    assert (denoised(0), denoised(1)) == pytest.approx((0.5, 1)) and cleared


def test_a_class_that_breaks_the_contract_is_told_how(tmp_path):
    @babe_jax.register_network("short")
    class Short(babe_jax.Network):
        def __call__(self, scaled, c_noise):
            return scaled[1:]

    @dataclasses.dataclass(frozen=True)
    class Unnamed(Settings):
        def build(self):
            return Short(RATE, LENGTH, 1.0)

    for attempt, cause in [
        (lambda: babe_jax.init_prior(Settings(network="short", length=8), KEY), r"shape \(8,\), not \(7,\)"),
        (lambda: babe_jax.register_network("plain")(nn.Dense), "subclass of babe_jax.Network"),
        (lambda: babe_jax.register_network("cqt_unet"), "built-in"),
        (lambda: babe_jax.register_network(Short), "takes a name"),
        (lambda: babe_jax.save_prior(babe_jax.Prior({}, Unnamed()), tmp_path / "x"), "register the class"),
    ]:
        with pytest.raises(BabeError, match=cause):
            attempt()


@pytest.mark.parametrize(
    "bad",
    [
        {"dtype": "float16"},
        {"precision": "low"},
        {"sigma_data": -1},
        {"sigma_min": 0},
        {"length": 1.5},
        {"preset": "slow"},
        {"network": Mine},
        {"architecture": {"activation": nn.relu}},
    ],
)
def test_bad_settings_are_refused_where_they_are_made(params, bad):
    for make in Settings, params.with_settings:
        with pytest.raises(BabeError, match=f"{next(iter(bad))} must"):
            make(**bad)

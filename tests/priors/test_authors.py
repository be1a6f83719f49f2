import json
import pickle
import warnings

import jax
import numpy as np
import pytest

from babe_jax import BabeError, load_prior, save_prior
from babe_jax.priors.prior import Settings
from babe_jax.priors.torch import authors
from babe_jax.priors.torch.file import TorchFile
from tests.priors.torch_writer import Raw, call, save

ARGS = {
    "exp": {"sample_rate": 22050, "audio_len": 16384},
    "diff_params": {"sigma_data": 0.063},
    "network": {"cqt": {"bins_per_oct": 8}},
}


@pytest.fixture(scope="module")
def states(reference):
    with TorchFile(reference / "prior_small.pt") as file:
        return {key: {n: file.array(t) for n, t in file.content[key].items()} for key in ("network", "ema")}


@pytest.fixture(scope="module")
def prior(reference):
    with warnings.catch_warnings(action="error", category=UserWarning):
        return load_prior(reference / "prior_small.pt")


def same_weights(a, b):
    return jax.tree.all(jax.tree.map(np.array_equal, a.weights, b.weights))


def test_settings_come_from_the_tensors_and_omegaconf(prior):
    settings, architecture = prior.settings, dict(prior.settings.architecture)
    assert (settings.sample_rate, settings.length, settings.sigma_data) == (22050, 16384, 0.063)
    assert (architecture["octaves"], architecture["bands"], settings.preset) == (6, 8, "paper")


def test_the_ema_weights_are_used(prior, states):
    loaded = prior.weights["embedding"]["MLP_0"]["kernel"].T
    assert np.array_equal(loaded, states["ema"]["embedding.MLP.0.weight"])
    assert not np.array_equal(loaded, states["network"]["embedding.MLP.0.weight"])


def test_the_older_container_gives_the_same_prior(prior, states, tmp_path):
    content = {"model": states["network"], "ema_weights": list(states["ema"].values()), "args": ARGS}
    older = load_prior(save(tmp_path / "renamed.bin", content))
    assert older.settings == prior.settings and same_weights(older, prior)


def test_half_precision_is_widened(prior, states, tmp_path):
    halved = {name: values.astype(np.float16) for name, values in states["ema"].items()}
    loaded = load_prior(save(tmp_path / "x.pt", {"ema": halved, "args": ARGS}))
    for ours, theirs in zip(jax.tree.leaves(loaded.weights), jax.tree.leaves(prior.weights), strict=True):
        assert ours.dtype == np.float32
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("args", [None, call("omegaconf.dictconfig", "DictConfig"), {"exp": {"audio_len": "${x}"}}])
def test_without_readable_args_maestro_is_assumed_aloud(states, tmp_path, args):
    path = save(tmp_path / "x.pt", {"ema": states["ema"], "args": args})
    with pytest.warns(UserWarning, match="sample_rate=22050, length=184184, sigma_data=0.063, bands=64"):
        assert load_prior(path).settings.length == 184184


def test_overrides_win_and_silence_the_warning(prior, states, tmp_path):
    path = save(tmp_path / "x.pt", {"ema": states["ema"], "args": {"diff_params": {"sigma_data": 0.5}}})
    with warnings.catch_warnings(action="error", category=UserWarning):
        loaded = load_prior(path, sample_rate=22050, length=16384, sigma_data=0.063, bands=8)
    assert loaded.settings == prior.settings


def test_the_ensemble_priors_get_their_own_sampler_settings(reference):
    settings = load_prior(reference / "prior_small.pt", sample_rate=16000, sigma_data=0.15).settings
    assert (settings.sigma_start, settings.sigma_min, settings.rho) == (0.6, 1e-3, 9)


@pytest.mark.parametrize(
    ("rate", "sigma_data", "expected"),
    [(44100, 1, (10, 1e-3, 13, 1)), (22050, 0.063, (0.2, 1e-4, 8, 0.1)), (22050, 0.63, (2, 1e-3, 8, 1))],
)
def test_the_voice_priors_get_their_own_level_and_others_scale_with_sigma_data(reference, rate, sigma_data, expected):
    settings = load_prior(reference / "prior_small.pt", sample_rate=rate, sigma_data=sigma_data).settings
    assert (settings.sigma_start, settings.sigma_min, settings.rho, settings.level) == pytest.approx(expected)


def test_a_voice_network_without_args_is_told_by_its_widths(prior, states, tmp_path, monkeypatch):
    monkeypatch.setattr(authors, "_VOICE_WIDTHS", list(dict(prior.settings.architecture)["widths"]))
    with pytest.warns(UserWarning, match="the voice priors' sample_rate=44100, sigma_data=1.0"):
        assert load_prior(save(tmp_path / "x.pt", {"ema": states["ema"]}), length=16384, bands=8).settings.level == 1


def test_the_long_term_spectrum_is_kept_through_an_export(states, tmp_path):
    ltas = np.geomspace(1, 1e-6, 1025, dtype=np.float32)
    save_prior(load_prior(save(tmp_path / "x.pt", {"ema": states["ema"], "args": ARGS, "LTAS": ltas})), tmp_path / "x")
    np.testing.assert_array_equal(load_prior(tmp_path / "x").statistics["ltas"], ltas)
    with pytest.raises(BabeError, match="LTAS is not a power spectrum"):
        load_prior(save(tmp_path / "x.pt", {"ema": states["ema"], "args": ARGS, "LTAS": -ltas}))


@pytest.mark.parametrize("package", [b"numpy.core", b"numpy._core"])
def test_numpy_arrays_beside_the_tensors_are_passed_over(tmp_path, package):
    indexes = Raw(pickle.dumps(np.arange(3), 2)[2:-1].replace(b"numpy._core", package))
    with TorchFile(save(tmp_path / "x.pth", {"sampler": indexes, "model": np.float32([1, 2])})) as file:
        np.testing.assert_array_equal(file.array(file.content["model"]), [1, 2])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"middle.0.1.attn_block.qk.weight": np.ones(3, np.float32)}, "layers that this U-Net lacks: 'middle.0.1.attn"),
        ({"ups.0.1.gate.0.bias": None}, "lacks the tensor ups.0.1.gate.0.bias"),
        ({"downs.0.1.weight": np.ones((8, 2, 3, 3), np.float32)}, "downs.0.1.weight has shape"),
        ({"embedding.MLP.0.bias": np.full(128, np.nan, np.float32)}, "not finite"),
        ({"upsamplerT.kernel": np.ones(8, np.float32)}, "resampling filter"),
        ({"downs.0.2.H.0.weight": None}, "not those of a CQT U-Net"),
        ({"embedding.RFF_freq": "text"}, "where a tensor belongs"),
    ],
)
def test_other_tensors_are_refused_by_name(states, tmp_path, changes, cause):
    state = {name: values for name, values in (states["ema"] | changes).items() if values is not None}
    with pytest.raises(BabeError, match=cause):
        load_prior(save(tmp_path / "x.pt", {"ema": state, "args": ARGS}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([1, 2], "no EMA weights"),
        ({"network": {}}, "no EMA weights"),
        ({"model": {"a": 1}, "ema_weights": []}, "0 EMA tensors for a model of 1"),
        ({"ema": {1: 2}}, "not a state dict"),
        ({"ema": {}, "args": {"network": {"cqt": {"window": "hann"}}}}, "window other than Kaiser"),
    ],
)
def test_other_containers_are_refused(tmp_path, content, cause):
    with pytest.raises(BabeError, match=cause):
        load_prior(save(tmp_path / "x.pt", content))


def test_the_papers_layout_gives_the_papers_network(reference):

    layout = json.loads((reference / "prior_full_layout.json").read_text())
    found = authors._architecture({name: np.broadcast_to(0, shape) for name, shape in layout.items()})
    network, leaves = Settings().build(), authors._shapes(Settings())
    assert (tuple(found["widths"]), tuple(found["depths"])) == (network.widths, network.depths)
    names = {name for path, leaf in leaves.items() for name in authors._torch_names(path, leaf.shape)}
    assert names == {name for name in layout if not name.endswith("T.kernel")}
    assert sum(leaf.size for leaf in leaves.values()) == 44_498_528

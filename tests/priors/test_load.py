import shutil

import pytest

from babe_jax import BabeError, load_prior
from babe_jax.__main__ import main
from babe_jax.priors.named import NAMES


def test_overrides_reach_a_prior_file():
    settings = load_prior("piano", focus=0.25, preset="paper", remat=True).settings
    assert (settings.focus, settings.preset, settings.remat) == (0.25, "paper", True)


def test_a_bundled_name_wins_over_a_file_of_that_name(reference, tmp_path, monkeypatch):
    shutil.copy(reference / "prior_small.pt", tmp_path / "piano")
    monkeypatch.chdir(tmp_path)
    assert [load_prior(name).settings.network for name in ("piano", "./piano")] == ["compact", "cqt_unet"]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"rate": 1}, "no setting 'rate'"),
        ({"length": 0}, "length must be an integer from 1"),
        ({"length": 10**12}, "length must be an integer from 1"),
        ({"sigma_data": float("nan")}, "positive number"),
        ({"focus": 2}, "from 0 to 1"),
        ({"dtype": "float16"}, "must be one of"),
        ({"bands": 8}, "only for a PyTorch checkpoint"),
    ],
)
def test_bad_overrides_are_named(overrides, cause):
    with pytest.raises(BabeError, match=cause):
        load_prior("piano", **overrides)


@pytest.mark.parametrize("name", ["", "oboe", "nowhere/x.pt"])
def test_an_unknown_prior_lists_the_bundled_ones(name):
    with pytest.raises(BabeError, match="no prior.*piano"):
        load_prior(name)


def test_the_priors_command_lists_every_name_with_its_rate_size_and_source(capsys):
    assert main(["priors"]) == 0
    rows = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines() if line}
    assert set(NAMES) < rows.keys()
    assert rows["piano"] == ["22050", "Hz", "0.5M", "2", "MB", "bundled"]
    assert rows["babe-brass"][:3] == ["16000", "Hz", "44.5M"] and rows["babe-brass"][-1].startswith("hf://Eloimoliner/")


def test_the_precision_flag_is_stored_by_an_export(tmp_path, monkeypatch):
    monkeypatch.setattr("babe_jax.commands.prior_flags.enable_compilation_cache", lambda: None)
    assert main(["export", "piano", "-o", str(tmp_path / "x"), "--precision", "tf32"]) == 0
    assert load_prior(tmp_path / "x").settings.build().precision == "tf32"

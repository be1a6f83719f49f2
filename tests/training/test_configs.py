from pathlib import Path

import numpy as np
import pytest

from babe_jax import BabeError
from babe_jax.commands import cache
from babe_jax.priors.file import settings_from_dict
from babe_jax.priors.prior import Settings
from babe_jax.train import main
from babe_jax.training.config import load_config
from babe_jax.training.cost import a100_seconds, cpu_warning, forward_flop, step_flop
from babe_jax.training.tasks import prior
from babe_jax.training.tasks.prior import provisional_settings

CONFIGS = Path(__file__).parents[2] / "configs"
CHORALES = ("cocochorales_strings", "cocochorales_woodwind", "cocochorales_brass")
SMOKE = f"--config={CONFIGS / 'smoke.py'}"


@pytest.fixture
def failure(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return the lines of its refusal."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "enable_compilation_cache", lambda _: None)

    def run(*arguments):
        assert main(arguments) == 1
        lines = capsys.readouterr().err.splitlines()
        assert lines[-1].startswith("error: ")
        return lines

    return run


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.py")), ids=lambda path: path.stem)
def test_every_config_takes_the_common_flags_and_gives_its_command(path):
    config = load_config(path, ["--config.data.path", "a b=c", "--config.train.steps=1e3"])
    assert (config.data.path, config.train.steps) == ("a b=c", 1000)
    assert f"python -m babe_jax.train --config=configs/{path.name}" in path.read_text()
    if "prior" in config:
        assert provisional_settings(config.prior).build().length == config.prior.length


def test_the_papers_values():
    piano = load_config(CONFIGS / "maestro.py")
    assert settings_from_dict(piano.prior.to_dict()) == Settings()
    assert piano.noise.to_dict() == {"sigma_min": 1e-5, "sigma_max": 10, "rho": 10}
    names = ("steps", "batch", "learning_rate", "warmup_steps", "clip_norm", "ema")
    assert [piano.train[name] for name in names] == [850_000, 4, 2e-4, 10_000, 1, 0.9999]
    for name, ensemble, steps in [
        ("strings", "string", 190_000),
        ("woodwind", "woodwind", 390_000),
        ("brass", "brass", 480_000),
    ]:
        config = load_config(CONFIGS / f"cocochorales_{name}.py")
        assert (config.train.steps, config.noise.sigma_min, config.data.ensemble) == (steps, 1e-4, ensemble)
        names = ("sample_rate", "length", "sigma_data", "sigma_start", "sigma_min", "rho")
        assert [config.prior[name] for name in names] == [16000, 184184, 0.15, 0.6, 1e-3, 9]


def test_a_full_size_config_says_its_cost_before_it_looks_for_data(failure):
    cost, missing = failure(f"--config={CONFIGS / 'maestro.py'}")
    assert "no GPU or TPU" in cost and "days" in cost
    assert "maestro-v3.0.0.zip" in missing


def test_the_cost_estimate():
    assert forward_flop(Settings().build()) == pytest.approx(2186e9, rel=0.15)
    assert step_flop(Settings().build(), 1) == pytest.approx(6415e9, rel=0.01)  # As XLA counts the step.
    smoke = load_config(CONFIGS / "smoke.py")
    assert cpu_warning(provisional_settings(smoke.prior).build(), smoke.train) is None


@pytest.mark.parametrize("name", ["maestro", "maestro_44k", "folder", "finetune_unet", *CHORALES])
def test_the_times_in_configs_and_docs_follow_from_the_flops(name):
    config = load_config(CONFIGS / f"{name}.py")
    network = (provisional_settings(config.prior) if "prior" in config else Settings()).build()
    hours = a100_seconds(network, config.train) / 3600
    time = f"{hours:.1f} hours" if hours < 10 else f"{hours / 24:.1f} days"
    assert f"an estimated {time} on one A100" in " ".join((CONFIGS / f"{name}.py").read_text().split())
    (row,) = (
        line
        for line in (CONFIGS.parent / "docs" / "training.md").read_text("utf-8").splitlines()
        if line.startswith(f"| `{name}.py`")
    )
    assert f"| {step_flop(network, config.train.batch) / 1e12:.1f} | {time} |" in row


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: --config"),
        (["--config=absent.py"], "no config file"),
        ([SMOKE], "--config.data.path=FOLDER"),
        ([SMOKE, "--steps=3"], "unknown argument '--steps=3'"),
        ([SMOKE, "--config.train.step=3"], "did you mean train.steps?"),
        ([SMOKE, "--config.train=3"], "no field 'train'"),
        ([SMOKE, "--config.train.steps"], "needs a value"),
        ([SMOKE, "--config.train.steps=1.5"], "takes a value like 40"),
        ([SMOKE, "--config.train.steps=0"], "must be positive"),
        ([SMOKE, "--config.train.remat=maybe"], "takes a value like False"),
        ([SMOKE, "--config.train.learning_rate=nan"], "finite"),
        ([SMOKE, "--config.train.dtype=float16"], "float32, bfloat16"),
        ([SMOKE, "--config.data.held_out=1"], "under 1"),
        ([SMOKE, "--config.noise.sigma_min=20"], "below"),
        ([SMOKE, "--config.task=poem"], "config.task must be one of"),
        ([SMOKE, "--config.prior.network=mlp"], "unknown network"),
        ([SMOKE, "--config.prior.architecture.widths=(8,12)"], "multiples of 8"),
        ([SMOKE, "--config.train.precision=half"], "highest, tf32, default"),
        ([SMOKE, "--config.prior.focus=2"], "from 0 to 1"),
        ([SMOKE, "--workdir="], "must be a folder"),
        ([SMOKE, "--workdir=s3://bucket/run"], "must be a folder"),
        ([SMOKE, "--workdir=gs://bucket/"], "gs://BUCKET/FOLDER"),
        ([SMOKE, "--processes=2"], "go together"),
        ([SMOKE, "--coordinator=127.0.0.1", "--processes=2", "--process-id=0"], "HOST:PORT"),
        ([SMOKE, "--coordinator=127.0.0.1:1", "--processes=2", "--process-id=2"], "under --processes"),
        ([f"--config={CONFIGS / 'finetune.py'}", "--config.init=absent"], "no prior 'absent'"),
        ([f"--config={CONFIGS / 'finetune_unet.py'}"], "pass --config.init=PRIOR"),
        ([f"--config={CONFIGS / 'finetune.py'}", "--config.partials=odd"], "measure, harmonic, stretched"),
    ],
)
def test_bad_arguments_get_one_line(failure, arguments, message):
    (line,) = failure(*arguments)
    assert message in line


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def get_config(:", "SyntaxError"),
        ("", "get_config"),
        ("get_config = lambda: {'seed': 0}", "the config lacks"),
        ("get_config = lambda: prior_config(train={'step': 3})", "did you mean train.steps?"),
        ("get_config = lambda: prior_config(train={'steps': 'many'})", "many"),
        ("get_config = lambda: prior_config(prior={'rate': 8000})", "'rate'"),
        ("get_config = lambda: prior_config(init='piano')", "either `prior` or `init`"),
    ],
)
def test_bad_config_files_get_one_line(failure, tmp_path, source, message):
    (tmp_path / "mine.py").write_text(f"from babe_jax.training.defaults import prior_config\n{source}")
    (line,) = failure("--config=mine.py")
    assert message in line


def test_a_flag_sets_a_field_of_the_network_that_the_config_leaves_at_its_default():
    path = Path(__file__).parents[2] / "configs/maestro.py"
    assert load_config(path, ["--config.prior.architecture.widths=8,8"]).prior.architecture.widths == (8, 8)
    with pytest.raises(BabeError, match="did you mean prior.architecture.widths"):
        load_config(path, ["--config.prior.architecture.width=8"])


@pytest.mark.parametrize(("octaves", "warned"), [(3, True), (5, False)])
def test_a_unet_that_cannot_hold_the_bass_gets_a_warning(octaves, warned, capsys):
    sizes = {"octaves": octaves, "bands": 8, "widths": (8,) * octaves, "depths": (1,) * octaves}
    network = Settings(sample_rate=8000, length=8192, architecture=sizes).build()
    prior._warn_of_lost_bass(network, [np.sin(2 * np.pi * 220 * np.arange(8000) / 8000)])
    assert ("under 500 Hz" in capsys.readouterr().err) == warned

"""Real trainers on loopback: other device counts, signals and a full disk."""

import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

from babe_jax.errors import BabeError
from babe_jax.priors.load import load_prior
from babe_jax.priors.run import list_checkpoints, read_newest
from babe_jax.training import hosts

SMOKE = Path(__file__).parents[2] / "configs" / "smoke.py"
ENDLESS = 10**6
ROUNDING = 1e-4


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def newest_step(workdir):
    return max((int(folder.name) for folder in list_checkpoints(workdir)), default=0)


@pytest.mark.parametrize(("count", "devices"), [slow(1, 2), (1, 4), slow(2, 2)])
def test_the_same_batch_gives_the_same_update_on_any_devices(trainer, finished, tmp_path, count, devices):
    # Accumulation differs too: the reference takes one example at a time, and these vmap theirs.
    trainer.finish(trainer.start(tmp_path, count, devices, train__accumulate=1, watch__validate_every=3))
    trainer.assert_same(tmp_path, finished, ROUNDING)
    for key in ("train/loss", "train/gradient_norm", "validation/loss"):
        found, expected = ([row[key] for row in trainer.rows(folder, key)] for folder in (tmp_path, finished))
        assert found == pytest.approx(expected, rel=ROUNDING)


def test_sigterm_saves_and_a_second_trainer_is_refused(trainer, tmp_path):
    workdir, metrics = tmp_path / "stopped", tmp_path / "stopped" / "metrics.jsonl"
    children = trainer.start(workdir, train__steps=ENDLESS, train__checkpoint_every=ENDLESS)
    trainer.wait_for(lambda: metrics.exists() and metrics.stat().st_size, children)
    with pytest.raises(BabeError, match="another trainer is using"):
        trainer.here(workdir)
    children[0].terminate()
    (log,) = trainer.finish(children, 128 + signal.SIGTERM)
    step = newest_step(workdir)
    assert step > 0 and f"stopped at step {step};" in log

    for folder in (workdir, tmp_path / "unbroken"):
        trainer.here(folder, train__steps=step + 3, train__checkpoint_every=ENDLESS)
    trainer.assert_same(workdir, tmp_path / "unbroken")


def test_sigterm_to_one_of_two_processes_stops_both_and_one_device_goes_on(trainer, tmp_path):
    workdir = tmp_path / "stopped"
    children = trainer.start(workdir, 2, 2, train__steps=ENDLESS, train__accumulate=1)
    trainer.wait_for(lambda: newest_step(workdir), children)
    children[1].terminate()
    log, _ = trainer.finish(children, 128 + signal.SIGTERM)
    step = newest_step(workdir)
    assert f"stopped at step {step};" in log

    for folder in (workdir, tmp_path / "unbroken"):
        trainer.here(folder, train__steps=step + 3, train__checkpoint_every=ENDLESS)
    trainer.assert_same(workdir, tmp_path / "unbroken", 10 * ROUNDING)


def test_two_processes_resume_from_one_device(trainer, finished, tmp_path):
    trainer.here(tmp_path, train__steps=3)
    trainer.finish(trainer.start(tmp_path, 2, 1, train__accumulate=1))
    trainer.assert_same(tmp_path, finished, ROUNDING)


@pytest.mark.parametrize("shared", [True, False])
def test_processes_use_the_compilation_cache_only_if_they_share_it(processes, tmp_path, shared):
    program = f"""
import sys, jax
from babe_jax.training import hosts
hosts.connect(False, "127.0.0.1:{processes.free_port()}", 2, int(sys.argv[1]))
jax.config.update("jax_compilation_cache_dir", sys.argv[2])
hosts.keep_cache_only_if_shared()
jax.jit(lambda x: x + 1)(1)
"""
    folders = [tmp_path / "first", tmp_path / ("first" if shared else "second")]
    commands = [[sys.executable, "-c", program, str(index), folder] for index, folder in enumerate(folders)]
    log, _ = processes.finish(list(map(processes.spawn, commands)))
    assert ("the compilation cache is off" in log) != shared
    assert [path.name.startswith("jit__lambda") for path in folders[0].iterdir()] == [True] * shared


@pytest.mark.slow
def test_a_refusal_reaches_every_process(trainer, finished, tmp_path):
    workdir = shutil.copytree(finished, tmp_path / "run")
    for log in trainer.finish(trainer.start(workdir, 2, 1, seed=1), 1):
        assert "error: the config does not fit the checkpoint: config.seed was 0" in log


@pytest.mark.parametrize("kills", [1, slow(4)])
def test_sigkill_while_saving_every_step_loses_nothing(trainer, tmp_path, kills):
    workdir, step = tmp_path / "killed", 0
    for delay in np.random.default_rng(kills).uniform(0, 0.3, kills):
        children = trainer.start(workdir, train__steps=ENDLESS, train__checkpoint_every=1, train__keep=1)
        trainer.wait_for(lambda before=step: newest_step(workdir) > before, children)
        seen = newest_step(workdir)
        time.sleep(delay)
        children[0].kill()
        trainer.finish(children, -signal.SIGKILL)
        step = read_newest(workdir).step
        assert step >= seen

    for folder in (workdir, tmp_path / "unbroken"):
        trainer.here(folder, train__steps=step + 2, train__checkpoint_every=ENDLESS, train__keep=1)
    trainer.assert_same(workdir, tmp_path / "unbroken")
    assert [row["step"] for row in trainer.rows(workdir)] == list(range(1, step + 3))
    assert [path.name for path in (workdir / "checkpoints").iterdir()] == [str(step + 2)]


@pytest.mark.parametrize(
    ("free_bytes", "message"),
    [(100_000, "the disk is full; the checkpoint of step 6 is intact"), slow(0, "No space left on device")],
)
def test_a_full_disk_leaves_the_last_checkpoint(trainer, finished, tmp_path, free_bytes, message):
    disk, isolate = tmp_path / "disk", ["unshare", "--map-root-user", "--mount"]
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=8m tmpfs {shlex.quote(str(disk))}"
    if not shutil.which("unshare") or subprocess.run([*isolate, "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("needs a private mount namespace for a small disk")
    script = f"""{mount} && cd "$1" && cp -r "$2" run || exit 9
        cat /dev/zero > filler 2> /dev/null; truncate -s -{free_bytes} filler
        {shlex.join(trainer.command(disk / "run", train__steps=12, train__keep=1))}
        status=$?; cp -r run "$3"; exit $status"""
    child = trainer.spawn([*isolate, "sh", "-c", script, "sh", disk, finished, tmp_path / "after"])
    (log,) = trainer.finish([child], 1)
    assert log.splitlines()[-1].startswith("error: ") and message in log
    trainer.assert_same(tmp_path / "after", finished)


def test_the_compiled_step_sums_but_never_gathers(processes, music):
    program = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})
import numpy as np
from tests.training import toy
from babe_jax.training.data import batches
from babe_jax.training import start
from babe_jax.training import step
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.tasks.prior import PriorTask
toy.install()
config = toy.get_config()
config.data.path = {str(music)!r}
begun = start.starting_point(config, Corpus(config.data), "absent")
batch = next(batches.training_batches(lambda rng: np.zeros(256, "f"), config, 0))
update = step.make_step(PriorTask(config, begun.settings).loss, config)
state = start.place_state(begun.arrays, config)
print(update.lower(state, batch, np.int32(0), np.float32(0), np.zeros(4, bool)).compile().as_text())
"""
    (text,) = processes.finish([processes.spawn([sys.executable, "-c", program], devices=4)])
    assert "all-reduce" in text and "input_output_alias" in text
    assert "all-gather" not in text and "all-to-all" not in text


def test_the_smoke_config_leaves_a_prior_with_what_it_measured(processes, tmp_path):
    (log,) = processes.finish(processes.start(tmp_path, config=SMOKE, watch__sample_every=0, watch__validate_every=0))
    assert "examples/s" in log and "left" in log and "loss" in log
    run, exported = load_prior(tmp_path), load_prior(tmp_path / "prior.safetensors")
    assert run.settings == exported.settings
    assert run.settings.sigma_data == pytest.approx(0.1 / 2**0.5, rel=0.02)
    assert run.statistics.keys() == exported.statistics.keys() > {"deviation"}


@pytest.mark.slow
def test_the_u_net_resumes_bit_for_bit(processes, tmp_path):
    resumed, unbroken = tmp_path / "resumed", tmp_path / "unbroken"
    fields = {"config": SMOKE, "watch__sample_every": 0, "watch__validate_every": 0}
    processes.finish(processes.start(unbroken, **fields))
    shutil.rmtree(shutil.copytree(unbroken, resumed) / "checkpoints" / "40")
    processes.finish(processes.start(resumed, **fields))
    processes.assert_same(resumed, unbroken)


def test_a_failed_collective_ends_the_process_with_one_line(monkeypatch, capsys):
    monkeypatch.setattr(hosts, "are_several", lambda: True)
    monkeypatch.setattr(hosts.os, "_exit", sys.exit)
    with pytest.raises(SystemExit, match="1"), hosts.leaving_if_one_is_lost():
        raise jax.errors.JaxRuntimeError("closed\nby peer")
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: another process may be lost (closed by peer)")


@pytest.mark.slow
@pytest.mark.parametrize(("devices", "victim"), [pytest.param(1, 0, marks=pytest.mark.long), (2, 1)])
def test_two_processes_resume_bit_for_bit_after_one_is_killed(processes, tmp_path, devices, victim):
    killed, unbroken = tmp_path / "killed", tmp_path / "unbroken"
    children = processes.start(killed, 2, devices, train__steps=ENDLESS, train__accumulate=1)
    processes.wait_for(lambda: newest_step(killed), children)
    children[victim].kill()
    assert children[1 - victim].wait(900) != 0
    steps = newest_step(killed) + 5
    for folder in (killed, unbroken):
        processes.finish(processes.start(folder, 2, devices, train__steps=steps, train__accumulate=1))
    processes.assert_same(killed, unbroken)


@pytest.mark.slow
def test_processes_find_each_other_from_slurms_variables(trainer, finished, tmp_path):
    port = str(trainer.free_port())
    job = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "127.0.0.1", "SLURM_NTASKS": "2", "SLURM_STEP_NUM_NODES": "1"}
    job |= {"JAX_COORDINATOR_PORT": port, "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}"}
    command = [*trainer.command(tmp_path, watch__sample_every=3), "--distributed"]
    logs = trainer.finish([trainer.spawn(command, SLURM_PROCID=i, SLURM_LOCALID=i, **job) for i in "01"])
    assert "training on 2 x cpu" in logs[0]
    trainer.assert_same(tmp_path, finished, ROUNDING)

"""Training into a bucket. The scenario runs in a process that has no network but its own loopback."""

import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ISOLATE = ["unshare", "--map-root-user", "--net"]


def scenario(music, finished):
    from babe_jax.errors import BabeError
    from babe_jax.priors.load import load_prior
    from tests.training import bucket, toy
    from tests.training.conftest import Trainer

    toy.install()
    trainer, workdir = Trainer(music, None, None), f"gs://{bucket.NAME}/toy"
    with pytest.raises(BabeError, match="cannot use gs://absent/toy"):
        trainer.here("gs://absent/toy")
    assert trainer.here(workdir, train__steps=3) == 0
    early = load_prior(workdir)

    # What a kill during a save leaves.
    bucket.OBJECTS["toy/checkpoints/5/default/_METADATA"] = b"{", 1
    assert trainer.here(workdir, train__keep=1) == 0
    trainer.assert_same(workdir, finished)
    assert (load_prior(workdir).weights["taps"] != early.weights["taps"]).all()
    assert {name.split("/")[2] for name in bucket.OBJECTS if "/checkpoints/" in name} == {"6"}, list(bucket.OBJECTS)
    assert {name.split("/")[1] for name in bucket.OBJECTS} == {path.name for path in finished.iterdir()} - {"lock"}
    assert bucket.OBJECTS["toy/prior.safetensors"][0] == (finished / "prior.safetensors").read_bytes()
    rows = map(json.loads, bucket.OBJECTS["toy/metrics.jsonl"][0].splitlines())
    assert [row["train/loss"] for row in rows] == [row["train/loss"] for row in trainer.rows(finished)]


def test_a_run_in_a_bucket_resumes_and_equals_one_on_disk(processes, music, finished):
    if not importlib.util.find_spec("gcsfs"):
        pytest.skip("needs the gcs extra")
    if not shutil.which("unshare") or subprocess.run([*ISOLATE, "true"], capture_output=True).returncode:
        pytest.skip("needs a private network namespace")
    command = [*ISOLATE, sys.executable, __file__, music, finished]
    (log,) = processes.finish([processes.spawn(command, PYTHONPATH=str(Path(__file__).parents[2]))])
    assert "resuming gs://runs/toy at step 3" in log and "wrote gs://runs/toy/prior.safetensors" in log


if __name__ == "__main__":
    from tests.training.bucket import serving

    with serving():
        scenario(*map(Path, sys.argv[1:]))

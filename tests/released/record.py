"""Make the files in stored/ by running release 0.1.0. They change only if this script does.

git worktree add ../released e1db3f2 && PYTHONPATH=../released python tests/released/record.py
"""

import contextlib
import dataclasses
import io
import json
import re
import shutil
import tempfile
from pathlib import Path

import jax
import numpy as np
import program
from program import STORED

import babe_jax
from babe_jax.__main__ import COMMANDS, main

RELEASE = Path(babe_jax.__file__).parents[1]


def babe(*words):
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
        assert main([str(word) for word in words]) == 0
    return output.getvalue()


def record_runs():
    """Each folder stops at step 4. The weights that it has at step 6 are stored as a prior."""
    corpus = program.write_corpus(Path("corpus"))
    for name in program.TRAINING:
        babe(*program.train_words(name, corpus, name, 4))
        shutil.copytree(name, STORED / name, ignore=shutil.ignore_patterns("tensorboard", "lock", "*.safetensors"))
        babe(*program.train_words(name, corpus, name, 6))
        shutil.copy(f"{name}/prior.safetensors", STORED / f"{name}.safetensors")
    fields = "data.path=corpus data.length=2048 denoiser.widths=4 train.steps=2 train.batch=1 watch.validate_every=0"
    babe("train", f"--config={STORED}/configs/denoiser.py", *(f"--config.{field}" for field in fields.split()))
    shutil.copy("runs/denoiser/denoiser.safetensors", STORED)


def record():
    assert (RELEASE / "babe_jax/recording").is_dir(), "put the release on PYTHONPATH"
    shutil.rmtree(STORED, ignore_errors=True)
    shutil.copytree(RELEASE / "configs", STORED / "configs", ignore=shutil.ignore_patterns("__pycache__"))
    record_runs()
    numbers = {f"{name}/{part}": x for name, run in program.SAME_NUMBERS.items() for part, x in run().items()}
    np.savez_compressed(STORED / "numbers.npz", **numbers)
    jax.eval_shape(program.free_to_improve)
    program.saved_and_overridden("prior.safetensors")
    facts = {name: json.loads(path.read_text()) for name, path in program.write_reports(babe, Path()).items()}
    facts["restore"]["response"] = {name: values[:2] for name, values in facts["restore"]["response"].items()}
    facts["findings"] = [field.name for field in dataclasses.fields(program.restored(None).findings)]
    facts["settings"] = {name: dataclasses.asdict(program.prior(name).settings) for name in program.TRAINING}
    flag = r"(?<![\w-])(--?[a-z][a-z0-9-]*)(?![\w.-])(?: \{(.*?)\})?"
    usages = {name: babe(name, "--help").partition("[-h]")[2].partition("\n\n")[0] for name in COMMANDS}
    facts["flags"] = {name: dict(re.findall(flag, usage)) for name, usage in usages.items()}
    configs = sorted((STORED / "configs").glob("*.py"))
    facts["configs"] = {path.name: json.loads(babe("train", f"--config={path}", "--show")) for path in configs}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in facts.items())
    (STORED / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record()

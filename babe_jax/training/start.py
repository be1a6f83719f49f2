"""Where a run starts from: its newest checkpoint, or step 0."""

import json
from typing import Any

import jax
from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.priors.run import Checkpoint, Location, read_newest
from babe_jax.training.config import compare
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.hosts import say
from babe_jax.training.step import State, make_optimizer, replicate
from babe_jax.training.tasks.table import find_task


def starting_point(config: ConfigDict, corpus: Corpus, workdir: Location) -> Checkpoint:
    checkpoint = read_newest(workdir)
    if checkpoint is None:
        model = find_task(config.task).begin(config, corpus)
        optimizer = jax.tree.leaves(jax.jit(make_optimizer(config.train).init)(model.weights))
        arrays = {"weights": model.weights, "ema": model.weights, "optimizer": optimizer}
        arrays = jax.device_get(arrays | {"statistics": model.statistics})
        checkpoint = Checkpoint(0, 0, {}, "", model.settings, arrays)
    else:
        notes = compare(checkpoint.config, config)
        if "prior" in checkpoint.config and config.prior.get("level", 0) not in (
            0,
            checkpoint.config["prior"].get("level"),
        ):
            checkpoint.settings["prior"]["level"] = config.prior.level  # Only restoring uses it.
        if checkpoint.corpus != corpus.digest:
            if (path := checkpoint.config["data"]["path"]) != config.data.path:
                raise BabeError(f"{workdir} was trained on other audio, at {path}; use another --workdir")
            notes.append("the training files have changed, and with them perhaps the held-out ones")
        if checkpoint.step > config.train.steps:
            raise BabeError(f"{workdir} is at step {checkpoint.step} already, past config.train.steps")
        say("; ".join([f"resuming {workdir} at step {checkpoint.step}", *notes]))
    checkpoint.config, checkpoint.corpus = json.loads(config.to_json()), corpus.digest
    return checkpoint


def check_corpus(corpus: Corpus, checkpoint: Checkpoint, rate: int) -> None:
    """Say what was found, and what in it may harm the result."""
    if corpus.digest != checkpoint.corpus:
        raise BabeError(f"the files in {corpus.root} differ from those that process 0 sees")
    say(corpus.describe())
    for reason in list(corpus.broken.values())[:10]:
        say(f"skipping {reason}")
    if narrow := [track.path for track in corpus.splits.training if track.header and track.header.rate < rate]:
        say(f"warning: {len(narrow)} files, such as {narrow[0]}, are sampled below {rate} Hz and lack the top band")


def place_state(arrays: dict[str, Any], config: ConfigDict) -> State:
    expected, structure = jax.tree.flatten(jax.eval_shape(make_optimizer(config.train).init, arrays["weights"]))
    if [leaf.shape for leaf in expected] != [leaf.shape for leaf in arrays["optimizer"]]:
        raise BabeError("the checkpoint's optimiser state does not fit this version of Optax")
    return replicate(State(arrays["weights"], arrays["ema"], jax.tree.unflatten(structure, arrays["optimizer"])))

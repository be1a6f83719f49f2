"""Train the damage estimator on simulated damage, alone or through a frozen prior."""

import functools
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.music.estimator.file import (
    Estimator,
    architecture_of,
    build_estimator,
    initial_weights,
    load_estimator,
    save_estimator,
)
from babe_jax.music.estimator.loss import WINDOWS, loss
from babe_jax.music.estimator.summary import LENGTH
from babe_jax.music.grid import SAMPLE_RATE
from babe_jax.music.sampler import Models
from babe_jax.music.simulator.chain import Damaged, damage
from babe_jax.priors.load import load_prior
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.data.variety import passage
from babe_jax.training.tasks.base import Model, Task


class EstimatorTask(Task):
    """Its settings are the network's `architecture`.

    `config.records` may name a folder of real acoustic records, `config.init` an estimator file to start from, and
    `config.through` a prior whose restorations are to be scored too.
    """

    def __init__(self, config: ConfigDict, settings: dict[str, Any]) -> None:
        super().__init__(config, settings)
        self.network = build_estimator(settings["architecture"])
        self.sample_rate, self.length = SAMPLE_RATE, LENGTH
        self.records: Crops | None = None
        if config.get("records"):
            corpus = Corpus(ConfigDict({**config.data, "corpus": "folder", "path": config.records, "held_out": 0.0}))
            self.records = Crops(corpus, corpus.splits.training, self.sample_rate, self.length)
        self.prior: Models | None = None
        if config.get("through"):
            prior = load_prior(config.through)
            if not prior.settings.build().coloured:
                raise BabeError("config.through must be a prior that takes noise of any colour, such as music")
            self.prior = Models(prior.weights, prior.estimator, prior.settings.build(), 1.0)

    @classmethod
    def begin(cls, config: ConfigDict, corpus: Corpus) -> Model:
        start = load_estimator(config.init) if config.get("init") else None
        try:
            network = (
                start.network if start and "estimator" not in config else build_estimator(config.estimator.to_dict())
            )
        except (AttributeError, TypeError) as error:
            raise BabeError(f"bad config.estimator ({error}); see configs/estimator.py") from error
        if start:
            network = start.network.clone(moment_dilations=start.network.moment_dilations or network.moment_dilations)
        weights = jax.jit(initial_weights, static_argnums=0)(network, jax.random.key(config.seed, impl="unsafe_rbg"))
        return Model(
            _grown(start.weights, weights) if start else weights, {"architecture": architecture_of(network)}, {}
        )

    def example(self, crops: Crops, rng: np.random.Generator) -> Damaged:
        records = self.records
        real = functools.partial(passage, records, count=WINDOWS, dynamics_db=0) if records else None
        return damage(rng, passage(crops, rng, WINDOWS), real)

    def loss(
        self, weights: Any, example: Damaged, key: jax.Array, position: jax.Array
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        return loss(Estimator(weights, self.network, self.config.train.precision), example, key, self.prior)

    def export(self, model: Model, workdir: Path) -> Path:
        path = workdir / "damage.safetensors"
        save_estimator(Estimator(model.weights, self.network), path)
        return path


def _grown(old: Any, new: Any) -> Any:
    """`new` with the weights that `old` has too. Inputs and outputs that a layer has gained start at zero."""
    weights = flatten_dict(new)
    for name, weight in flatten_dict(old).items():
        weights[name] = np.pad(
            weight, [(0, size - own) for own, size in zip(weight.shape, weights[name].shape, strict=True)]
        )
    return unflatten_dict(weights)

"""What the loop asks of an objective."""

import abc
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from ml_collections import ConfigDict

from babe_jax.training.data.corpus import Corpus, Track
from babe_jax.training.data.crops import Crops


class Model(NamedTuple):
    weights: Any
    """Nested dicts of arrays."""
    settings: dict[str, Any]
    """Of JSON types, and fixed for the whole run."""
    statistics: dict[str, Any]
    """Arrays that are saved but not trained. May be empty."""


class Task(abc.ABC):
    """A subclass is built in every process, at every start, from the settings that `begin` once gave."""

    sample_rate: int
    length: int
    """Of the crops that `example` is given."""
    example_flop: float | None = None
    """The cost of training on one example, where it is known."""

    def __init__(self, config: ConfigDict, settings: dict[str, Any]) -> None:
        self.config, self.settings = config, settings

    @classmethod
    @abc.abstractmethod
    def begin(cls, config: ConfigDict, corpus: Corpus) -> Model:
        """The model of step 0. Runs once in a run's life, in process 0."""

    def example(self, crops: Crops, rng: np.random.Generator) -> Any:
        """An array or a tree of arrays, of fixed shapes. Runs in threads, and takes all randomness from `rng`."""
        return crops.augmented(rng)

    @abc.abstractmethod
    def loss(
        self, weights: Any, example: Any, key: jax.Array, position: jax.Array
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        """What to minimise for one example, and scalars to log: "loss" at least, and "sigma" to group it by.

        `position` is uniform from 0 to 1, and the examples of a batch cover that range evenly.
        """

    @abc.abstractmethod
    def export(self, model: Model, workdir: Path) -> Path:
        """Write the finished model, whole or not at all, and return its path."""

    def samples(self, weights: Any) -> dict[str, np.ndarray]:
        """Named mono clips at `sample_rate`, for TensorBoard."""
        return {}

    def restorations(
        self, weights: Any, corpus: Corpus, tracks: Sequence[Track]
    ) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        """Named clips that show the model at its job, and their scores."""
        return {}, {}

"""Train the damage estimator. The labels follow from the signals that the simulator mixed."""

import functools
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.music.estimator.file import load_estimator, save_estimator
from babe_jax.music.estimator.network import FAINTEST, FULL_BAND_BIN, LENGTH, DamageNet, Reading, power_of
from babe_jax.music.grid import BINS, NEPERS_PER_DB, SAMPLE_RATE, smooth
from babe_jax.music.loss import EMPTY, deviance
from babe_jax.music.simulator.chain import MARGIN, Damaged, damage
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.data.variety import varied
from babe_jax.training.tasks.base import Model, Task

BEST_SNR = 1e3
"""Noise further under the music than this is neither heard nor measurable."""
_EMPHASIS = 1 / (np.arange(BINS, dtype=np.float32) + 150)
_EMPHASIS /= _EMPHASIS.mean()
_FILTER_EMPHASIS = _EMPHASIS**1.5 / np.mean(_EMPHASIS**1.5)
"""Under noise, a filter shows only in the few bins after its cutoff, and these decide how bright the result is."""
UNHEARD_DB = -40.0
_SIZES = ("width", "frame_width", "profile_width")


class EstimatorTask(Task):
    """Its settings are the network's `architecture`.

    `config.records` may name a folder of real acoustic records, and `config.init` an estimator file to start from.
    """

    def __init__(self, config: ConfigDict, settings: dict[str, Any]) -> None:
        super().__init__(config, settings)
        self.network = DamageNet(**settings["architecture"])
        self.sample_rate, self.length = SAMPLE_RATE, LENGTH + 2 * MARGIN
        self.records: Crops | None = None
        if config.get("records"):
            corpus = Corpus(ConfigDict({**config.data, "corpus": "folder", "path": config.records, "held_out": 0.0}))
            self.records = Crops(corpus, corpus.splits.training, self.sample_rate, self.length)

    @classmethod
    def begin(cls, config: ConfigDict, corpus: Corpus) -> Model:
        if config.get("init"):
            start = load_estimator(Path(config.init))
            return Model(start.weights, {"architecture": {name: getattr(start.network, name) for name in _SIZES}}, {})
        try:
            network = DamageNet(**config.estimator.to_dict())
        except (AttributeError, TypeError) as error:
            raise BabeError(f"bad config.estimator ({error}); see configs/estimator.py") from error
        key = jax.random.key(config.seed, impl="unsafe_rbg")
        weights = jax.jit(lambda key: network.init(key, jnp.ones((16, BINS)))["params"])(key)
        return Model(weights, {"architecture": config.estimator.to_dict()}, {})

    def example(self, crops: Crops, rng: np.random.Generator) -> Damaged:
        return damage(rng, varied(crops, rng), functools.partial(varied, self.records) if self.records else None)

    def loss(
        self, weights: Any, example: Damaged, key: jax.Array, position: jax.Array
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        scale = 1 / (example.audio.std() + 1e-9)
        powers = (power_of(scale * each) for each in (example.audio, example.clean, example.noise))
        observed, clean, noise = jax.lax.optimization_barrier(tuple(powers))
        reading: Any = self.network.apply({"params": weights}, observed)
        uncoded: Any = self.network.apply({"params": jax.lax.stop_gradient(weights)}, power_of(scale * example.uncoded))
        return _losses(reading, uncoded.response, example, observed, clean, noise)

    def export(self, model: Model, workdir: Path) -> Path:
        path = workdir / "damage.safetensors"
        save_estimator(model.weights, self.settings["architecture"], path)
        return path


def _losses(
    reading: Reading,
    uncoded_response: jax.Array,
    example: Damaged,
    observed: jax.Array,
    clean: jax.Array,
    noise: jax.Array,
) -> tuple[jax.Array, dict[str, jax.Array]]:
    response, known = NEPERS_PER_DB * example.response_db[:-1:4], example.known[:-1:4]
    own_band = jax.lax.cummax((clean.mean(0) > EMPTY).astype(jnp.float32), reverse=True)
    music, near, added = (smooth(each, 5, 1) for each in (jnp.exp(response) * clean * own_band, observed, noise))
    # A gate or a codec takes its share of the noise too. Whatever it, or the window's leakage, adds is noise as well.
    kept = jnp.minimum(near / (music + added + FAINTEST), 1)
    junk = noise * kept + observed * jnp.maximum(1 - 2.5 * (music + added) / (near + FAINTEST), 0)
    hole = (near < music / 5) | (smooth(clean, 5, 1) < EMPTY)
    heard = jnp.where(hole, 0, music / (music + smooth(junk, 5, 1) + 10 * FAINTEST))
    audible = smooth((heard > 0.6).mean(0), 9, 0)
    dead = jnp.clip(1 - audible / 0.06, 0, 1)

    least = near / BEST_SNR + FAINTEST
    noise_loss = jnp.mean(_EMPHASIS * known * deviance((junk + least) / (jnp.exp(reading.noise) + least)))
    alive = _EMPHASIS * (1 - dead)
    hole_loss = jnp.mean(alive * optax.sigmoid_binary_cross_entropy(reading.hole, hole))
    dead_loss = jnp.mean(
        _EMPHASIS * jnp.maximum(known, 1 - dead) * optax.sigmoid_binary_cross_entropy(reading.dead, dead)
    )
    # Where no music is heard, the filter is only asked to go on plausibly. Leaving out its deep stopbands there would
    # teach that buried music is unfiltered.
    error = jnp.sqrt(
        (reading.response - jnp.maximum(response, NEPERS_PER_DB * (UNHEARD_DB - 160 * (1 - dead)))) ** 2 + 0.1
    )
    response_loss = (1 + example.noisy) * jnp.mean(_FILTER_EMPHASIS * own_band * (1 - 0.85 * dead) * error)
    # A codec leaves the filter as it was, but its noise makes the slope look gentler.
    codec_loss = jnp.mean(
        _FILTER_EMPHASIS * (1 - dead) * optax.huber_loss(reading.response, uncoded_response, delta=0.1)
    )
    spread_loss = jnp.mean(alive * (jax.lax.stop_gradient(error) * jnp.exp(-reading.spread) + reading.spread + 1.4))
    muffled = jnp.maximum(example.muffled, 1 - own_band[FULL_BAND_BIN])
    flags = jnp.stack([reading.muffled, reading.noisy]), jnp.stack([muffled, example.noisy])
    flag_loss = optax.sigmoid_binary_cross_entropy(*flags).sum()
    loss = noise_loss + 2 * response_loss + 60 * codec_loss + hole_loss + dead_loss + 0.2 * (spread_loss + flag_loss)
    return loss, {
        "loss": loss,
        "noise_loss": noise_loss,
        "hole_loss": hole_loss,
        "dead_loss": dead_loss,
        "codec_loss": codec_loss,
        "flag_loss": flag_loss,
        "filter_error_db": jnp.sum(alive * jnp.abs(reading.response - response)) / (alive.sum() + 1) / NEPERS_PER_DB,
    }

"""Train a diffusion prior, from scratch (`config.prior`) or from another prior (`config.init`).

The loss is EDM's, unless the network takes noise of any colour.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from ml_collections import ConfigDict

from babe_jax.api import generate_audio
from babe_jax.errors import BabeError
from babe_jax.music import loss as coloured
from babe_jax.networks import Network
from babe_jax.paper import edm
from babe_jax.paper.unet.network import CQTUNet
from babe_jax.priors.file import save_prior, settings_from_dict, settings_to_dict
from babe_jax.priors.load import load_prior
from babe_jax.priors.prior import Prior, Settings, freeze, init_prior
from babe_jax.priors.statistics import measure_statistics
from babe_jax.training import trial
from babe_jax.training.cost import cpu_warning, step_flop
from babe_jax.training.data.corpus import Corpus, Track
from babe_jax.training.data.crops import Crops
from babe_jax.training.data.variety import mixed, varied
from babe_jax.training.hosts import say
from babe_jax.training.tasks.base import Model, Task
from babe_jax.white_noise.partials import STRETCH, measure_partials

MEASURED_SECONDS = 6
SAMPLE_STEPS = 16
_PARTIALS_CLIPS = 64
_START_PER_SIGMA_DATA = 0.2 / 0.063
"""The paper's σ_start for the piano, over its σ_data."""


class PriorTask(Task):
    """Its settings are the `prior`'s, and the `gain` that brings the data to the level that the weights know."""

    def __init__(self, config: ConfigDict, settings: dict[str, Any]) -> None:
        super().__init__(config, settings)
        self.prior = settings_from_dict(settings["prior"])
        self.network = _training_network(self.prior, config)
        self.sample_rate, self.length = self.network.sample_rate, self.network.length
        self.example_flop = step_flop(self.network, 1) if isinstance(self.network, CQTUNet) else None

    @classmethod
    def begin(cls, config: ConfigDict, corpus: Corpus) -> Model:
        if "noise" not in config or ("init" in config) == ("prior" in config):
            raise BabeError("a prior's config needs `noise`, and either `prior` or `init`")
        if config.get("init") == "":
            raise BabeError("pass --config.init=PRIOR, the prior to start from")
        start = load_prior(config.init) if "init" in config else None
        settings = start.settings if start else provisional_settings(config.prior)
        unmeasured = [] if start else _unmeasured(config.prior)
        network = _training_network(settings, config)
        if jax.default_backend() == "cpu" and (warning := cpu_warning(network, config.train)):
            say(warning)
        if config.data.length not in (0, network.length):
            advice = "; configs/finetune_unet.py has the recipe for it" if start else ""
            say(f"warning: this network trains on {network.length} samples, not on config.data.length{advice}")

        clips = _clips(corpus, settings.sample_rate, config.seed)
        if isinstance(network, CQTUNet):
            _warn_of_lost_bass(network, clips)
        # A short file comes padded with zeros, which are no part of the data.
        rms = float(np.sqrt(np.mean([np.var(np.trim_zeros(clip)) for clip in clips])))
        gain = settings.sigma_data / rms if start else 1.0
        sigma_data = rms if "sigma_data" in unmeasured else settings.sigma_data
        say(f"the audio's RMS is {rms:.4f}; training with sigma_data {sigma_data:.4f} and gain {gain:.2f}")
        measured: dict[str, Any] = {
            "sigma_data": rms,
            "sigma_start": _START_PER_SIGMA_DATA * sigma_data,
            "level": sigma_data,
        }
        settings = dataclasses.replace(settings, **{name: measured[name] for name in unmeasured})
        if "partials" in config and settings.network == "compact":
            settings = _with_partials(settings, config.partials, clips)
        statistics = measure_statistics(clips)
        statistics["deviation"] = np.array(gain * rms, np.float32)
        weights = start.weights if start else _initial_weights(settings, network.length, config.seed)
        return Model(weights, {"prior": settings_to_dict(settings), "gain": gain}, statistics)

    def example(self, crops: Crops, rng: np.random.Generator) -> np.ndarray:
        draw = varied if self.network.coloured else Crops.augmented
        audio, share = draw(crops, rng), self.config.get("mixed", 0) * crops.for_training
        if share and rng.random() < share:
            audio = mixed(audio, draw(crops, rng), self.sample_rate, rng)
        return audio * np.float32(self.settings["gain"])

    def loss(
        self, weights: Any, example: jax.Array, key: jax.Array, position: jax.Array
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        if self.network.coloured:
            return coloured.loss(self.network, weights, example, key, position)
        noise = self.config.noise
        sigma = edm.noise_level(position, noise.sigma_max, noise.sigma_min, noise.rho)
        loss, side = edm.losses(self.network, weights, example, sigma, jax.random.normal(key, example.shape))
        return loss + side, {"loss": loss, "side_loss": side, "sigma": sigma}

    def export(self, model: Model, workdir: Path) -> Path:
        path = workdir / "prior.safetensors"
        save_prior(Prior(model.weights, self.prior, model.statistics), path)
        return path

    def samples(self, weights: Any) -> dict[str, np.ndarray]:
        """From the same noise each time and without churn, so that samples differ only by what was learnt."""
        key, sigma_max = jax.random.key(self.config.seed), self.config.noise.sigma_max
        audio = generate_audio(self._prior_with(weights), key, steps=SAMPLE_STEPS, sigma_max=sigma_max, churn=0.0)
        return {"generated": np.asarray(audio)}

    def restorations(
        self, weights: Any, corpus: Corpus, tracks: Sequence[Track]
    ) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        if self.prior.length < trial.SHORTEST:
            return {}, {}
        crops, rng = Crops(corpus, tracks, self.sample_rate, self.prior.length), np.random.default_rng(self.config.seed)
        return trial.trial(self._prior_with(weights), [crops.draw(rng) for _ in range(trial.CLIPS)])

    def _prior_with(self, weights: Any) -> Prior:
        return Prior(weights, self.prior).with_settings(dtype=self.network.dtype, precision=self.network.precision)


def provisional_settings(prior: ConfigDict) -> Settings:
    """A config's `prior` section, with the defaults in place of the zeros that are yet to be measured."""
    try:
        return settings_from_dict({name: x for name, x in prior.to_dict().items() if name not in _unmeasured(prior)})
    except (TypeError, KeyError) as error:
        raise BabeError(f"bad config.prior: {error}") from error


def _unmeasured(prior: ConfigDict) -> list[str]:
    return [name for name in ("sigma_data", "sigma_start", "level") if prior.get(name) == 0]


def _training_network(settings: Settings, config: ConfigDict) -> Network:
    """It trains on crops of `data.length` if its weights mean the same at that length."""
    train, length = config.train, config.data.length
    network = dataclasses.replace(settings, dtype=train.dtype, precision=train.precision, remat=train.remat).build()
    return network.clone(length=length) if length and network.trains_on(length) else network


def _warn_of_lost_bass(network: CQTUNet, clips: list[np.ndarray]) -> None:
    """The U-Net can neither hear nor draw what lies under its lowest octave."""
    lowest_hz, hz = (
        network.sample_rate / 2 ** (network.octaves + 1),
        np.fft.rfftfreq(len(clips[0]), 1 / network.sample_rate),
    )
    power = np.sum([np.abs(np.fft.rfft(clip)) ** 2 for clip in clips[:_PARTIALS_CLIPS]], 0)[hz > 20]
    if (share := power[hz[hz > 20] < lowest_hz].sum() / power.sum()) > 0.1:
        say(
            f"warning: {share:.0%} of the audio's power lies under {lowest_hz:.0f} Hz, where the U-Net's octaves end; "
            "raise config.prior.architecture.octaves, with a width and a depth for each"
        )


def _with_partials(settings: Settings, partials: str, clips: list[np.ndarray]) -> Settings:
    """The compact network's combs can change under trained weights, as they hold none."""
    if partials == "measure":
        partials = measure_partials(clips[:_PARTIALS_CLIPS], settings.sample_rate)
        say(f"the audio's partials are {partials}")
    architecture = dict(settings.architecture) | {"stretch": STRETCH[partials]}
    return dataclasses.replace(settings, architecture=freeze(architecture))


def _clips(corpus: Corpus, rate: int, seed: int) -> list[np.ndarray]:
    """Training audio to measure: no more than covers a small corpus about twice."""
    tracks = corpus.splits.training
    seconds = sum(track.weight if track.header else MEASURED_SECONDS for track in tracks)
    count = min(16 + int(2 * seconds / MEASURED_SECONDS), corpus.data.measured_clips)
    crops, rng = Crops(corpus, tracks, rate, MEASURED_SECONDS * rate), np.random.default_rng(seed)
    return [crops.draw(rng) for _ in range(count)]


def _initial_weights(settings: Settings, length: int, seed: int) -> Any:
    # With the default generator, compiling a deep network's initialisers takes longer than compiling its step.
    return init_prior(dataclasses.replace(settings, length=length), jax.random.key(seed, impl="unsafe_rbg")).weights

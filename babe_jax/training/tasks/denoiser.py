"""Train the gramophone denoiser on clean music plus record noise, recorded or simulated."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from ml_collections import ConfigDict
from scipy import fft

from babe_jax.errors import BabeError
from babe_jax.music.simulator.record_noise import record_noise
from babe_jax.paper.gramophone import BINS, SAMPLE_RATE, WINDOW, GramophoneUNet, to_spectrogram
from babe_jax.priors.denoiser import Denoiser, load_denoiser, save_denoiser
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.tasks.base import Model, Task

LEVEL = 0.1
_FIELDS = ("widths", "start_from", "noise_path", "simulated_share", "snr_db", "muffled_share")


class DenoiserTask(Task):
    """Its settings are the network's `widths`, and the `level` that it expects."""

    def __init__(self, config: ConfigDict, settings: dict[str, Any]) -> None:
        super().__init__(config, settings)
        train = config.train
        self.network = GramophoneUNet(tuple(settings["widths"]), train.dtype, train.remat, precision=train.precision)
        self.sample_rate, self.length = SAMPLE_RATE, config.data.length
        self.recorded = _recorded_noise(config)

    @classmethod
    def begin(cls, config: ConfigDict, corpus: Corpus) -> Model:
        _check(config)
        _recorded_noise(config)
        if config.denoiser.start_from:
            start = load_denoiser(config.denoiser.start_from)
            return Model(start.weights, {"widths": list(start.widths), "level": start.level}, {})
        network = GramophoneUNet(tuple(config.denoiser.widths))
        # With the default generator, compiling a deep network's initialisers takes longer than compiling its step.
        key = jax.random.key(config.seed, impl="unsafe_rbg")
        weights = jax.jit(lambda key: network.init(key, jnp.zeros((8, BINS, 2)))["params"])(key)
        return Model(weights, {"widths": list(network.widths), "level": LEVEL}, {})

    def example(self, crops: Crops, rng: np.random.Generator) -> dict[str, np.ndarray]:
        fields, gain_db = self.config.denoiser, self.config.data.gain_db
        music = crops.augmented(rng)
        if rng.random() < fields.muffled_share:
            music = _muffled(music, rng)
        if self.recorded is None or rng.random() < fields.simulated_share:
            noise = record_noise(rng, self.length, SAMPLE_RATE)
        else:
            noise = _looped(np.trim_zeros(self.recorded.augmented(rng)), self.length, rng)
        level = self.settings["level"] * 10 ** (rng.uniform(-gain_db, gain_db) / 20)
        clean = music * (level / music.std())
        noisy = clean + noise * (level / noise.std() * 10 ** (-rng.uniform(*fields.snr_db) / 20))
        return {"clean": clean.astype(np.float32), "noisy": noisy.astype(np.float32)}

    def loss(
        self, weights: Any, example: dict[str, jax.Array], key: jax.Array, position: jax.Array
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        clean, noisy = to_spectrogram(example["clean"]), to_spectrogram(example["noisy"])
        estimates: Any = self.network.apply({"params": weights}, noisy)
        first, second = (jnp.abs(estimate - clean).mean() for estimate in estimates)
        scalars = {"loss": first + second, "output_error": second, "input_error": jnp.abs(noisy - clean).mean()}
        return first + second, scalars

    def export(self, model: Model, workdir: Path) -> Path:
        path = workdir / "denoiser.safetensors"
        save_denoiser(Denoiser(model.weights, self.network.widths, self.settings["level"]), path)
        return path


def _check(config: ConfigDict) -> None:
    if set(config.get("denoiser", ())) != set(_FIELDS):
        raise BabeError(f"config.denoiser must have the fields {', '.join(_FIELDS)}; see configs/denoiser.py")
    if config.data.length < 2 * WINDOW:
        raise BabeError(f"config.data.length must be at least {2 * WINDOW}, not {config.data.length}")
    for name in ("simulated_share", "muffled_share"):
        if not 0 <= config.denoiser[name] <= 1:
            raise BabeError(f"config.denoiser.{name} must be from 0 to 1, not {config.denoiser[name]}")
    match config.denoiser.snr_db:
        case (int(low) | float(low), int(high) | float(high)) if -100 <= low <= high <= 100:
            pass
        case other:
            raise BabeError(f"config.denoiser.snr_db must be a range like (2, 30), not {other!r}")


def _recorded_noise(config: ConfigDict) -> Crops | None:
    if not (path := config.denoiser.noise_path):
        return None
    corpus = Corpus(ConfigDict(config.data.to_dict() | {"corpus": "folder", "path": path, "held_out": 0.0}))
    try:
        return Crops(corpus, corpus.splits.training, SAMPLE_RATE, config.data.length)
    except BabeError as error:
        raise BabeError(f"config.denoiser.noise_path must hold recordings of noise; {path!r} has none") from error


def _looped(noise: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """A lead-in groove is often shorter than an example. Back and forth, it repeats without a step."""
    start = int(rng.integers(len(noise))) if len(noise) < length else 0
    return np.pad(noise, (0, start + length - len(noise)), "reflect")[start:]


def _muffled(music: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Old records lack the highs, and the network should not expect them."""
    cutoff_hz, slope_db_per_octave = 1500 * 4 ** rng.random(), rng.uniform(12, 48)
    octaves = np.log2(np.maximum(fft.rfftfreq(2 * len(music), 1 / SAMPLE_RATE) / cutoff_hz, 1))
    spectrum = fft.rfft(np.concatenate([music, music[::-1]]))
    return fft.irfft(spectrum * 10 ** (-slope_db_per_octave * octaves / 20))[: len(music)]

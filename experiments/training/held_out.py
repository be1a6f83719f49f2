"""A run's loss on its held-out audio, by noise level, beside that of the best linear denoiser.

python -m experiments.training.held_out runs/small

All denoisers get the same crops and noise. "Wiener" is built on the training audio's spectrum, and "oracle Wiener"
on that of the very crops it is scored on. Both also see a crop's length of context on either side.
"""

import argparse
import sys
from pathlib import Path

import jax
import numpy as np
from ml_collections import ConfigDict
from scipy import signal

from babe_jax.commands import cli
from babe_jax.commands.cache import enable_compilation_cache
from babe_jax.errors import BabeError
from babe_jax.priors.run import read_newest
from babe_jax.sampling import edm
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.journal import summarise
from babe_jax.training.tasks.prior import PriorTask


def power_spectrum(clips: np.ndarray, length: int) -> np.ndarray:
    """On the DFT grid of `length`, scaled so that white noise gives its variance."""
    density = signal.welch(clips.astype(float), nperseg=length, detrend=False, return_onesided=False)[1]
    return density.mean(0)[: length // 2 + 1]


def wiener(noisy: np.ndarray, sigma: float, power: np.ndarray) -> np.ndarray:
    taps = np.fft.fftshift(np.fft.irfft(power / (power + sigma**2)))
    taps *= signal.get_window(("tukey", 0.5), len(taps))
    return signal.fftconvolve(noisy, taps)[len(taps) // 2 :][: len(noisy)]


def compare(workdir: Path, count: int) -> None:
    checkpoint = read_newest(workdir)
    if checkpoint is None or checkpoint.config["task"] != "prior":
        raise BabeError(f"{workdir} holds no checkpoint of a prior")
    config, rng = ConfigDict(checkpoint.config), np.random.default_rng(0)
    task, corpus = PriorTask(config, checkpoint.settings), Corpus(config.data)
    if not corpus.splits.validation:
        raise BabeError(f"{workdir} held no audio out")
    training, held_out = (
        np.stack([task.example(Crops(corpus, tracks, task.sample_rate, 3 * task.length), rng) for _ in range(count)])
        for tracks in corpus.splits
    )
    middle = slice(task.length, 2 * task.length)
    powers = {"Wiener": power_spectrum(training, task.length), "oracle Wiener": power_spectrum(held_out, task.length)}
    positions = (np.arange(count) + 0.5) / count
    sigmas = np.asarray(edm.noise_level(positions, config.noise.sigma_max, config.noise.sigma_min, config.noise.rho))
    denoise = jax.jit(lambda weights, noisy, sigma: edm.denoise(task.network, weights, noisy, sigma))

    losses: dict[str, list[float]] = {name: [] for name in ("network", *powers)}
    for clean, sigma in zip(held_out, sigmas, strict=True):
        noisy = clean + sigma * rng.normal(size=len(clean))
        estimates = {name: wiener(noisy, sigma, power)[middle] for name, power in powers.items()}
        estimates["network"] = np.asarray(denoise(checkpoint.arrays["ema"], noisy[middle], sigma))
        for name, estimate in estimates.items():
            losses[name].append(np.mean((estimate - clean[middle]) ** 2) * (sigma**-2 + task.prior.sigma_data**-2))

    columns = [summarise("all", {"loss": np.array(values), "sigma": sigmas}) for values in losses.values()]
    print(f"step {checkpoint.step}, {count} held-out crops\n{'sigma from':>12}", *(f"{name:>14}" for name in losses))
    for row in columns[0]:
        print(f"{row.split('/')[1].replace('loss', 'all'):>12}", *(f"{column[row]:14.3f}" for column in columns))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workdir", type=Path)
    parser.add_argument("--crops", type=int, default=256)
    arguments = parser.parse_args()
    enable_compilation_cache()
    return cli.run(lambda: compare(arguments.workdir, max(arguments.crops, 1)))


if __name__ == "__main__":
    sys.exit(main())

"""Score the repairs on clean clips with simulated faults, at strength 0, and print a table.

python -m experiments.noise_removal CLIPS [--denoiser PATH] [--only shellac]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import fft

from babe_jax import restore_audio
from babe_jax.audio.read import read_audio
from babe_jax.music.simulator import record_noise
from babe_jax.training.data.corpus import sound_files

RATE = 22050
Noise = Callable[[np.random.Generator, int, int], np.ndarray]


def hum(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """Twelve harmonics of a mains frequency that drifts by 0.1%."""
    hz = rng.choice([50, 60]) * (1 + 0.001 * np.sin(np.arange(length) / rate + rng.uniform(0, 7)))
    phase = 2 * np.pi * np.cumsum(hz) / rate
    audio = np.sum([rng.uniform(0.3, 1) / k * np.sin(k * phase + rng.uniform(0, 7)) for k in range(1, 13)], 0)
    return audio / audio.std()


def whistle(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    return np.sqrt(2) * np.sin(2 * np.pi * rng.uniform(1000, 10000) * np.arange(length) / rate)


def cracks(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """A bang and a thump on each turn of a 78."""
    seconds = (np.arange(length) / rate + rng.random()) % (60 / 78)
    bang = rng.standard_normal(length) * np.exp(-seconds / rng.uniform(0.002, 0.005))
    audio = bang + np.exp(-seconds / rng.uniform(0.015, 0.04)) * np.sin(2 * np.pi * rng.uniform(30, 120) * seconds)
    return audio / audio.std()


# The noise, the signal-to-noise ratio in dB, and the frequency above which the music falls by 24 dB an octave.
CONDITIONS: dict[str, tuple[Noise, float, float]] = {
    "acoustic": (record_noise.record_noise, 10, 2500),
    "shellac": (record_noise.record_noise, 20, 4000),
    "tape": (record_noise.hiss, 30, RATE),
    "clicks": (lambda rng, length, rate: record_noise.clicks(rng, length, rate, per_second=5), 25, RATE),
    "cracks": (cracks, 10, 4000),
    "hum": (hum, 20, RATE),
    "whistle": (whistle, 35, RATE),
    "none": (record_noise.hiss, np.inf, RATE),
}


def lowpassed(audio: np.ndarray, cutoff_hz: float) -> np.ndarray:
    hz = fft.rfftfreq(2 * len(audio), 1 / RATE)
    return fft.irfft(fft.rfft(audio, 2 * len(audio)) / np.maximum(hz / cutoff_hz, 1) ** 4)[: len(audio)]


def audible_db(audio: np.ndarray) -> float:
    """Above 40 Hz: a clean clip has some rumble of its own, and losing that is no error."""
    spectrum = fft.rfft(audio)[fft.rfftfreq(len(audio), 1 / RATE) > 40]
    return 10 * np.log10(np.sum(np.abs(spectrum) ** 2) + 1e-30)


def row(name: str, clips: list[np.ndarray], denoiser: str | None) -> str:
    make, snr_db, cutoff_hz = CONDITIONS[name]
    ratios, treated, seconds = [], 0, 0.0
    for seed, clip in enumerate(clips):
        music = lowpassed(clip, cutoff_hz)
        noisy = music + make(np.random.default_rng(seed), len(music), RATE) * music.std() * 10 ** (-snr_db / 20)
        start = time.process_time()
        cleaned = restore_audio(noisy, RATE, denoiser=denoiser, strength=0, equalize=False, rate=RATE)
        seconds += time.process_time() - start
        treated += bool(cleaned.findings.repairs)
        ratios.append([audible_db(music) - audible_db(audio - music) for audio in (noisy, cleaned.audio)])
    before, after = (f"{db:.1f}" if db < 100 else "exact" for db in np.mean(ratios, 0))
    return f"| {name} | {treated} of {len(clips)} | {before} | {after} | {seconds * RATE / sum(map(len, clips)):.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path, help="a folder of clean recordings, some seconds each")
    parser.add_argument("--denoiser")
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    args = parser.parse_args()
    clips = [read_audio(path)[0].resampled(RATE).read().mean(0) for path in sound_files(args.clips)]
    if not clips:
        parser.error(f"there is no audio in {args.clips}")
    print(
        "| Noise | `auto` acted on | SNR before (dB) | SNR after (dB) | CPU seconds per second |\n" + "|---" * 5 + "|"
    )
    for name in args.only:
        print(row(name, clips, args.denoiser), flush=True)


if __name__ == "__main__":
    main()

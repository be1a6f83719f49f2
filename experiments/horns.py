"""Score `--equalize` on clean clips played through simulated horns.

python -m experiments.horns CLIPS [--preset paper --clips 4 --seconds 3]
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import fft, signal

import babe_jax
from babe_jax.evaluation.folders import find_audio, read_mono
from babe_jax.evaluation.metrics import log_spectral_distance

RATE = 22050
LEVEL = 0.05
NOISE_DB = -50.0
THIRDS_HZ = 50 * 2 ** (np.arange(23) / 3)
RANGES_HZ = {"Bass": (50, 250), "Middle": (250, 3200), "Highs": (3200, 8100)}


def horn_db(rng: np.random.Generator, hz: np.ndarray) -> np.ndarray:
    """Bass lost below 150-400 Hz, three to five resonances of 4-12 dB, and a lowpass at 2.5-4.5 kHz."""
    hz = np.maximum(hz, 1)
    low_hz, high_hz = rng.uniform(150, 400), rng.uniform(2500, 4500)
    db = -10 * np.log10(1 + (low_hz / hz) ** (2 * rng.integers(2, 4)))
    db -= 10 * np.log10(1 + (hz / high_hz) ** (2 * rng.integers(4, 9)))
    for _ in range(rng.integers(3, 6)):
        centre_hz, quality = low_hz * (high_hz / low_hz) ** rng.uniform(), rng.uniform(2, 6)
        db += rng.uniform(4, 12) / (1 + (quality * (hz / centre_hz - centre_hz / hz)) ** 2)
    return db


def through_horn(clean: np.ndarray, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    gains = 10 ** (horn_db(rng, fft.rfftfreq(2 * len(clean), 1 / RATE)) / 20)
    audio = fft.irfft(fft.rfft(clean, 2 * len(clean)) * gains)[: len(clean)]
    return LEVEL * (audio / audio.std() + 10 ** (NOISE_DB / 20) * rng.standard_normal(len(clean)))


def scores(clean: np.ndarray, audio: np.ndarray) -> list[float]:
    """The LSD, and the RMS error in dB of the third-octave levels in each range, less their mean in the middle one."""
    audio = audio * clean.std() / audio.std()
    hz, power = signal.welch(np.stack([clean, audio], dtype=float), RATE, nperseg=4096)
    levels = 10 * np.log10([np.histogram(hz, THIRDS_HZ, weights=row)[0] for row in power])
    centres_hz, error = THIRDS_HZ[:-1] * 2 ** (1 / 6), levels[1] - levels[0]
    inside = {name: (centres_hz > low) & (centres_hz < high) for name, (low, high) in RANGES_HZ.items()}
    error -= error[inside["Middle"]].mean()
    return [log_spectral_distance(clean, audio), *(np.sqrt(np.mean(error[bands] ** 2)) for bands in inside.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="CLIPS", help="a folder of clean recordings, some seconds each")
    parser.add_argument("--preset", choices=("fast", "paper"), default="fast")
    parser.add_argument("--clips", type=int, help="use only the first so many")
    parser.add_argument("--seconds", type=float, help="use only so much of each, and blocks of that length")
    parser.add_argument("--only", choices=("horn", "none"), help="one kind of damage")
    args = parser.parse_args()
    prior = babe_jax.load_prior("piano" if args.preset == "paper" else "music")
    if args.seconds:
        prior = prior.with_settings(length=round(args.seconds * prior.settings.sample_rate / 512) * 512)
    paths = list(find_audio(args.folder).values())[: args.clips]
    clips = [read_mono(path, RATE)[0][: prior.settings.length] for path in paths]
    clips = [LEVEL * clip / clip.std() for clip in clips]
    print(f"| Damage | Audio | LSD | {' (dB) | '.join(RANGES_HZ)} (dB) | CPU seconds per second |\n" + "|---" * 7 + "|")
    for damage in [args.only] if args.only else ["horn", "none"]:
        inputs = [through_horn(clip, seed) for seed, clip in enumerate(clips)] if damage == "horn" else clips
        for name, equalize in (("Input", None), (args.preset, False), (f"{args.preset}, equalised", True)):
            rows, costs = [], []
            for clean, audio in zip(clips, inputs, strict=True):
                start = time.process_time()
                if equalize is not None:
                    audio = babe_jax.restore_audio(
                        audio, RATE, prior=prior, preset=args.preset, equalize=equalize, rate=RATE
                    ).audio
                costs.append((time.process_time() - start) * RATE / len(audio))
                rows.append(scores(clean, audio))
            lsd, *errors = np.mean(rows, 0)
            cells = [f"{lsd:.2f}", *(f"{error:.1f}" for error in errors), f"{np.median(costs):.2f}"]
            print(f"| {damage} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

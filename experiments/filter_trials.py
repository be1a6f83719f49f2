"""Restore clean clips after random lowpass filters at random levels, and count the catastrophic failures.

python -m experiments.filter_trials CLIPS
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal

import babe_jax
from babe_jax.commands.cache import enable_compilation_cache
from babe_jax.evaluation import metrics
from babe_jax.evaluation.folders import find_audio, read_mono

RATE = 22050
SECONDS = 8
KINDS = ("butter", "cheby1", "cheby2", "ellip", "bessel")
LOUDEST = 0.1


def random_filter(rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Second-order sections of order 2 to 10, and the frequency at which they are 3 dB down: 700 to 4000 Hz."""
    kind, order, stopband_db = rng.choice(KINDS), rng.integers(2, 11), rng.uniform(40, 80)
    cutoff_hz = np.exp(rng.uniform(np.log(700), np.log(4000)))
    zeros, poles, gain = signal.iirfilter(order, 1, 0.5, stopband_db, "lowpass", True, kind, "zpk")
    omega, response = signal.freqs_zpk(zeros, poles, gain, np.geomspace(1e-3, 10, 4000))
    scale = 2 * RATE * np.tan(np.pi * cutoff_hz / RATE) / omega[np.abs(response) > 0.5**0.5][-1]
    return signal.zpk2sos(*signal.bilinear_zpk(*signal.lp2lp_zpk(zeros, poles, gain, scale), RATE)), cutoff_hz


def trial(clean: np.ndarray, seed: int) -> dict[str, float]:
    """The filter is causal, as real ones are. The level is 0 to 40 dB under `LOUDEST`, in 24 bits."""
    rng = np.random.default_rng(seed)
    (sections, cutoff_hz), gain = random_filter(rng), LOUDEST * 10 ** (rng.uniform(-40, 0) / 20)
    clean = clean / clean.std()
    muffled = np.round(gain * signal.sosfilt(sections, clean) * 2**23) / 2**23
    restored, _, found = babe_jax.restore_audio(muffled, RATE, rate=RATE)
    true = np.abs(signal.sosfreqz(sections, np.minimum(found.hz, RATE / 2), fs=RATE)[1])
    # The distance has an absolute floor, so every trial is scored at one level.
    clean, muffled, restored = 0.05 * clean, 0.05 * muffled / gain, 0.05 * restored / gain
    bands = metrics.compare_bands(clean, restored, RATE, cutoff_hz)
    before, after = (metrics.log_spectral_distance(clean, audio) for audio in (muffled, restored))
    return {
        "failed": bands.failed,
        "filter_db": metrics.response_distance_db(true, 10 ** (found.response_db / 20), found.hz),
        "excess_db": bands.excess_db,
        "kept_db": bands.kept_db,
        "lsd ratio": after / before,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="CLIPS", help="a folder of clean recordings")
    parser.add_argument("--trials", type=int, default=100)
    args = parser.parse_args()
    enable_compilation_cache()
    clips = [read_mono(path, RATE)[0][: SECONDS * RATE] for path in find_audio(args.folder).values()]
    rows = [trial(clips[seed % len(clips)], seed) for seed in range(args.trials)]
    failed = [seed for seed, row in enumerate(rows) if row.pop("failed")]
    print(f"{len(failed)} of {len(rows)} trials failed ({metrics.FAILURE_RULE})", *failed)
    print("\n| | Least | Median | Mean | Most |\n|---|---|---|---|---|")
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"| `{name}` |", *(f"{f(values):.2f} |" for f in (np.min, np.median, np.mean, np.max)))


if __name__ == "__main__":
    main()

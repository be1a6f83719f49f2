"""Segments a second that the trainer's loader delivers for configs/maestro.py, from stereo 16-bit WAV.

python -m experiments.training.loader_speed
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from babe_jax.training.data.batches import training_batches
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.defaults import prior_config

FILES, FILE_SECONDS, STEPS = 4, 120, 50


def measure(folder: Path) -> tuple[float, float]:
    """Segments a second, by the clock and by the CPU time of all threads."""
    config = prior_config(data={"path": str(folder), "held_out": 0.0}, train={"steps": STEPS})
    corpus = Corpus(config.data)
    crops = Crops(corpus, corpus.splits.training, config.prior.sample_rate, config.prior.length)
    clock, cpu = time.perf_counter(), time.process_time()
    count = sum(batch.indices.size for batch in training_batches(crops.augmented, config, 0))
    return count / (time.perf_counter() - clock), count / (time.process_time() - cpu)


def main() -> None:
    rng = np.random.default_rng(0)
    for rate in (44100, 48000):
        with tempfile.TemporaryDirectory() as folder:
            for index in range(FILES):
                audio = rng.integers(-3000, 3000, (FILE_SECONDS * rate, 2), np.int16)
                soundfile.write(Path(folder, f"{index}.wav"), audio, rate)
            by_clock, by_cpu = measure(Path(folder))
        print(f"{rate} Hz stereo WAV: {by_clock:.0f} segments a second ({by_cpu:.0f} per CPU-second)")


if __name__ == "__main__":
    main()

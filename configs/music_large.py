"""A larger music prior, for an accelerator and a folder of a hundred hours or more of clean, full-band music.

python -m babe_jax.train --config=configs/music_large.py --config.data.path=FOLDER

It has 22.6 million weights, and has not been trained. The matmuls of a step come to 4.1 TFLOP, so the run would take
about four hours at a fifth of an A100's peak in bfloat16, if the data loader keeps up.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        prior={
            "network": "spectral",
            "architecture": {
                "width": 128,
                "frame_width": 768,
                "dilations": (1, 2, 4, 8, 16, 32, 1, 4),
                "token_dilations": (1, 3, 2, 6, 1),
            },
            "sample_rate": 44100,
            "length": 262144,
            "sigma_data": 0.0,
            "sigma_start": 0.0,
            "sigma_min": 2e-5,
            "level": 0.0,
            "preset": "fast",
            "focus": 1.0,
        },
        data={
            "corpus": "folder",
            "path": "data/music",
            "held_out": 0.02,
            "length": 256 * 512,
            "gain_db": 8.0,
            "threads": 16,
        },
        mixed=0.2,
        noise={"sigma_min": 2e-5, "sigma_max": 2.0},
        train={
            "steps": 200_000,
            "batch": 64,
            "dtype": "bfloat16",
            "optimizer": "muon",
            "learning_rate": 1e-3,
            "warmup_steps": 1000,
            "decay_share": 0.33,
            "ema": 0.9995,
        },
    )

"""The bundled piano prior: the compact network, on the clips that experiments/piano_prior renders.

python -m babe_jax.train --config=configs/piano.py --workdir=runs/piano

About two hours on one CPU core.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        seed=0,
        prior={
            "network": "compact",
            "architecture": {"width": 64, "pitch_width": 48, "dilations": (1, 2, 4, 8, 1), "stretch": 1.0},
            "sample_rate": 22050,
            "length": 184320,
            "sigma_data": 0.063,
            "sigma_start": 0.2,
            "sigma_min": 1e-4,
            "rho": 8.0,
            "level": 0.063,
            "preset": "fast",
            "focus": 1.0,
        },
        data={"path": "data/piano", "length": 32768, "gain_db": 6.0, "held_out": 0.0},
        # A negative ρ spends most steps on faint noise, where the highs are decided.
        noise={"sigma_min": 3e-5, "sigma_max": 2.0, "rho": -40.0},
        train={
            "steps": 12500,
            "batch": 4,
            "accumulate": 4,
            "dtype": "bfloat16",
            "optimizer": "muon",
            "learning_rate": 3e-3,
            "warmup_steps": 100,
            "decay_share": 0.45,
            "clip_norm": 1.0,
            "ema": 0.998,
            "checkpoint_every": 250,
        },
        watch={"log_every": 50, "sample_every": 5000},
    )

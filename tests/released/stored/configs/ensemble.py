"""The bundled ensemble prior: the piano prior with harmonic combs, trained on what experiments/ensemble_prior renders.

python -m babe_jax.train --config=configs/ensemble.py --workdir=runs/ensemble

About 10 minutes on one CPU core.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        init="piano",
        partials="harmonic",
        data={"path": "data/ensemble", "length": 32768, "gain_db": 6.0, "held_out": 0.0},
        noise={"sigma_min": 1e-4, "sigma_max": 2.0, "rho": -40.0},
        train={
            "steps": 1250,
            "accumulate": 4,
            "optimizer": "muon",
            "learning_rate": 2e-3,
            "warmup_steps": 100,
            "ema": 0.998,
            "checkpoint_every": 250,
        },
        watch={"log_every": 50, "sample_every": 0},
    )

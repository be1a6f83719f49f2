"""What the files in configs/ start from. The values are the paper's for MAESTRO; docs/training.md explains each."""

from typing import Any

from ml_collections import ConfigDict


def base_config(**fields: Any) -> ConfigDict:
    """The fields that every task has, updated with `fields`."""
    config = ConfigDict(
        {
            "task": "prior",
            "seed": 0,
            "data": {
                "corpus": "folder",
                "path": "",
                "ensemble": "string",
                "held_out": 0.1,
                "length": 0,
                "gain_db": 0.0,
                "measured_clips": 512,
                "threads": 4,
            },
            "train": {
                "steps": 850_000,
                "batch": 4,
                "accumulate": 0,
                "dtype": "float32",
                "precision": "tf32",
                "remat": False,
                "optimizer": "adam",
                "learning_rate": 2e-4,
                "warmup_steps": 10_000,
                "decay_share": 0.0,
                "clip_norm": 1.0,
                "ema": 0.9999,
                "checkpoint_every": 2000,
                "keep": 3,
                "max_skipped": 20,
            },
            "watch": {"log_every": 100, "validate_every": 2000, "validation_examples": 64, "sample_every": 10_000},
        }
    )
    config.update(ConfigDict(fields))
    return config


def prior_config(**fields: Any) -> ConfigDict:
    """For training a prior from scratch. The U-Net's architecture defaults to the paper's."""
    config = base_config(
        prior={
            "network": "cqt_unet",
            "architecture": {},
            "sample_rate": 22050,
            "length": 184184,
            "sigma_data": 0.063,
            "sigma_start": 0.2,
            "sigma_min": 1e-4,
            "rho": 8.0,
            "level": 0.1,
            "preset": "paper",
            "focus": 0.0,
        },
        noise={"sigma_min": 1e-5, "sigma_max": 10.0, "rho": 10.0},
    )
    config.update(ConfigDict(fields))
    return config


def cocochorales_config(ensemble: str, steps: int, level: float = 0.1) -> ConfigDict:
    """What the paper's three COCOChorales priors share."""
    return prior_config(
        data={"corpus": "cocochorales", "path": "data/cocochorales", "ensemble": ensemble},
        prior={
            "sample_rate": 16000,
            "sigma_data": 0.15,
            "sigma_start": 0.6,
            "sigma_min": 1e-3,
            "rho": 9.0,
            "level": level,
        },
        noise={"sigma_min": 1e-4},
        train={"steps": steps},
    )

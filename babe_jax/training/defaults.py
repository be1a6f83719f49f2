"""What the files in configs/ start from. The values are the paper's for MAESTRO."""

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
                "length": 0,  # Samples in a crop, or 0 for `prior.length`. A U-Net takes a half, a quarter and so on.
                "gain_db": 0.0,  # A random gain within ± this. The polarity is always random.
                "measured_clips": 512,  # The most 6 s clips from which the RMS and the spectrum are measured.
                "threads": 4,
            },
            "train": {
                "steps": 850_000,
                "batch": 4,  # Over all devices, and a multiple of their number.
                "accumulate": 0,  # Parts into which a device splits its share, to save memory.
                "dtype": "float32",
                "precision": "tf32",
                "remat": False,
                "optimizer": "adam",  # Or "muon", or "muon_conv", which takes the U-Net's kernels as matrices too.
                "learning_rate": 2e-4,
                "warmup_steps": 10_000,  # The rate rises linearly over these.
                "decay_share": 0.0,  # It falls to 0 over this last share of the run.
                "clip_norm": 1.0,
                "part_clip_norm": 0.0,  # If above 0, each part's mean gradient is clipped to this before the sum.
                "ema": 0.9999,  # At step n the decay is at most n / (n + 10).
                "checkpoint_every": 2000,
                "keep": 3,
                "keep_every": 0,  # The checkpoints at multiples of this are never removed.
                "max_skipped": 20,  # Steps that are not finite are skipped, and this many in a row stop the run.
            },
            # A period of 0 turns validation or sampling off.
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
            "sigma_data": 0.063,  # A 0 here, in `sigma_start` or in `level` is measured on the data.
            "sigma_start": 0.2,
            "sigma_min": 1e-4,
            "rho": 8.0,
            "level": 0.1,
            "preset": "paper",
            "focus": 0.0,
        },
        # A batch draws one σ from each equal slice of this. The spectral network draws colours of its own.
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

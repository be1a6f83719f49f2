"""Fine-tune a CQT U-Net, such as the authors' checkpoint, with the paper's objective. See docs/fine-tuning.md.

python -m babe_jax.train --config=configs/finetune_unet.py --config.init=PRIOR --config.data.path=my_audio

About an hour on one A100 of 80 GB, at the pace of the paper's piano prior.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config, prior_config


def get_config() -> ConfigDict:
    return base_config(
        init="",
        noise=prior_config().noise,
        train={
            "steps": 8000,
            "learning_rate": 1e-4,
            "warmup_steps": 200,
            "decay_share": 0.5,
            "ema": 0.999,
            "checkpoint_every": 500,
        },
        watch={"log_every": 50, "validate_every": 500, "sample_every": 2000},
    )

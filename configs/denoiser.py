"""The gramophone denoiser at the paper's size, from clean music plus record noise. See docs/noise.md.

python -m babe_jax.train --config=configs/denoiser.py --config.data.path=my_music --workdir=runs/denoiser

This size needs an accelerator. The run ends by writing denoiser.safetensors. The loss is the mean absolute error of
both stages' spectrograms, and a denoiser is of use once the log's `output_error` is well below its `input_error`.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        task="denoiser",
        denoiser={
            "widths": (64, 64, 64, 128, 128, 256, 512),  # Channels at each of 1 to 9 resolutions.
            "start_from": "",  # A denoiser file to fine-tune, which sets the widths.
            "noise_path": "",  # A file or folder of noise alone, such as lead-in grooves. Short ones are looped.
            "simulated_share": 0.25,  # With `noise_path`, the share of examples whose noise is still simulated.
            "snr_db": (2, 30),  # The range of signal-to-noise ratios.
            "muffled_share": 0.5,  # The share of examples whose music is lowpassed, at 1.5 to 6 kHz.
        },
        data={"length": 5 * 22050, "gain_db": 10.0},  # The length must be 2048 or more.
        train={"steps": 300_000, "batch": 8, "learning_rate": 1e-4, "warmup_steps": 1000, "decay_share": 0.5},
        watch={"sample_every": 0},
    )

"""Blind audio bandwidth extension with a diffusion prior."""

import importlib
from typing import TYPE_CHECKING, Any

from babe_jax.errors import BabeError

if TYPE_CHECKING:
    from babe_jax.api import Sample, denoise, equalizer, generate_audio, sample
    from babe_jax.networks import Network, register_network
    from babe_jax.priors.file import save_prior
    from babe_jax.priors.load import load_prior
    from babe_jax.priors.prior import Prior, Settings
    from babe_jax.restoration.arrays import restore_audio
    from babe_jax.sampling.degradation import Degradation

__version__ = "0.1.0"
__all__ = [
    "BabeError",
    "Degradation",
    "Network",
    "Prior",
    "Sample",
    "Settings",
    "denoise",
    "equalizer",
    "generate_audio",
    "load_prior",
    "register_network",
    "restore_audio",
    "sample",
    "save_prior",
]

# JAX takes a second or two to import, which `--help` should not wait for.
_HOMES = {
    "Degradation": "sampling.degradation",
    "Prior": "priors.prior",
    "Sample": "api",
    "Network": "networks",
    "Settings": "priors.prior",
    "register_network": "networks",
    "denoise": "api",
    "equalizer": "api",
    "generate_audio": "api",
    "load_prior": "priors.load",
    "restore_audio": "restoration.arrays",
    "sample": "api",
    "save_prior": "priors.file",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'babe_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"babe_jax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

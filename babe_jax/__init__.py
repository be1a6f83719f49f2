"""Blind audio bandwidth extension with a diffusion prior."""

import importlib
from typing import TYPE_CHECKING, Any

from babe_jax.errors import BabeError

if TYPE_CHECKING:
    from babe_jax.api import as_denoiser, denoise, edm_loss, equalizer, estimate_filter, generate_audio, sample
    from babe_jax.dsp.cqt import CQT
    from babe_jax.music.coloured import ColouredNetwork
    from babe_jax.music.estimator.file import Estimator, load_estimator
    from babe_jax.networks import Network
    from babe_jax.paper.degradation import Degradation
    from babe_jax.paper.edm import schedule
    from babe_jax.paper.solvers import dpm_solver_2m, heun
    from babe_jax.priors.file import save_prior
    from babe_jax.priors.load import load_prior
    from babe_jax.priors.prior import Prior, Settings, init_prior
    from babe_jax.priors.registry import register_network
    from babe_jax.recording.findings import Findings, Section
    from babe_jax.restoration.arrays import Restored, restore_audio
    from babe_jax.result import FilterEstimate, Sample, Trajectory

__version__ = "0.1.0"
__all__ = [
    "BabeError",
    "CQT",
    "ColouredNetwork",
    "Degradation",
    "Estimator",
    "FilterEstimate",
    "Findings",
    "Network",
    "Prior",
    "Restored",
    "Sample",
    "Section",
    "Settings",
    "Trajectory",
    "as_denoiser",
    "denoise",
    "dpm_solver_2m",
    "edm_loss",
    "equalizer",
    "estimate_filter",
    "generate_audio",
    "heun",
    "init_prior",
    "load_estimator",
    "load_prior",
    "register_network",
    "restore_audio",
    "sample",
    "save_prior",
    "schedule",
]

# JAX takes a second or two to import, which `--help` should not wait for.
_HOMES = {
    "CQT": "dsp.cqt",
    "ColouredNetwork": "music.coloured",
    "Degradation": "paper.degradation",
    "Estimator": "music.estimator.file",
    "FilterEstimate": "result",
    "Findings": "recording.findings",
    "Network": "networks",
    "Prior": "priors.prior",
    "Restored": "restoration.arrays",
    "Sample": "result",
    "Section": "recording.findings",
    "Settings": "priors.prior",
    "Trajectory": "result",
    "as_denoiser": "api",
    "denoise": "api",
    "dpm_solver_2m": "paper.solvers",
    "edm_loss": "api",
    "equalizer": "api",
    "estimate_filter": "api",
    "generate_audio": "api",
    "heun": "paper.solvers",
    "init_prior": "priors.prior",
    "load_estimator": "music.estimator.file",
    "load_prior": "priors.load",
    "register_network": "priors.registry",
    "restore_audio": "restoration.arrays",
    "sample": "api",
    "save_prior": "priors.file",
    "schedule": "paper.edm",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'babe_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"babe_jax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

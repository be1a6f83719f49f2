"""Find a prior by name, path or address, and read it with the right reader."""

import math
import os
from pathlib import Path
from typing import Any

from babe_jax.errors import BabeError
from babe_jax.priors import hub
from babe_jax.priors.file import read_prior
from babe_jax.priors.prior import Prior
from babe_jax.priors.torch.authors import LIMITS, read_torch_prior

BUNDLED = Path(__file__).parent / "bundled"
BUNDLED_NAMES = ("piano", "ensemble")
AUTO = "auto"
_NUMBERS = ("sigma_data", "sigma_start", "sigma_min", "rho", "level")
_CHOICES: dict[str, tuple[Any, ...]] = {
    "preset": ("fast", "paper"),
    "dtype": ("float32", "bfloat16"),
    "remat": (False, True),
}


def load_prior(name_or_path: str | os.PathLike[str], **overrides: Any) -> Prior:
    """Load "piano", "ensemble", a prior file, the authors' `.pt`, a training folder or `hf://OWNER/REPO/FILE`.

    A bundled name wins over a file of that name; write "./piano" for the file. `overrides` replace the prior's
    settings: `sample_rate`, `length`, `sigma_data`, `sigma_start`, `sigma_min`, `rho`, `level`, `preset`, `focus`,
    `dtype`, `remat`, and for a `.pt` file `bands`.
    """
    _check(overrides)
    path = _locate(name_or_path)
    if path.is_file() and _is_torch(path):
        return read_torch_prior(path, **overrides)
    if "bands" in overrides:
        raise BabeError("bands can be set only for a PyTorch checkpoint; other priors record it")
    if path.is_dir():
        from babe_jax.priors.run import read_run  # Orbax takes seconds to import.

        prior = read_run(path)
    else:
        prior = read_prior(path)
    prior = prior.with_settings(**overrides)
    prior.settings.build()  # Settings that the network cannot take fail here, not at the first use.
    return prior


def load_candidates(source: str | os.PathLike[str], **overrides: Any) -> dict[str, Prior]:
    """Every bundled prior for "auto", or else the one named. The keys go into reports, so they hold no paths."""
    sources = BUNDLED_NAMES if source == AUTO else (source,)
    return {os.path.basename(os.path.normpath(each)): load_prior(each, **overrides) for each in sources}


def _locate(source: str | os.PathLike[str]) -> Path:
    if source in BUNDLED_NAMES:
        return BUNDLED / f"{source}.safetensors"
    if isinstance(source, str) and source.startswith(hub.SCHEME):
        return hub.download(source)
    path = Path(os.path.expanduser(source))
    if not source or not path.exists():
        raise BabeError(f"no prior {os.fspath(source)!r}: it is not a file, a folder or one of {list(BUNDLED_NAMES)}")
    return path


def _is_torch(path: Path) -> bool:
    """By content where that is clear, since checkpoints get renamed. Safetensors has its JSON at byte 8."""
    with path.open("rb") as file:
        start = file.read(9)
    return start.startswith(b"PK\x03\x04") or (start[8:] != b"{" and path.suffix in (".pt", ".pth", ".ckpt"))


def _check(overrides: dict[str, Any]) -> None:
    for name, value in overrides.items():
        if name in _CHOICES:
            if value not in _CHOICES[name]:
                raise BabeError(f"{name} must be one of {list(_CHOICES[name])}, not {value!r}")
        elif name == "focus":
            if not isinstance(value, int | float) or not 0 <= value <= 1:
                raise BabeError(f"focus must be from 0 to 1, not {value!r}")
        elif name in LIMITS:
            if type(value) is not int or not 0 < value <= LIMITS[name]:
                raise BabeError(f"{name} must be an integer from 1 to {LIMITS[name]}, not {value!r}")
        elif name in _NUMBERS:
            if not isinstance(value, int | float) or not 0 < value < math.inf:
                raise BabeError(f"{name} must be a positive number, not {value!r}")
        else:
            known = ", ".join([*LIMITS, *_NUMBERS, "focus", *_CHOICES])
            raise BabeError(f"a prior has no setting {name!r}; it has {known}")

"""Find a prior by name, path or address, and read it with the right reader."""

import dataclasses
import numbers
import os
from pathlib import Path
from typing import Any

from babe_jax.errors import BabeError
from babe_jax.music.estimator.file import Estimator, load_estimator
from babe_jax.priors import hub
from babe_jax.priors.file import read_prior
from babe_jax.priors.named import BUNDLED, BUNDLED_NAMES, NAMES, PUBLISHED, REPOSITORY
from babe_jax.priors.prior import Prior, checked_setting
from babe_jax.priors.torch.authors import LIMITS, read_torch_prior


def load_prior(
    name_or_path: str | os.PathLike[str],
    *,
    estimator: Estimator | str | os.PathLike[str] | None = None,
    raw: bool = False,
    **overrides: Any,
) -> Prior:
    """Load a name that `babe priors` lists, a prior file, a `.pt` file, a training folder or `hf://OWNER/REPO/FILE`.

    A name wins over a file of that name; write "./piano" for the file. `overrides` replace the prior's
    settings: `sample_rate`, `length`, `sigma_data`, `sigma_start`, `sigma_min`, `rho`, `level`, `preset`, `focus`,
    `dtype`, `remat`, `precision`, and for a `.pt` file `bands`. `estimator`, or its file, replaces the bundled one.
    `raw` takes a training folder's own weights in place of their EMA.
    """
    overrides = {name: _checked(name, value) for name, value in overrides.items()}
    estimator = estimator if isinstance(estimator, Estimator) else load_estimator(estimator)
    return dataclasses.replace(_read(name_or_path, raw, overrides), estimator=estimator)


def _read(name_or_path: str | os.PathLike[str], raw: bool, overrides: dict[str, Any]) -> Prior:
    path = _locate(name_or_path)
    if raw and isinstance(path, Path) and not path.is_dir():
        raise BabeError("only a training folder has raw weights beside their EMA")
    if isinstance(path, Path) and path.is_file() and _is_torch(path):
        published = PUBLISHED.get(name_or_path) if isinstance(name_or_path, str) else None
        return read_torch_prior(path, published.settings if published else {}, **overrides)
    if "bands" in overrides:
        raise BabeError("bands can be set only for a PyTorch checkpoint; other priors record it")
    if isinstance(path, str) or path.is_dir():
        from babe_jax.priors.run import read_run  # Orbax takes seconds to import.

        prior = read_run(path, raw)
    else:
        prior = read_prior(path, bundled=name_or_path in BUNDLED_NAMES)
    prior = prior.with_settings(**overrides)
    prior.settings.build()  # Settings that the network cannot take fail here, not at the first use.
    return prior


def _locate(source: str | os.PathLike[str]) -> Path | str:
    """A local path, or the address of a training folder in a bucket."""
    if isinstance(source, str) and source.startswith("gs://"):
        return source
    if source in BUNDLED_NAMES:
        return BUNDLED / f"{source}.safetensors"
    if isinstance(source, str) and source in PUBLISHED:
        return hub.download_first([f"{REPOSITORY}/{file}" for file in PUBLISHED[source].files])
    if isinstance(source, str) and source.startswith(hub.SCHEME):
        return hub.download(source)
    path = Path(os.path.expanduser(source))
    if not source or not path.exists():
        raise BabeError(f"no prior {os.fspath(source)!r}: it is not a file, a folder or one of {list(NAMES)}")
    return path


def _is_torch(path: Path) -> bool:
    """By content where that is clear, since checkpoints get renamed. Safetensors has its JSON at byte 8."""
    with path.open("rb") as file:
        start = file.read(9)
    return start.startswith(b"PK\x03\x04") or (start[8:] != b"{" and path.suffix in (".pt", ".pth", ".ckpt"))


def _checked(name: str, value: Any) -> Any:
    if name in ("network", "architecture"):
        raise BabeError(f"{name} cannot be replaced, as the weights depend on it")
    if name in LIMITS and (not isinstance(value, numbers.Integral) or not 0 < int(value) <= LIMITS[name]):
        raise BabeError(f"{name} must be an integer from 1 to {LIMITS[name]}, not {value!r}")
    return int(value) if name == "bands" else checked_setting(name, value)

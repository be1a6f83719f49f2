"""A prior: weights, and the settings that give them meaning."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import flax.struct

from babe_jax.networks import Network, build_network


@dataclasses.dataclass(frozen=True)
class Settings:
    """Everything about a prior that is static under `jit`. The defaults are the paper's for MAESTRO."""

    network: str = "cqt_unet"
    architecture: tuple[tuple[str, Any], ...] = ()
    """The network's own fields; see `freeze`."""
    sample_rate: int = 22050
    length: int = 184184
    sigma_data: float = 0.063
    sigma_start: float = 0.2
    sigma_min: float = 1e-4
    rho: float = 8.0
    level: float = 0.1
    """The deviation to which a recording is scaled before sampling."""
    preset: str = "paper"
    """What the restore command uses unless told otherwise."""
    focus: float = 0.0
    """How much of the fast sampler's variety is traded for accuracy; see `sampling.focus`."""
    dtype: str = "float32"
    remat: bool = False
    precision: str = "highest"
    """That of float32 matmuls on an accelerator: "highest", "tf32" or "default"."""

    def build(self) -> Network:
        return build_network(
            self.network,
            sample_rate=self.sample_rate,
            length=self.length,
            sigma_data=self.sigma_data,
            dtype=self.dtype,
            remat=self.remat,
            precision=self.precision,
            **dict(self.architecture),
        )


def freeze(architecture: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """A network's fields in the hashable form that `Settings.architecture` takes."""
    return tuple(sorted((k, tuple(v) if isinstance(v, list) else v) for k, v in architecture.items()))


@flax.struct.dataclass
class Prior:
    """A pytree that carries its own settings.

    `weights` is the network's `params` collection. `statistics` holds arrays measured on the training
    audio (see `estimation.spectrum`), and is empty where that audio was not at hand.
    """

    weights: Any
    settings: Settings = flax.struct.field(pytree_node=False)
    statistics: dict[str, Any] = flax.struct.field(default_factory=dict)

    def with_settings(self, **changes: Any) -> "Prior":
        """The same weights under other settings, such as `dtype="bfloat16"` or `remat=True`."""
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, **changes))

"""A prior: weights, and the settings that give them meaning."""

import dataclasses
import json
import math
import numbers
from collections.abc import Mapping
from typing import Any

import flax.struct
import jax
import jax.numpy as jnp

from babe_jax.errors import BabeError
from babe_jax.music.estimator.file import Estimator, load_estimator
from babe_jax.networks import Network
from babe_jax.networks.base import DTYPES, PRECISIONS
from babe_jax.priors.registry import build_network

_CHOICES: dict[str, tuple[Any, ...]] = {
    "preset": ("fast", "paper"),
    "dtype": DTYPES,
    "remat": (False, True),
    "precision": tuple(PRECISIONS),
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """Everything about a prior that is static under `jit`. The defaults are the paper's for MAESTRO."""

    network: str = "cqt_unet"
    """A name that `register_network` gave, or a built-in one."""
    architecture: Any = ()
    """The network's own fields. A dict is stored as sorted pairs, which can be hashed."""
    sample_rate: int = 22050
    length: int = 184184
    sigma_data: float = 0.063
    sigma_start: float = 0.2
    sigma_min: float = 1e-4
    rho: float = 8.0
    level: float = 0.1
    """The RMS to which a recording is scaled before sampling."""
    preset: str = "paper"
    """What the restore command uses unless told otherwise."""
    focus: float = 0.0
    """How much of the fast sampler's variety is traded for accuracy; see `white_noise.focus`."""
    dtype: str = "float32"
    remat: bool = False
    precision: str = "highest"
    """That of float32 matmuls on an accelerator: "highest", "tf32" or "default"."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(Settings):
            object.__setattr__(self, field.name, checked_setting(field.name, getattr(self, field.name)))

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


def checked_setting(name: str, value: Any) -> Any:
    """`value` as the plain type that the field `name` of `Settings` holds, and that JSON can store."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    match name:
        case "architecture":
            return freeze(value)
        case "network":
            valid, wanted = isinstance(value, str), "the name that register_network gave the class"
        case "sample_rate" | "length":
            valid, wanted = number >= 1 and number.is_integer(), "an integer from 1 up"
            value = int(number) if valid else value
        case "sigma_data" | "sigma_start" | "sigma_min" | "rho" | "level":
            valid, wanted = 0 < number < math.inf, "a positive number"
            value = number if valid else value
        case "focus":
            valid, wanted = 0 <= number <= 1, "from 0 to 1"
            value = number if valid else value
        case _ if name in _CHOICES:
            valid, wanted = value in _CHOICES[name], f"one of {list(_CHOICES[name])}"
            value = bool(value) if valid and name == "remat" else value
        case _:
            known = ", ".join(field.name for field in dataclasses.fields(Settings))
            raise BabeError(f"a prior has no setting {name!r}; it has {known}")
    if not valid:
        raise BabeError(f"{name} must be {wanted}, not {value!r:.80}")
    return value


def freeze(architecture: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """A network's fields in the hashable form that `Settings.architecture` holds, as a prior file gives them back."""

    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    try:
        pairs = tuple(
            sorted((name, frozen(value)) for name, value in json.loads(json.dumps(dict(architecture))).items())
        )
        hash(pairs)
    except (TypeError, ValueError) as error:
        raise BabeError(f"architecture must map names to numbers, strings, flags or lists of them ({error})") from error
    return pairs


@flax.struct.dataclass
class Prior:
    """A pytree that carries its own settings.

    `weights` is the network's `params` collection. `statistics` holds arrays measured on the training
    audio (see `priors.statistics`), and is empty where that audio was not at hand. `estimator` reads the damage for
    the fast preset. It is the bundled one by default, and a prior file does not store it.
    """

    weights: Any
    settings: Settings = flax.struct.field(pytree_node=False)
    statistics: dict[str, Any] = flax.struct.field(default_factory=dict)
    estimator: Estimator = flax.struct.field(default_factory=load_estimator)

    def with_settings(self, **changes: Any) -> "Prior":
        """The same weights under other settings, such as `dtype="bfloat16"` or `remat=True`."""
        changes = {name: checked_setting(name, value) for name, value in changes.items()}
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, **changes))


def init_prior(settings: Settings, key: jax.Array) -> Prior:
    """An untrained prior, with weights drawn from `key`."""
    if not isinstance(settings, Settings):
        raise BabeError(f"settings must be a babe_jax.Settings, not {type(settings).__name__}")
    return Prior(jax.jit(_initial_weights, static_argnums=0)(settings, key), settings)


def weight_shapes(settings: Settings) -> Any:
    """The tree of `jax.ShapeDtypeStruct` that the weights must match."""
    return jax.eval_shape(lambda: _initial_weights(settings, jax.random.key(0)))


def _initial_weights(settings: Settings, key: jax.Array) -> Any:
    output, variables = settings.build().init_with_output(key, jnp.zeros(settings.length), jnp.zeros(()))
    if (shape := getattr(output, "shape", type(output).__name__)) != (settings.length,):
        raise BabeError(f"the {settings.network} network must return audio of shape ({settings.length},), not {shape}")
    if others := sorted(variables.keys() - {"params"}):
        raise BabeError(
            f"a prior holds only a network's params, but the {settings.network} network has {others[0]} too"
        )
    return variables.get("params", {})

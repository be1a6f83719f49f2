"""Checks of the public functions' arguments. Each returns the value in the type that the samplers take."""

import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp import lowpass
from babe_jax.errors import BabeError
from babe_jax.priors.prior import Prior

SHORTEST = 4096


def focus(value: Any) -> float:
    if isinstance(value, jax.core.Tracer) or not 0 <= value <= 1:
        raise BabeError(f"focus must be from 0 to 1, and cannot be traced; it is {value}")
    return float(value)


def count(value: Any, name: str, least: int) -> int:
    if isinstance(value, jax.core.Tracer):
        raise BabeError(f"{name} sets the shape of the compiled program, so it cannot be traced")
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise BabeError(f"{name} must be an integer from {least} up, not {value!r}")
    return int(value)


def number(value: Any, name: str, above: float | None = None) -> float | jax.Array:
    """A scalar from 0 up, or `above` a limit. Only the shape of a traced one can be checked."""
    if np.ndim(value) != 0:
        raise BabeError(f"{name} must have shape (), not {np.shape(value)}; use jax.vmap for a sweep")
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, jnp.float32)
    plain = float(value) if np.asarray(value).dtype.kind in "biuf" else math.nan
    if not 0 <= plain < math.inf or (above is not None and plain <= above):
        raise BabeError(
            f"{name} must be a number {'from 0 up' if above is None else f'above {above:g}'}, not {value!r}"
        )
    return plain


def prior(params: Prior) -> Prior:
    if not isinstance(params, Prior):
        raise BabeError(f"params must be a Prior from load_prior or init_prior, not {type(params).__name__}")
    return params


def check_shape(params: Prior, shape: tuple[int, ...], name: str) -> None:
    length, flexible = prior(params).settings.length, params.settings.build().any_length
    if shape != (length,) and not (flexible and len(shape) == 1 and shape[0] >= SHORTEST):
        others = f" or another length from {SHORTEST} up," if flexible else ""
        advice = "; use jax.vmap for a batch" if len(shape) > 1 else ""
        raise BabeError(f"{name} must have shape ({length},),{others} not {shape}{advice}")


def audio(params: Prior, value: ArrayLike, name: str) -> jax.Array:
    check_shape(params, np.shape(value), name)
    return jnp.asarray(value, jnp.float32)


def recording(params: Prior, y: ArrayLike) -> jax.Array:
    shortest = min(SHORTEST, prior(params).settings.length)
    if np.ndim(y) != 1 or np.size(y) < shortest:
        raise BabeError(f"y must have shape (time,), with at least {shortest} samples, not {np.shape(y)}")
    return jnp.asarray(y, jnp.float32)


def like(y: jax.Array, value: ArrayLike, name: str) -> jax.Array:
    if np.shape(value) != y.shape:
        raise BabeError(f"{name} must have shape {y.shape}, not {np.shape(value)}")
    return jnp.asarray(value, jnp.float32)


def curve(values: ArrayLike, name: str) -> jax.Array:
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise BabeError(f"{name} must have shape (bins,), from 0 Hz to Nyquist, not {np.shape(values)}")
    values = jnp.asarray(values)
    return lowpass.regrid(jnp.abs(values) if jnp.iscomplexobj(values) else values)


def sigmas(values: Any) -> jax.Array:
    levels, plain = _floats(values, "sigmas")
    if levels.ndim != 1 or len(levels) < 3:
        raise BabeError(f"sigmas must have shape (steps + 1,), with at least two steps, not {levels.shape}")
    if plain is not None and not (plain[-1] >= 0 and (np.diff(plain) < 0).all()):
        raise BabeError("sigmas must fall with each step, and end at 0 or above")
    return levels


def step_sizes(values: Any) -> jax.Array:
    sizes, plain = _floats(values, "step_sizes")
    if sizes.shape != (2,) or (plain is not None and plain.min() < 0):
        raise BabeError(f"step_sizes must be two numbers from 0 up, for the frequencies and the slopes, not {values!r}")
    return sizes


def breakpoints(values: Any) -> jax.Array:
    points, plain = _floats(values, "start_lowpass")
    if points.ndim != 2 or len(points) != 2 or not points.size:
        raise BabeError(f"start_lowpass must have shape (2, breakpoints), like Sample.lowpass, not {points.shape}")
    if plain is not None and (plain[0].min() <= 0 or plain[1].max() > 0):
        raise BabeError("start_lowpass must hold positive frequencies in Hz, and then falling slopes in dB per octave")
    return points


def noise_map(values: Any) -> jax.Array:
    """[frame, frequency]."""
    levels, plain = _floats(values, "sigma", most=np.inf)
    if levels.ndim > 2 or not levels.size or (plain is not None and plain.min() < 0):
        raise BabeError(f"sigma must be from 0 up, and have shape (), (bins,) or (frames, bins); it has {levels.shape}")
    return jnp.atleast_2d(levels)


def _floats(values: Any, name: str, most: float = 3e38) -> tuple[jax.Array, np.ndarray | None]:
    """The array, and its values unless they are traced."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
    try:
        array, plain = jnp.asarray(values, jnp.float32), None if traced else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise BabeError(f"{name} must be an array of numbers") from error
    if plain is not None and not (np.abs(plain) <= most).all():
        raise BabeError(f"{name} has values that are not finite")
    return array, plain

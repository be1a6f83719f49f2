"""The public functions of a prior: they check their arguments, fill in the defaults, and call `sampling`.

Each takes one mono example, and works under `jit`, `vmap` and `pmap`.
"""

import functools
import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp import lowpass
from babe_jax.errors import BabeError
from babe_jax.music import sampler as coloured
from babe_jax.music.estimator.file import load_estimator
from babe_jax.paper import edm, guidance
from babe_jax.paper import sampler as paper
from babe_jax.paper.degradation import Degradation, checked
from babe_jax.paper.equalizer import generative_equalizer
from babe_jax.priors.load import load_prior
from babe_jax.priors.prior import Prior
from babe_jax.recording.result import FilterEstimate, Sample
from babe_jax.white_noise import blind
from babe_jax.white_noise import sampler as fast

STEPS = {"paper": 35, "fast": 12}
SHORTEST = 4096

_denoise = jax.jit(edm.denoise, static_argnums=0)


def denoise(params: Prior, x: ArrayLike, sigma: ArrayLike) -> jax.Array:
    """D(x; σ), the expected clean audio behind `x`, before the round-trip filter. It is differentiable."""
    if np.size(sigma) != 1:
        raise BabeError(f"sigma must have shape (), not {np.shape(sigma)}; use jax.vmap for a batch")
    x = _audio(params, x, "x")
    return _denoise(params.settings.build(), params.weights, x, jnp.asarray(sigma, jnp.float32).reshape(()))


def as_denoiser(params: Prior) -> edm.NetworkDenoiser:
    """The prior as the samplers see it: a function from (x, σ) to `denoise` followed by the round-trip filter."""
    return edm.NetworkDenoiser(_prior(params).weights, params.settings.build())


def edm_loss(
    params: Prior, x: ArrayLike, key: jax.Array, *, sigma_min: float = 1e-5, sigma_max: float = 10.0, rho: float = 10.0
) -> jax.Array:
    """The training loss on clean audio, [time] or [..., time], as a scalar. It is differentiable in `params.weights`.

    `key` draws each example's noise and its level σ, which is uniform in σ^(1/ρ). The defaults are the paper's for the
    piano, and equal limits fix σ. A network's side loss is included.
    """
    _check_shape(params, np.shape(x)[-1:], "each example of x")
    batch = jnp.asarray(x, jnp.float32).reshape(-1, np.shape(x)[-1])
    limits = _number(sigma_max, "sigma_max", above=0), _number(sigma_min, "sigma_min", above=0)
    sigma_key, noise_key = jax.random.split(key)
    sigma = edm.noise_level(jax.random.uniform(sigma_key, (len(batch),)), *limits, _number(rho, "rho", above=0))
    return edm.mean_loss(as_denoiser(params), batch, sigma, noise_key)


def sample(
    params: Prior,
    y: ArrayLike,
    key: jax.Array,
    *,
    preset: str = "paper",
    response: ArrayLike | Callable[[np.ndarray], ArrayLike] | None = None,
    degradation: Degradation | Callable[[jax.Array], jax.Array] | None = None,
    steps: int | None = None,
    sigma_start: ArrayLike | None = None,
    xi: ArrayLike | None = None,
    churn: ArrayLike | None = None,
    breakpoints: int = 5,
    weighted: bool | None = None,
    fit_steps: int | None = None,
    noise: ArrayLike | None = None,
    focus: float | None = None,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    start_noise: ArrayLike | None = None,
) -> Sample:
    """Extend the bandwidth of `y`, which is mono, at the prior's rate and near `params.settings.level`.

    `sigma_start`, `xi`, `churn` and all arrays may be traced. Each new value of another option compiles again.

    Args:
        preset: "paper" is BABE as published. "fast" takes a few steps without the VJP.
        response: the filter, if it is known: magnitudes on an even grid from 0 Hz to Nyquist, or a function
            from Hz to magnitudes. Without it the sampler is blind.
        degradation: what happened to `y`, in place of a lowpass: a differentiable function of the clean audio, or a
            `Degradation` with parameters to fit. It has its own defaults for the steps, the start and `xi` ("paper").
        steps: 35 for "paper" and 12 for "fast" by default; a coloured prior's "fast" takes 1 to 8, by `focus`.
        sigma_start: the noise level of the warm start; the prior's own by default. A coloured prior's "fast" has none.
        xi: the strength of the guidance, 0.2 by default; 0 leaves only the warm start ("paper").
        churn: S_churn, the fresh noise of each step, 10 by default ("paper").
        breakpoints: how many the filter has.
        weighted: whether the filter's fit favours high frequencies, as it does by default ("paper").
        fit_steps: the most gradient steps of each fit, 100 by default ("paper").
        noise: the RMS of the noise in `y`, or its spectrum on an even grid; estimated by default ("fast").
        focus: from 0, for the posterior's full variety, to 1, for the likeliest highs; the prior's own ("fast").
        known: (audio, mask), both shaped like `y`: output to keep where the mask is 1 ("paper").
        start_noise: unit white noise shaped like `y`, to start from in place of noise drawn from `key`.
    """
    y, settings = _audio(params, y, "y"), params.settings
    if preset not in STEPS:
        raise BabeError(f"the preset must be one of {', '.join(STEPS)}, not {preset!r}")
    if degradation is not None and (preset != "paper" or response is not None):
        raise BabeError('degradation= needs preset="paper", and cannot be combined with response=')
    if preset == "fast" and known is not None:
        raise BabeError('known= needs preset="paper"; "fast" joins blocks that share their start_noise')
    if preset == "paper" and (noise is not None or focus is not None):
        raise BabeError(f'{"focus" if noise is None else "noise"}= needs preset="fast"')
    if preset == "fast":
        _warn_of_ignored(preset, xi=xi, churn=churn, weighted=weighted, fit_steps=fit_steps)

    own = None if degradation is None else checked(degradation, y)
    breakpoints, focus = _count(breakpoints, "breakpoints", least=1), _focus(_first(focus, settings.focus))
    if any_colour := preset == "fast" and settings.build().coloured:
        _warn_of_ignored(preset, sigma_start=sigma_start)
        steps = _count(_first(steps, coloured.default_steps(focus)), "steps", least=1)
    else:
        steps = _count(_first(steps, own and own.steps, STEPS[preset]), "steps", least=2)
    sigma_min = _first(own and own.sigma_min, settings.sigma_min)
    sigma_start = _first(sigma_start, own and own.sigma_start, settings.sigma_start)
    sigma_start = _number(sigma_start, "sigma_start", above=sigma_min)
    xi = _number(_first(xi, own and own.xi, paper.XI), "xi")
    churn = _number(_first(churn, paper.CHURN), "churn")
    fit_steps = _count(_first(fit_steps, own and own.fit_steps, paper.FIT_STEPS), "fit_steps", least=0)
    if callable(response):
        response = response(lowpass.grid_hz(settings.sample_rate))
    magnitudes = None if response is None else _curve(response, "response")
    start_key, key = jax.random.split(key)
    start = jax.random.normal(start_key, y.shape) if start_noise is None else _like(y, start_noise, "start_noise")

    floor = None if noise is None else _curve(noise, "noise")
    if any_colour:
        denoiser = as_denoiser(params)
        return coloured.sample(denoiser, load_estimator(), y, magnitudes, floor, start, steps, focus, breakpoints)
    if preset == "fast":
        return _sample_fast(params, y, magnitudes, floor, start, sigma_start, steps, focus, breakpoints)
    held = None if known is None else guidance.Known(_like(y, known[0], "known[0]"), _like(y, known[1], "known[1]"))
    rho = _first(own and own.rho, settings.rho)
    fixed = paper.Fixed(steps, sigma_min, rho, breakpoints, bool(_first(weighted, True)), fit_steps)
    strength = None if isinstance(xi, float) and xi == 0 else xi
    return paper.sample(
        as_denoiser(params), y, own or magnitudes, held, start, key, sigma_start, strength, churn, fixed
    )


def _sample_fast(
    params: Prior,
    y: jax.Array,
    response: jax.Array | None,
    floor: jax.Array | None,
    start: jax.Array,
    sigma_start: float | jax.Array,
    steps: int,
    focus: float,
    breakpoints: int,
) -> Sample:
    settings = params.settings
    if response is None:
        _, response, floor = blind.checked(load_estimator(), statistics_of(params), y, floor, settings.sample_rate)
    elif floor is None:
        floor = blind.noise_under(statistics_of(params), y, response, settings.sample_rate)
    observation, denoiser = fast.Observation(y, response, floor), as_denoiser(params)
    return fast.sample(denoiser, observation, start, sigma_start, steps, settings.level, focus, breakpoints)


def estimate_filter(params: Prior, y: ArrayLike) -> FilterEstimate:
    """The filter and the noise that the fast preset finds in `y`, which is mono, of any length, at the prior's rate."""
    y = _recording(params, y)
    if params.settings.build().coloured:
        return blind.learnt(load_estimator(), y)
    return blind.checked(load_estimator(), statistics_of(params), y, None, params.settings.sample_rate)


def equalizer(params: Prior, y: ArrayLike) -> Degradation:
    """BABE-2's generative equaliser, set up for `sample(params, y, key, degradation=...)`.

    `y` may be a whole recording. The result then suits each of its blocks, and matches them all alike.
    """
    y, settings = _recording(params, y), params.settings
    statistics = params.statistics if "ltas" in params.statistics else statistics_of(params)
    return generative_equalizer(y, statistics, settings.sample_rate, settings.sigma_data, settings.level)


def generate_audio(
    params: Prior,
    key: jax.Array,
    *,
    steps: int = 35,
    sigma_max: ArrayLike | None = None,
    churn: ArrayLike = paper.CHURN,
) -> jax.Array:
    """One segment drawn from the prior, with no observation. It starts from 30 σ_data by default."""
    settings = _prior(params).settings
    sigma_max = _number(_first(sigma_max, 30 * settings.sigma_data), "sigma_max", above=settings.sigma_min)
    churn, steps = _number(churn, "churn"), _count(steps, "steps", least=2)
    return paper.generate(as_denoiser(params), key, sigma_max, churn, steps, settings.sigma_min, settings.rho)


def statistics_of(params: Prior) -> dict[str, Any]:
    """The prior's spectrum statistics. One that has none, such as the authors', borrows the bundled piano's."""
    return params.statistics if "spectrum_covariance" in params.statistics else _piano_statistics()


@functools.cache
def _piano_statistics() -> dict[str, np.ndarray]:
    with jax.core.eval_context():
        return jax.device_get(load_prior("piano").statistics)


def _first(*choices: Any) -> Any:
    return next(choice for choice in choices if choice is not None)


def _warn_of_ignored(preset: str, **options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        warnings.warn(f'preset="{preset}" ignores {", ".join(given)}', stacklevel=3)


def _focus(focus: Any) -> float:
    if isinstance(focus, jax.core.Tracer) or not 0 <= focus <= 1:
        raise BabeError(f"focus must be from 0 to 1, and cannot be traced; it is {focus}")
    return float(focus)


def _count(value: Any, name: str, least: int) -> int:
    if isinstance(value, jax.core.Tracer):
        raise BabeError(f"{name} sets the shape of the compiled program, so it cannot be traced")
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise BabeError(f"{name} must be an integer from {least} up, not {value!r}")
    return int(value)


def _number(value: Any, name: str, above: float | None = None) -> float | jax.Array:
    """A scalar from 0 up, or `above` a limit. Only the shape of a traced one can be checked."""
    if np.ndim(value) != 0:
        raise BabeError(f"{name} must have shape (), not {np.shape(value)}; use jax.vmap for a sweep")
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, jnp.float32)
    number = float(value) if np.asarray(value).dtype.kind in "biuf" else math.nan
    if not 0 <= number < math.inf or (above is not None and number <= above):
        raise BabeError(
            f"{name} must be a number {'from 0 up' if above is None else f'above {above:g}'}, not {value!r}"
        )
    return number


def _prior(params: Prior) -> Prior:
    if not isinstance(params, Prior):
        raise BabeError(f"params must be a Prior from load_prior or init_prior, not {type(params).__name__}")
    return params


def _check_shape(params: Prior, shape: tuple[int, ...], name: str) -> None:
    length, flexible = _prior(params).settings.length, params.settings.build().any_length
    if shape != (length,) and not (flexible and len(shape) == 1 and shape[0] >= SHORTEST):
        others = f" or another length from {SHORTEST} up," if flexible else ""
        advice = "; use jax.vmap for a batch" if len(shape) > 1 else ""
        raise BabeError(f"{name} must have shape ({length},),{others} not {shape}{advice}")


def _audio(params: Prior, audio: ArrayLike, name: str) -> jax.Array:
    _check_shape(params, np.shape(audio), name)
    return jnp.asarray(audio, jnp.float32)


def _recording(params: Prior, y: ArrayLike) -> jax.Array:
    shortest = min(SHORTEST, _prior(params).settings.length)
    if np.ndim(y) != 1 or np.size(y) < shortest:
        raise BabeError(f"y must have shape (time,), with at least {shortest} samples, not {np.shape(y)}")
    return jnp.asarray(y, jnp.float32)


def _like(y: jax.Array, value: ArrayLike, name: str) -> jax.Array:
    if np.shape(value) != y.shape:
        raise BabeError(f"{name} must have shape {y.shape}, not {np.shape(value)}")
    return jnp.asarray(value, jnp.float32)


def _curve(values: ArrayLike, name: str) -> jax.Array:
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise BabeError(f"{name} must have shape (bins,), from 0 Hz to Nyquist, not {np.shape(values)}")
    curve = jnp.asarray(values)
    return lowpass.regrid(jnp.abs(curve) if jnp.iscomplexobj(curve) else curve)

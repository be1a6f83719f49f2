"""The samplers with a prior plugged in. Each takes one example, and works under `jit`, `vmap` and `pmap`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp import lowpass
from babe_jax.errors import BabeError
from babe_jax.estimation import spectrum
from babe_jax.estimation.estimate import estimate
from babe_jax.priors.load import load_prior
from babe_jax.priors.prior import Prior, Settings
from babe_jax.sampling import edm, fast, fit, guidance
from babe_jax.sampling.degradation import Degradation, checked, fitted
from babe_jax.sampling.equalizer import generative_equalizer
from babe_jax.sampling.heun import heun

STEPS = {"paper": 35, "fast": 12}
SHORTEST = 4096


@flax.struct.dataclass
class Sample:
    """What `sample` returns: a pytree."""

    audio: jax.Array
    lowpass: Any
    """[2, breakpoints]: frequencies in Hz, and the slope from each in dB per octave. None with `degradation=`."""
    response: Any
    """[2049]: the filter's magnitudes from 0 Hz to Nyquist. None for a degradation that has no response."""
    trace: Any
    """`lowpass`, or else `parameters`, after each step's first evaluation, along a new first axis."""
    parameters: Any = None
    """The fitted parameters of `degradation=`."""


def denoise(params: Prior, x: ArrayLike, sigma: ArrayLike) -> jax.Array:
    """D(x; σ), the expected clean audio behind `x`, before the round-trip filter. It is differentiable."""
    if np.size(sigma) != 1:
        raise BabeError(f"sigma must have shape (), not {np.shape(sigma)}; use jax.vmap for a batch")
    return _denoise(params, _audio(params, x, "x"), jnp.asarray(sigma, jnp.float32).reshape(()))


def sample(
    params: Prior,
    y: ArrayLike,
    key: jax.Array,
    *,
    preset: str = "paper",
    response: ArrayLike | Callable[[np.ndarray], ArrayLike] | None = None,
    degradation: Degradation | Callable[[jax.Array], jax.Array] | None = None,
    steps: int | None = None,
    sigma_start: float | None = None,
    xi: float | None = None,
    churn: float = 10.0,
    breakpoints: int = 5,
    weighted: bool = True,
    fit_steps: int | None = None,
    noise: ArrayLike | None = None,
    focus: float | None = None,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    start_noise: ArrayLike | None = None,
) -> Sample:
    """Extend the bandwidth of `y`, which is mono, at the prior's rate and near `params.settings.level`.

    Args:
        preset: "paper" is BABE as published. "fast" takes a few steps without the VJP.
        response: the filter, if it is known: magnitudes on an even grid from 0 Hz to Nyquist, or a function
            from Hz to magnitudes. Without it the sampler is blind.
        degradation: what happened to `y`, in place of a lowpass: a differentiable function of the clean audio, or a
            `Degradation` with parameters to fit. It has its own defaults for the steps, the start and `xi` ("paper").
        steps: 35 for "paper" and 12 for "fast" by default.
        sigma_start: the noise level of the warm start; the prior's own by default.
        xi: the strength of the guidance, 0.2 by default; 0 leaves only the warm start ("paper").
        churn: S_churn, the fresh noise of each step ("paper").
        breakpoints: how many the filter has.
        weighted: whether the filter's fit favours high frequencies ("paper").
        fit_steps: the most gradient steps of each fit, 100 by default ("paper").
        noise: the deviation of the noise in `y`, or its spectrum on an even grid; estimated by default ("fast").
        focus: from 0, for the posterior's full variety, to 1, for the likeliest highs; the prior's own ("fast").
        known: (audio, mask), both shaped like `y`: output to keep where the mask is 1 ("paper").
        start_noise: unit white noise shaped like `y`, to start from in place of noise drawn from `key`.
    """
    y = _audio(params, y, "y")
    if preset not in STEPS:
        raise BabeError(f"the preset must be one of {', '.join(STEPS)}, not {preset!r}")
    if degradation is not None and (preset != "paper" or response is not None):
        raise BabeError('degradation= needs preset="paper", and cannot be combined with response=')
    own = None if degradation is None else checked(degradation, y)
    steps = _first(steps, own and own.steps, STEPS[preset])
    sigma_start = _first(sigma_start, own and own.sigma_start, params.settings.sigma_start)
    xi, fit_steps = _first(xi, own and own.xi, 0.2), _first(fit_steps, own and own.fit_steps, 100)
    if steps < 2 or breakpoints < 1 or fit_steps < 0 or min(xi, churn) < 0 or sigma_start <= params.settings.sigma_min:
        raise BabeError("need steps >= 2, breakpoints >= 1, xi, churn and fit_steps >= 0, and sigma_start > sigma_min")
    if callable(response):
        response = response(lowpass.grid_hz(params.settings.sample_rate))
    magnitudes = None if response is None else _curve(response, "response")
    start_key, key = jax.random.split(key)
    start = jax.random.normal(start_key, y.shape) if start_noise is None else _like(y, start_noise, "start_noise")

    if preset == "fast":
        if known is not None:
            raise BabeError('known= needs preset="paper"; "fast" joins blocks that share their start_noise')
        focus = params.settings.focus if focus is None else focus
        if not 0 <= focus <= 1:
            raise BabeError(f"focus must be from 0 to 1, not {focus}")
        floor = None if noise is None else _curve(noise, "noise")
        if magnitudes is None or floor is None:
            magnitudes, floor = _blind(statistics_of(params), y, magnitudes, floor, params.settings.sample_rate)
        return _fast(params, y, magnitudes, floor, start, steps, sigma_start, focus, breakpoints)
    if noise is not None or focus is not None:
        raise BabeError(f'{"focus" if noise is None else "noise"}= needs preset="fast"')
    held = None if known is None else guidance.Known(_like(y, known[0], "known[0]"), _like(y, known[1], "known[1]"))
    options = _PaperOptions(steps, sigma_start, xi, churn, breakpoints, weighted, fit_steps)
    if own is not None:
        return _degraded(params, y, own, held, start, key, options)
    return _paper(params, y, magnitudes, held, start, key, options)


def equalizer(params: Prior, y: ArrayLike) -> Degradation:
    """BABE-2's generative equaliser, set up for `sample(params, y, key, degradation=...)`."""
    return generative_equalizer(_audio(params, y, "y"), statistics_of(params), params.settings)


def generate_audio(
    params: Prior, key: jax.Array, *, steps: int = 35, sigma_max: float | None = None, churn: float = 10.0
) -> jax.Array:
    """One segment drawn from the prior, with no observation. It starts from 30 σ_data by default."""
    if steps < 2 or churn < 0:
        raise BabeError("need steps >= 2 and churn >= 0")
    return _generate(params, key, steps, sigma_max or 30 * params.settings.sigma_data, churn)


def statistics_of(params: Prior) -> dict[str, Any]:
    """The prior's spectrum statistics. One that has none, such as the authors', borrows the bundled piano's."""
    return params.statistics if "spectrum_covariance" in params.statistics else _piano_statistics()


@functools.cache
def _piano_statistics() -> dict[str, np.ndarray]:
    with jax.core.eval_context():
        return jax.device_get(load_prior("piano").statistics)


def _first(*choices: Any) -> Any:
    return next(choice for choice in choices if choice is not None)


def _audio(params: Prior, audio: ArrayLike, name: str) -> jax.Array:
    if not isinstance(params, Prior):
        raise BabeError(f"params must be a Prior from load_prior, not {type(params).__name__}")
    shape, length, flexible = np.shape(audio), params.settings.length, params.settings.build().any_length
    if shape != (length,) and not (flexible and len(shape) == 1 and shape[0] >= SHORTEST):
        others = f" or another length from {SHORTEST} up" if flexible else ""
        raise BabeError(f"{name} must have shape ({length},){others}, not {shape}; use jax.vmap for a batch")
    return jnp.asarray(audio, jnp.float32)


def _like(y: jax.Array, value: ArrayLike, name: str) -> jax.Array:
    if np.shape(value) != y.shape:
        raise BabeError(f"{name} must have shape {y.shape}, not {np.shape(value)}")
    return jnp.asarray(value, jnp.float32)


def _curve(values: ArrayLike, name: str) -> jax.Array:
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise BabeError(f"{name} must have shape (bins,), from 0 Hz to Nyquist, not {np.shape(values)}")
    curve = jnp.asarray(values)
    return lowpass.regrid(jnp.abs(curve) if jnp.iscomplexobj(curve) else curve)


def _denoiser(params: Prior) -> edm.Denoiser:
    network = params.settings.build()
    return lambda x, sigma: network.round_trip(edm.denoise(network, params.weights, x, sigma))


@jax.jit
def _denoise(params: Prior, x: jax.Array, sigma: jax.Array) -> jax.Array:
    return edm.denoise(params.settings.build(), params.weights, x, sigma)


class _PaperOptions(NamedTuple):
    steps: int
    sigma_start: float
    xi: float
    churn: float
    breakpoints: int
    weighted: bool
    fit_steps: int


def _schedule(settings: Settings, steps: int, sigma_start: float) -> jax.Array:
    return edm.schedule(steps, sigma_start, settings.sigma_min, settings.rho)


@functools.partial(jax.jit, static_argnames="options")
def _paper(
    params: Prior,
    y: jax.Array,
    response: jax.Array | None,
    known: guidance.Known | None,
    start: jax.Array,
    key: jax.Array,
    options: _PaperOptions,
) -> Sample:
    rate = params.settings.sample_rate
    if response is None:
        points = fit.start(options.breakpoints)
        model = guidance.unknown_lowpass(y, rate, options.fit_steps, options.weighted)
    else:
        points, model = lowpass.approximate(response, rate, options.breakpoints), guidance.known_response(response)
    slope = guidance.guided(_denoiser(params), y, model, options.xi, known)
    sigmas = _schedule(params.settings, options.steps, options.sigma_start)
    x = (y if known is None else known.over(y)) + sigmas[0] * start
    audio, points, trace = heun(slope, x, points, sigmas, key, options.churn)
    return Sample(
        audio, points, lowpass.response(points, lowpass.grid_hz(rate)) if response is None else response, trace
    )


@functools.partial(jax.jit, static_argnames="options")
def _degraded(
    params: Prior,
    y: jax.Array,
    degradation: Degradation,
    known: guidance.Known | None,
    start: jax.Array,
    key: jax.Array,
    options: _PaperOptions,
) -> Sample:
    noise_key, key = jax.random.split(key)
    model, state = fitted(degradation, y, noise_key, options.fit_steps)
    slope = guidance.guided(_denoiser(params), y, model, options.xi, known)
    sigmas = _schedule(params.settings, options.steps, options.sigma_start)
    warm = y if degradation.start is None else degradation.start
    x = (warm if known is None else known.over(warm)) + sigmas[0] * start
    audio, state, trace = heun(slope, x, state, sigmas, key, options.churn)
    response = degradation.response(state.parameters) if degradation.response else None
    return Sample(audio, None, response, trace.parameters, state.parameters)


@functools.partial(jax.jit, static_argnames="rate")
def _blind(
    statistics: dict[str, jax.Array], y: jax.Array, response: jax.Array | None, noise: jax.Array | None, rate: int
) -> tuple[jax.Array, jax.Array]:
    found = estimate(spectrum.profile(y, rate), statistics, rate, noise)
    response = jnp.where(found.full_band > 0.5, 1.0, found.response) if response is None else response
    return response, found.noise_to_replace(response) if noise is None else noise


@functools.partial(jax.jit, static_argnames=("steps", "sigma_start", "focus", "breakpoints"))
def _fast(
    params: Prior,
    y: jax.Array,
    response: jax.Array,
    noise: jax.Array,
    start: jax.Array,
    steps: int,
    sigma_start: float,
    focus: float,
    breakpoints: int,
) -> Sample:
    sigmas = fast.schedule(steps, sigma_start, params.settings.level)
    audio = fast.extend(_denoiser(params), fast.Observation(y, response, noise), start, sigmas, focus)
    points = lowpass.approximate(response, params.settings.sample_rate, breakpoints)
    return Sample(audio, points, response, jnp.broadcast_to(points, (steps, *points.shape)))


@functools.partial(jax.jit, static_argnames=("steps", "sigma_max", "churn"))
def _generate(params: Prior, key: jax.Array, steps: int, sigma_max: float, churn: float) -> jax.Array:
    start_key, key = jax.random.split(key)
    x = sigma_max * jax.random.normal(start_key, (params.settings.length,))
    sigmas = _schedule(params.settings, steps, sigma_max)
    return heun(guidance.unguided(_denoiser(params)), x, (), sigmas, key, churn)[0]

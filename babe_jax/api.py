"""The public functions of a prior: they check their arguments, fill in the defaults, and call a method.

Each takes one mono example, and works under `jit`, `vmap` and `pmap`.
"""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax import arguments
from babe_jax.dsp import lowpass
from babe_jax.errors import BabeError
from babe_jax.music import sampler as music
from babe_jax.music.estimator import blind
from babe_jax.paper import edm, fit, guidance
from babe_jax.paper import sampler as paper
from babe_jax.paper.degradation import Degradation, checked
from babe_jax.paper.equalizer import generative_equalizer
from babe_jax.priors.prior import Prior
from babe_jax.priors.statistics import spectrum_of
from babe_jax.result import FilterEstimate, Sample
from babe_jax.white_noise import sampler as white_noise

STEPS = {"paper": paper.STEPS, "fast": white_noise.STEPS}

_denoise = jax.jit(edm.denoise, static_argnums=0)
_denoise_coloured = jax.jit(music.denoise, static_argnums=0)


def denoise(params: Prior, x: ArrayLike, sigma: ArrayLike) -> jax.Array:
    """D(x; σ), the expected clean audio behind `x`, before the round-trip filter. It is differentiable.

    A coloured prior, such as `music`, also takes a σ for each frequency, [bins] on an even grid from 0 Hz to Nyquist,
    or [frames, bins], whose rows divide the time evenly. Where it is infinite, `x` is ignored.
    """
    x, network = arguments.audio(params, x, "x"), params.settings.build()
    if np.size(sigma) == 1:
        return _denoise(network, params.weights, x, jnp.asarray(sigma, jnp.float32).reshape(()))
    if not network.coloured:
        raise BabeError(
            f"sigma must have shape (), not {np.shape(sigma)}, unless the prior is a coloured one, such as music; "
            "use jax.vmap for a batch"
        )
    return _denoise_coloured(network, params.weights, x, arguments.noise_map(sigma))


def as_denoiser(params: Prior) -> edm.NetworkDenoiser:
    """The prior as the samplers see it: a function from (x, σ) to `denoise` followed by the round-trip filter."""
    return edm.NetworkDenoiser(arguments.prior(params).weights, params.settings.build())


def edm_loss(
    params: Prior, x: ArrayLike, key: jax.Array, *, sigma_min: float = 1e-5, sigma_max: float = 10.0, rho: float = 10.0
) -> jax.Array:
    """The training loss on clean audio, [time] or [..., time], as a scalar. It is differentiable in `params.weights`.

    `key` draws each example's noise and its level σ, which is uniform in σ^(1/ρ). The defaults are the paper's for the
    piano, and equal limits fix σ. A network's side loss is included.
    """
    arguments.check_shape(params, np.shape(x)[-1:], "each example of x")
    batch = jnp.asarray(x, jnp.float32).reshape(-1, np.shape(x)[-1])
    limits = arguments.number(sigma_max, "sigma_max", above=0), arguments.number(sigma_min, "sigma_min", above=0)
    sigma_key, noise_key = jax.random.split(key)
    sigma = edm.noise_level(
        jax.random.uniform(sigma_key, (len(batch),)), *limits, arguments.number(rho, "rho", above=0)
    )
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
    breakpoints: int | None = None,
    weighted: bool | None = None,
    fit_steps: int | None = None,
    noise: ArrayLike | None = None,
    focus: float | None = None,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    start_noise: ArrayLike | None = None,
    sigmas: ArrayLike | None = None,
    start_lowpass: ArrayLike | None = None,
    step_sizes: ArrayLike | tuple[Any, Any] | None = None,
    trajectory: bool = False,
) -> Sample:
    """Extend the bandwidth of `y`, which is mono, at the prior's rate and near `params.settings.level`.

    `sigma_start`, `xi`, `churn` and all arrays may be traced. Each new value of another option compiles again.

    Args:
        preset: "paper" is BABE as published. "fast" takes a few steps without the VJP.
        response: the filter, if it is known: magnitudes on an even grid from 0 Hz to Nyquist, or a function
            from Hz to magnitudes. Without it the sampler is blind.
        degradation: what happened to `y`, in place of a lowpass: a differentiable function of the clean audio, or a
            `Degradation` with parameters to fit. It has its own defaults for the steps, the start and `xi`. If it has a
            `start`, it may return any shape, which `y` then has too ("paper").
        steps: 35 for "paper" and 12 for "fast" by default; a coloured prior's "fast" takes 1 to 8, by `focus`.
        sigma_start: the noise level of the warm start; the prior's own by default. A coloured prior's "fast" has none.
        xi: the strength of the guidance, 0.2 by default; 0 leaves only the warm start ("paper").
        churn: S_churn, the fresh noise of each step, 10 by default ("paper").
        breakpoints: how many the filter has, 5 by default.
        weighted: whether the filter's fit favours high frequencies, as it does by default ("paper").
        fit_steps: the most gradient steps of each fit, 100 by default ("paper").
        noise: the RMS of the noise in `y`, or its spectrum on an even grid; estimated by default ("fast").
        focus: from 0, for the posterior's full variety, to 1, for the likeliest highs; the prior's own ("fast").
        known: (audio, mask), both shaped like the audio: output to keep where the mask is 1 ("paper").
        start_noise: unit white noise shaped like the audio, to start from in place of noise drawn from `key`.
        sigmas: the falling noise levels, one more than there are steps, in place of `schedule`'s ("paper").
        start_lowpass: the breakpoints from which the filter's fit starts, shaped like `Sample.lowpass` ("paper").
        step_sizes: those of the filter's fit for the frequencies and the slopes, (1000, 10) by default ("paper").
        trajectory: whether to record each step in `Sample.trajectory` ("paper").
    """
    settings = arguments.prior(params).settings
    if preset not in STEPS:
        raise BabeError(f"the preset must be one of {', '.join(STEPS)}, not {preset!r}")
    if degradation is not None and (preset != "paper" or response is not None):
        raise BabeError('degradation= needs preset="paper", and cannot be combined with response=')
    if preset == "fast" and known is not None:
        raise BabeError('known= needs preset="paper"; "fast" joins blocks that share their start_noise')
    of_fit = _given(start_lowpass=start_lowpass, step_sizes=step_sizes)
    if preset == "fast" and (names := of_fit + _given(sigmas=sigmas, trajectory=trajectory or None)):
        raise BabeError(f'{names[0]}= needs preset="paper"')
    if preset == "paper" and (names := _given(noise=noise, focus=focus)):
        raise BabeError(f'{names[0]}= needs preset="fast"')
    if of_fit and (names := _given(response=response, degradation=degradation)):
        raise BabeError(f"{of_fit[0]}= is for the fit of an unknown lowpass, and cannot be combined with {names[0]}=")
    if sigmas is not None and (names := _given(steps=steps, sigma_start=sigma_start)):
        raise BabeError(f"sigmas= sets the whole schedule, and cannot be combined with {names[0]}=")

    if isinstance(degradation, Degradation) and degradation.start is not None:
        y, audio = jnp.asarray(y), arguments.audio(params, degradation.start, "the degradation's start")
    else:
        y = audio = arguments.audio(params, y, "y")
    if callable(response):
        response = response(lowpass.grid_hz(settings.sample_rate))
    magnitudes = None if response is None else arguments.curve(response, "response")
    count = arguments.count(_first(breakpoints, paper.BREAKPOINTS), "breakpoints", least=1)
    points = fit.start(count) if start_lowpass is None else arguments.breakpoints(start_lowpass)
    if breakpoints not in (None, points.shape[1]):
        raise BabeError(f"start_lowpass has {points.shape[1]} breakpoints, and breakpoints= says {breakpoints}")
    start_key, key = jax.random.split(key)
    start = (
        jax.random.normal(start_key, audio.shape)
        if start_noise is None
        else arguments.like(audio, start_noise, "start_noise")
    )

    if preset == "fast":
        ignored = _given(xi=xi, churn=churn, weighted=weighted, fit_steps=fit_steps)
        if ignored := ignored + _given(sigma_start=sigma_start if settings.build().coloured else None):
            warnings.warn(f'preset="fast" ignores {", ".join(ignored)}', stacklevel=2)
        floor = None if noise is None else arguments.curve(noise, "noise")
        params = params.with_settings(focus=arguments.focus(_first(focus, settings.focus)))
        return _sample_fast(params, y, magnitudes, floor, start, sigma_start, steps, count)

    own = None if degradation is None else checked(degradation, y)
    hyper = hyperparameters_of(params).for_degradation(own) if own else hyperparameters_of(params)
    xi = arguments.number(_first(xi, hyper.xi), "xi")
    hyper = dataclasses.replace(
        hyper,
        steps=arguments.count(_first(steps, hyper.steps), "steps", least=2),
        sigma_start=arguments.number(_first(sigma_start, hyper.sigma_start), "sigma_start", above=hyper.sigma_min),
        sigmas=None if sigmas is None else arguments.sigmas(sigmas),
        xi=None if isinstance(xi, float) and xi == 0 else xi,
        churn=arguments.number(_first(churn, hyper.churn), "churn"),
        start_lowpass=points,
        step_sizes=arguments.step_sizes(_first(step_sizes, hyper.step_sizes)),
        weighted=bool(_first(weighted, hyper.weighted)),
        fit_steps=arguments.count(_first(fit_steps, hyper.fit_steps), "fit_steps", least=0),
    )
    held = None if known is None else guidance.Known(*(arguments.like(audio, known[i], f"known[{i}]") for i in (0, 1)))
    return paper.sample(as_denoiser(params), y, own or magnitudes, held, start, key, hyper, bool(trajectory))


def _sample_fast(
    params: Prior,
    y: jax.Array,
    response: jax.Array | None,
    noise: jax.Array | None,
    start: jax.Array,
    sigma_start: ArrayLike | None,
    steps: int | None,
    breakpoints: int,
) -> Sample:
    settings = params.settings
    if settings.build().coloured:
        steps = arguments.count(_first(steps, music.default_steps(settings.focus)), "steps", least=1)
        return music.sample(models_of(params), y, response, noise, start, steps, breakpoints)
    steps = arguments.count(_first(steps, white_noise.STEPS), "steps", least=2)
    sigma_start = arguments.number(_first(sigma_start, settings.sigma_start), "sigma_start", above=settings.sigma_min)
    if response is None or noise is None:
        found = blind.estimate(models_of(params).estimator, y, settings.sample_rate, response)
        response, noise = found.response, _first(noise, found.noise)
    observation, denoiser = white_noise.Observation(y, response, noise), as_denoiser(params)
    return white_noise.sample(
        denoiser, observation, start, sigma_start, steps, settings.level, settings.focus, breakpoints
    )


def estimate_filter(params: Prior, y: ArrayLike) -> FilterEstimate:
    """The filter and the noise that the fast preset finds in `y`, which is mono, of any length, at the prior's rate."""
    y = arguments.recording(params, y)
    return blind.estimate(models_of(params).estimator, y, params.settings.sample_rate)


def equalizer(params: Prior, y: ArrayLike) -> Degradation:
    """BABE-2's generative equaliser, set up for `sample(params, y, key, degradation=...)`.

    `y` may be a whole recording. The result then suits each of its blocks, and matches them all alike.
    """
    y, settings = arguments.recording(params, y), params.settings
    clean = spectrum_of(params.statistics, settings.sample_rate)
    return generative_equalizer(y, clean, settings.sample_rate, settings.sigma_data, settings.level)


def generate_audio(
    params: Prior,
    key: jax.Array,
    *,
    steps: int = 35,
    sigma_max: ArrayLike | None = None,
    churn: ArrayLike = paper.CHURN,
) -> jax.Array:
    """One segment drawn from the prior, with no observation. It starts from 30 σ_data by default."""
    settings = arguments.prior(params).settings
    sigma_max = arguments.number(_first(sigma_max, 30 * settings.sigma_data), "sigma_max", above=settings.sigma_min)
    churn, steps = arguments.number(churn, "churn"), arguments.count(steps, "steps", least=2)
    return paper.generate(as_denoiser(params), key, sigma_max, churn, steps, settings.sigma_min, settings.rho)


def models_of(params: Prior) -> music.Models:
    """The estimator computes at the prior's precision."""
    estimator = dataclasses.replace(params.estimator, precision=params.settings.precision)
    return music.Models(params.weights, estimator, params.settings.build(), params.settings.focus)


def hyperparameters_of(params: Prior) -> paper.Hyperparameters:
    return paper.Hyperparameters(params.settings.sigma_start, params.settings.sigma_min, params.settings.rho)


def _first(*choices: Any) -> Any:
    return next(choice for choice in choices if choice is not None)


def _given(**options: Any) -> list[str]:
    return [name for name, value in options.items() if value is not None]

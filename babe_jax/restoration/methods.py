"""Which methods a prior and the options call for."""

import functools

import numpy as np

from babe_jax import api
from babe_jax.errors import BabeError
from babe_jax.music.grid import HZ
from babe_jax.music.method import RUMBLE_HZ, MusicMethod
from babe_jax.paper.gramophone import SAMPLE_RATE as GRAMOPHONE_RATE
from babe_jax.paper.gramophone_method import GramophoneMethod
from babe_jax.paper.method import PaperMethod
from babe_jax.priors.denoiser import load_denoiser
from babe_jax.priors.load import load_prior
from babe_jax.priors.named import DENOISED_LEVELS
from babe_jax.priors.prior import Prior
from babe_jax.recording.method import Method
from babe_jax.recording.options import Options
from babe_jax.recording.stretch import Blocks
from babe_jax.white_noise.method import WhiteNoiseMethod


def preset_of(prior: Prior, options: Options) -> str:
    return options.preset or prior.settings.preset


def methods_for(prior: Prior, options: Options, music_above_hz: float = np.inf) -> list[Method]:
    """In their order. The last generates the highs. Those before it remove noise, and add highs above its band."""
    settings, preset, blind = prior.settings, preset_of(prior, options), options.cutoff_hz is None
    if options.cutoff_hz is not None and options.cutoff_hz >= settings.sample_rate / 2:
        raise BabeError(f"the cutoff must be below {settings.sample_rate / 2:g} Hz, where this prior's band ends")
    if options.equalize and preset == "paper" and not blind:
        raise BabeError("with the paper preset the equaliser finds the cutoff itself, so none can be given")

    methods: list[Method] = []
    denoised = np.where(HZ < RUMBLE_HZ, options.allows("rumble"), options.allows("hiss"))
    if options.denoiser:
        denoiser = load_denoiser(options.denoiser)
        methods.append(GramophoneMethod(denoiser.weights, denoiser.widths, denoiser.level))
        denoised &= HZ > GRAMOPHONE_RATE / 2
    dips = options.allows("dropouts")
    if preset == "fast" and settings.build().coloured:
        return [*methods, MusicMethod(api.models_of(prior), settings.level, denoised, blind, dips)]

    if denoised.any() or music_above_hz < np.inf:
        music = load_prior("music", estimator=prior.estimator, precision=settings.precision)
        dips &= music_above_hz < np.inf
        methods.append(MusicMethod(api.models_of(music), music.settings.level, denoised, blind, dips, music_above_hz))
    level = DENOISED_LEVELS.get(options.prior_name, settings.level) if options.denoiser else settings.level
    blocks = Blocks(settings.sample_rate, settings.length, level)
    if preset == "fast":
        return [*methods, WhiteNoiseMethod(api.as_denoiser(prior), settings.sigma_start, blocks, settings.focus)]
    equalizer = functools.partial(api.equalizer, prior.with_settings(level=level)) if options.equalize else None
    return [*methods, PaperMethod(api.as_denoiser(prior), api.hyperparameters_of(prior), blocks, blind, equalizer)]

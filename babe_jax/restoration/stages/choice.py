"""Choose the prior that explains a recording best: the one that takes added noise off it better.

A diffusion model's negative log-likelihood is, up to a constant, its denoising error in units of σ², summed over
log σ. Priors differ most where the noise is as loud as the music, so that one level is enough. Priors of different
rates hear the same seconds under the same noise, and are judged on the same band.

A coloured prior that comes first is kept without a trial, except where others can do better: above a low cutoff, where
a specialist places the partials more exactly.
"""

import dataclasses
import math

import jax
import numpy as np
from scipy import fft

from babe_jax.api import denoise
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import is_large, map_blocks
from babe_jax.recording.findings import Section, main_section
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import read_faded, survey

PASSAGES = 3
LOWEST_HZ, LEAST_TOP_HZ = 100, 1000
SPECIALISTS_HZ = 3400
GENERALIST, DECISIVE = "ensemble", 0.995
"""A longer window lowers the error on music of any kind, so this prior stands trial for the coloured one."""


def look(recording: Recording) -> dict[str, float] | None:
    """Each prior's error, or None if the first one stays."""
    if not recording.sections:
        return None
    coloured = recording.prior.settings.build().coloured
    if coloured and not all(map(_ends_low, recording.sections)):
        return None
    slowest = min(recording.priors.values(), key=lambda prior: prior.settings.sample_rate)
    if not (first := survey(recording.audio, slowest)):
        return None
    # Above the heard band, the prior that expects dull music would win.
    rate, heard_hz = first.tape.rate, main_section(recording.sections).cutoff_hz or np.inf
    top_hz = np.clip(heard_hz, LEAST_TOP_HZ, rate / 2)
    durations = [prior.settings.length / prior.settings.sample_rate for prior in recording.priors.values()]

    def error(prior: Prior) -> float:
        settings, own = prior.settings, survey(recording.audio, prior)
        assert own
        sigma = np.float32(settings.level * math.sqrt(settings.sample_rate / rate))
        noise = sigma * _white(math.ceil(max(durations)), settings.sample_rate)[: settings.length]
        blocks = [
            (read_faded(own.tape, each.start * own.tape.rate // rate, own.length)[each.channel], noise, sigma)
            for each in first.passages[:PASSAGES]
        ]
        judged = round(min(durations) * settings.sample_rate)
        misses = np.stack(list(map_blocks(_miss, prior, blocks, large=is_large(prior))))[:, :judged]
        hz = fft.rfftfreq(judged, 1 / settings.sample_rate)
        spectra = fft.rfft(misses / settings.level, norm="forward")
        return float(np.sum(np.abs(spectra[:, (hz > LOWEST_HZ) & (hz < top_hz)]) ** 2))

    if not coloured or GENERALIST not in recording.priors:
        return {name: error(prior) for name, prior in recording.priors.items()}
    _, *others = recording.priors
    errors = {name: error(recording.priors[name]) for name in others}
    return None if min(errors.values()) > DECISIVE * errors[GENERALIST] else errors


def act(recording: Recording, errors: dict[str, float]) -> Recording:
    best = min(errors, key=errors.__getitem__)
    chosen = dataclasses.replace(recording, priors={best: recording.priors[best], **recording.priors})
    return chosen.noting(f"the {best} prior explains the recording best; --prior sets another")


def _ends_low(section: Section) -> bool:
    return (section.cutoff_hz or np.inf) < SPECIALISTS_HZ


def _white(seconds: int, rate: int) -> np.ndarray:
    """Unit white noise. At a higher rate it is the same noise, with more frequencies above."""
    spectrum = np.random.default_rng(0).standard_normal((seconds * rate // 2 + 1, 2)) @ [1, 1j]
    return fft.irfft(spectrum / math.sqrt(2), seconds * rate, norm="ortho").astype(np.float32)


def _miss(prior: Prior, clip: jax.Array, noise: jax.Array, sigma: jax.Array) -> jax.Array:
    return denoise(prior, clip + noise, sigma) - clip

"""Choose the prior that explains a recording best: the one that takes added noise off it better.

A diffusion model's negative log-likelihood is, up to a constant, its denoising error in units of σ², summed over
log σ. Priors differ most where the noise is as loud as the music, so that one level is enough. Priors of different
rates hear the same seconds under the same noise, and are judged on the same band.
"""

import dataclasses
import math

import jax
import numpy as np
from scipy import fft

from babe_jax.api import denoise, statistics_of
from babe_jax.dsp.lowpass import BINS
from babe_jax.priors.prior import Prior
from babe_jax.restoration.devices import is_large, map_blocks
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import Survey, estimate_filter, read_faded, survey

PASSAGES = 3
HEARD_DB = -6.0
LOWEST_HZ, LEAST_TOP_HZ = 100, 1000


def look(recording: Recording) -> dict[str, float] | None:
    """Each prior's error."""
    slowest = min(recording.priors.values(), key=lambda prior: prior.settings.sample_rate)
    if not (first := survey(recording.audio, slowest)):
        return None
    rate, top_hz = first.tape.rate, _heard_hz(first, slowest)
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

    return {name: error(prior) for name, prior in recording.priors.items()}


def act(recording: Recording, errors: dict[str, float]) -> Recording:
    best = min(errors, key=errors.__getitem__)
    chosen = dataclasses.replace(recording, priors={best: recording.priors[best], **recording.priors})
    return chosen.noting(f"the {best} prior explains the recording best; --prior sets another")


def _heard_hz(seen: Survey, prior: Prior) -> float:
    """The top of the band that the filter left alone. Higher up, the prior that expects dull music would win."""
    rate, none = seen.tape.rate, np.zeros(BINS)
    found = estimate_filter(seen.profile, statistics_of(prior), sample_rate=rate, noise=none, removed=none)
    return max(float(np.mean(np.asarray(found.response) > 10 ** (HEARD_DB / 20))) * rate / 2, LEAST_TOP_HZ)


def _white(seconds: int, rate: int) -> np.ndarray:
    """Unit white noise. At a higher rate it is the same noise, with more frequencies above."""
    spectrum = np.random.default_rng(0).standard_normal((seconds * rate // 2 + 1, 2)) @ [1, 1j]
    return fft.irfft(spectrum / math.sqrt(2), seconds * rate, norm="ortho").astype(np.float32)


def _miss(prior: Prior, clip: jax.Array, noise: jax.Array, sigma: jax.Array) -> jax.Array:
    return denoise(prior, clip + noise, sigma) - clip

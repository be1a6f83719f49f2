"""Choose the prior that explains a recording best: the one that takes added noise off it better.

A diffusion model's negative log-likelihood is, up to a constant, its denoising error in units of σ², summed over
log σ. Priors differ most where the noise is as loud as the music, so that one level is enough.
"""

import functools
from collections.abc import Mapping

import numpy as np
from scipy import fft

from babe_jax.api import denoise
from babe_jax.audio.tape import Tape
from babe_jax.priors.prior import Prior
from babe_jax.restoration.survey import Passage, read_faded
from babe_jax.restoration.together import together, width

PASSAGES = 3
HEARD_DB = -6.0
LOWEST_HZ, LEAST_TOP_HZ = 100, 1000


def choose(tape: Tape, passages: list[Passage], priors: Mapping[str, Prior], response: np.ndarray) -> str:
    """`priors` share one rate, length and level.

    Only the band that `response` left alone counts. Higher up, the prior that expects the dullest music would win.
    """
    first, rng = next(iter(priors.values())), np.random.default_rng(0)
    length, sigma = first.settings.length, first.settings.level
    hz = fft.rfftfreq(length, 1 / tape.rate)
    top_hz = np.mean(response > 10 ** (HEARD_DB / 20)) * hz[-1]
    heard = (hz > LOWEST_HZ) & (hz < max(top_hz, LEAST_TOP_HZ))
    clips = [read_faded(tape, passage.start, length)[passage.channel] for passage in passages[:PASSAGES]]
    noise = sigma * rng.standard_normal(length, np.float32)

    def error(prior: Prior) -> float:
        misses = [np.asarray(denoise(prior, clip + noise, sigma)) - clip for clip in clips]
        return float(np.sum(np.abs(fft.rfft(misses)[:, heard]) ** 2))

    errors = list(together((functools.partial(error, prior) for prior in priors.values()), width(first)))
    return list(priors)[np.argmin(errors)]

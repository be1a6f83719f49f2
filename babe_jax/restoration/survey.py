"""One filter and one noise floor for a whole recording, from its most telling passages."""

import dataclasses

import jax
import numpy as np

from babe_jax.api import statistics_of
from babe_jax.audio.tape import Tape
from babe_jax.estimation import spectrum
from babe_jax.estimation.estimate import Estimate, estimate
from babe_jax.priors.prior import Prior
from babe_jax.sampling.fast import FADE, fade_in

PASSAGES = 8

_profile = jax.jit(spectrum.profile, static_argnames="sample_rate")
estimate_filter = jax.jit(estimate, static_argnames="sample_rate")


@dataclasses.dataclass(frozen=True)
class Passage:
    channel: int
    start: int


def read_faded(tape: Tape, start: int, length: int) -> np.ndarray:
    """A block of `tape` in which the tape's own ends fade, so that they do not pass for attacks."""
    position = np.arange(start, start + length)
    return tape.read(start, start + length) * fade_in(np.minimum(position, tape.frames - 1 - position), FADE)


def choose_passages(tape: Tape, length: int) -> list[Passage]:
    """The stretches with most playing in them, best first. Loud playing has the most highs to judge by."""
    starts = [min(start, max(tape.frames - length, 0)) for start in range(0, tape.frames, length)]
    scores = {}
    for start in dict.fromkeys(starts):
        block = tape.read(start, start + length)[:, : length // 32 * 32]
        # A mean of amplitudes, not of powers, so that one bang does not outweigh steady music.
        for channel, score in enumerate(block.reshape(tape.channels, 32, -1).std(2).mean(1)):
            scores[Passage(channel, start)] = score
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:PASSAGES]
    return [passage for passage in ranked if scores[passage] >= scores[ranked[0]] / 3]


def mean_profile(tape: Tape, passages: list[Passage], prior: Prior) -> spectrum.Profile:
    profiles = [
        jax.device_get(_profile(read_faded(tape, p.start, prior.settings.length)[p.channel], sample_rate=tape.rate))
        for p in passages
    ]
    return spectrum.Profile(np.mean([p.levels for p in profiles], 0), profiles[0].steady_spread)


def survey(tape: Tape, passages: list[Passage], prior: Prior, noise: np.ndarray, removed: np.ndarray) -> Estimate:
    """`noise` and `removed` are as for `estimate`."""
    profile, statistics = mean_profile(tape, passages, prior), statistics_of(prior)
    return jax.device_get(estimate_filter(profile, statistics, sample_rate=tape.rate, noise=noise, removed=removed))

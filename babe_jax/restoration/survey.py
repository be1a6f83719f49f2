"""A recording as a prior sees it, and its most telling passages. Each is worked out once for all stages."""

import dataclasses
import functools
import weakref

import jax
import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.estimation import spectrum
from babe_jax.estimation.estimate import estimate
from babe_jax.priors.prior import Prior
from babe_jax.recording.channels import Channels, find_channels
from babe_jax.white_noise.sampler import FADE, fade_in

PASSAGES = 8
SHORTEST_SECONDS = 0.3

_profile = jax.jit(spectrum.profile, static_argnames="sample_rate")
estimate_filter = jax.jit(estimate, static_argnames="sample_rate")


@dataclasses.dataclass(frozen=True)
class Passage:
    channel: int
    start: int


@dataclasses.dataclass(frozen=True)
class Survey:
    channels: Channels
    tape: Tape
    """The distinct channels, at the prior's rate and level."""
    length: int
    """Of the prior's blocks."""

    @property
    def gain(self) -> float:
        """From the recording's scale to that of `tape`."""
        return float(self.channels.gains[0])

    @functools.cached_property
    def passages(self) -> list[Passage]:
        return choose_passages(self.tape, self.length)

    def clips(self) -> list[np.ndarray]:
        return [read_faded(self.tape, passage.start, self.length)[passage.channel] for passage in self.passages]

    @functools.cached_property
    def profile(self) -> spectrum.Profile:
        profiles = jax.device_get([_profile(clip, sample_rate=self.tape.rate) for clip in self.clips()])
        return spectrum.Profile(np.mean([each.levels for each in profiles], 0), profiles[0].steady_spread)


_surveys: weakref.WeakKeyDictionary[Tape, dict[tuple[float, ...], Survey]] = weakref.WeakKeyDictionary()


def survey(audio: Tape, prior: Prior) -> Survey | None:
    """None for audio that is silent or too short to extend."""
    return survey_at(audio, prior.settings.sample_rate, prior.settings.level, prior.settings.length)


def survey_at(audio: Tape, rate: int, level: float, length: int) -> Survey | None:
    known = _surveys.setdefault(audio, {})
    if (key := (rate, level, length)) not in known:
        if audio.seconds < SHORTEST_SECONDS or not (channels := find_channels(audio, level)).distinct:
            return None
        known[key] = Survey(channels, channels.split(audio).resampled(rate), length)
    return known[key]


def read_faded(tape: Tape, start: int, length: int, within: range | None = None) -> np.ndarray:
    """A block that is silent outside `within`, or the tape. Those ends fade, so that they do not pass for attacks."""
    within, position = within or range(tape.frames), np.arange(start, start + length)
    inside = np.minimum(position - within.start, within.stop - 1 - position)
    return tape.read(start, start + length) * fade_in(inside, FADE)


def choose_passages(
    tape: Tape, length: int, within: range | None = None, rows: list[int] | None = None
) -> list[Passage]:
    """The stretches with most playing in them, best first. Loud playing has the most highs to judge by."""
    within = within or range(tape.frames)
    starts = [min(start, max(within.stop - length, within.start)) for start in within[::length]]
    scores: dict[Passage, float] = {}
    for start in dict.fromkeys(starts):
        block = tape.read(start, start + length)[:, : length // 32 * 32]
        # A mean of amplitudes, not of powers, so that one bang does not outweigh steady music.
        levels = block.reshape(tape.channels, 32, -1).std(2).mean(1)
        scores |= {Passage(row, start): levels[row] for row in rows or range(tape.channels)}
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:PASSAGES]
    return [passage for passage in ranked if scores[passage] >= scores[ranked[0]] / 3]

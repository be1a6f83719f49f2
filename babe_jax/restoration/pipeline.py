"""Restore a whole recording: remove the noise, match the level, estimate the filter, extend."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.api import equalizer, sample
from babe_jax.audio.tape import Tape
from babe_jax.commands.forecast import forecast
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.errors import BabeError
from babe_jax.estimation.estimate import Estimate
from babe_jax.priors.prior import Prior
from babe_jax.restoration import blocks
from babe_jax.restoration.channels import Channels, find_channels
from babe_jax.restoration.choice import choose
from babe_jax.restoration.cleanup import remove_noise
from babe_jax.restoration.gate import gate
from babe_jax.restoration.options import Findings, Options, Progress
from babe_jax.restoration.stages.equalize import Colour, survey_colour
from babe_jax.restoration.survey import Passage, choose_passages, survey

SHORTEST_SECONDS = 0.3
DOUBTFUL_SECONDS = 3.0
DOUBTFUL_DB = 6.0
BURIED_HZ, BURIED_DB = 4000, -45.0
"""Hiss above this level, relative to the music's, hides much of the treble."""


def restore_tape(
    source: Tape,
    priors: Mapping[str, Prior],
    options: Options,
    progress: Progress | None = None,
    say: Callable[[str], None] | None = None,
) -> tuple[Tape, Findings]:
    """The result is at the higher of the two rates, and is not limited: it may exceed full scale.

    Only what the prior adds is resampled, so anything that `source` holds above the prior's band stays. Of several
    `priors`, which must share their settings but for the network, the one that explains the recording best is used.
    """
    name, prior = next(iter(priors.items()))
    settings = prior.settings
    preset, hz = options.preset or settings.preset, grid_hz(settings.sample_rate)
    if options.cutoff_hz is not None and options.cutoff_hz >= hz[-1]:
        raise BabeError(f"the cutoff must be below {hz[-1]:g} Hz, where this prior's band ends")
    if options.equalize and options.cutoff_hz is not None and preset == "paper":
        raise BabeError("with the paper preset the equaliser finds the cutoff itself, so none can be given")
    cleaned = remove_noise(source, options.denoise, options.denoiser)
    base = cleaned.tape.resampled(max(source.rate, settings.sample_rate))
    findings = Findings(
        hz=hz, response_db=np.zeros_like(hz), cutoff_hz=None, prior=name, preset=preset, denoised=cleaned.applied
    )

    notes = tuple(cleaned.notes)

    def unextended(reason: str) -> tuple[Tape, Findings]:
        return base, dataclasses.replace(findings, notes=(*notes, f"{reason}, so no highs were added"))

    channels = find_channels(cleaned.tape, settings.level)
    if not channels.distinct:
        return unextended("the recording is silent")
    if source.seconds < SHORTEST_SECONDS:
        return unextended(f"the recording is shorter than {SHORTEST_SECONDS} s")
    work = channels.split(cleaned.tape).resampled(settings.sample_rate)
    # A deviation per sample stands for the same density only at the same rate.
    scale = channels.gains.mean() * np.sqrt(work.rate / source.rate)
    hiss, residual = (scale * density(hz) if density else 0 * hz for density in (cleaned.noise, cleaned.residual))
    passages = choose_passages(work, settings.length)
    if len(priors) > 1:
        name = choose(work, passages, priors, np.asarray(survey(work, passages, prior, residual, hiss).response))
        prior, findings = priors[name], dataclasses.replace(findings, prior=name)
        notes += (f"the {name} prior explains the recording best; --prior sets another",)
    colour = Colour(np.ones_like(hz), np.zeros_like(hz))
    if options.equalize:
        colour, found = survey_colour(work, passages, prior, residual, hiss)
    else:
        found = survey(work, passages, prior, residual, hiss)
    # Taking hiss away does not bring back the highs that it buried, whatever the filter was.
    if np.interp(BURIED_HZ, hz, hiss) > settings.level * 10 ** (BURIED_DB / 20):
        found = found._replace(full_band=0 * found.full_band)
    full_band = options.cutoff_hz is None and found.full_band > 0.5
    if full_band and not options.equalize:
        return unextended("the recording already has its full band")
    if preset == "fast" and not options.equalize and options.cutoff_hz is None:
        # The colour stays, but a resonance under the cutoff must not pass for bright playing.
        found = survey_colour(work, passages, prior, residual, hiss)[1]._replace(full_band=found.full_band)
    if full_band and preset == "fast":
        found = found._replace(response=jnp.ones_like(found.response))
        notes += ("the recording already has its full band, so it was only equalised",)

    count = len(blocks.block_starts(work.frames, prior))
    if say and (sentence := forecast(prior, preset, count * work.channels, options.equalize)):
        say(sentence)
    if options.equalize and preset == "paper":
        response, parts = _generative_equalizer(work, prior, options, channels, passages[0])
    else:
        response, parts = _extend(work, prior, preset, options, channels, passages[0], found, colour)
    added = Tape(work.rate, work.channels)
    for index, part in enumerate(parts):
        added.append(options.strength * part * gate(work, added.frames, added.frames + part.shape[1], settings.level))
        if progress:
            progress((index + 1) / count)
    added = added.resampled(base.rate)
    restored = Tape(base.rate, base.channels, (base.read(*s) + channels.mix @ added.read(*s) for s in base.spans()))
    response_db = 20 * np.log10(np.maximum(response, 1e-7))
    cutoff_hz = None if full_band and preset == "fast" else float(hz[response_db > -3][-1])
    if options.equalize:
        gain = _deviation(base) / _deviation(restored)
        restored = Tape(base.rate, base.channels, (gain * block for block in restored.blocks()))
        response_db += 20 * np.log10(colour.response) if preset == "fast" else 0
    return restored, dataclasses.replace(
        findings,
        response_db=response_db,
        cutoff_hz=cutoff_hz,
        equalized=options.equalize,
        notes=notes,
        warnings=_doubts(found, source.seconds) if options.cutoff_hz is None and not full_band else (),
    )


def _deviation(tape: Tape) -> float:
    mean = sum(block.sum(1, dtype=float, keepdims=True) for block in tape.blocks()) / tape.frames
    return float(np.sqrt(sum(np.sum((block - mean) ** 2) for block in tape.blocks()) / tape.frames))


def _extend(
    work: Tape,
    prior: Prior,
    preset: str,
    options: Options,
    channels: Channels,
    best: Passage,
    found: Estimate,
    colour: Colour,
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """The lowpass, and the blocks to add."""
    start_noise, length = blocks.StartNoise(options.seed, channels.correlation), prior.settings.length
    response = np.asarray(found.response)
    if options.cutoff_hz is not None:
        response = (grid_hz(work.rate) < options.cutoff_hz).astype(np.float32)
        # What the recording holds above the cutoff is to be ignored, so it counts as noise.
        found = found._replace(noise=jnp.where(response, found.noise, 100 * prior.settings.level))
    if preset == "fast":
        noise = np.tile(np.maximum(found.noise_to_replace(response), colour.noise), (work.channels, 1))
        return response, blocks.overlapping(work, prior, response * colour.response, noise, start_noise)
    if options.cutoff_hz is None:
        y = work.read(best.start, best.start + length)[best.channel]
        blind = sample(prior, y, jax.random.key(options.seed))
        response = np.asarray(blind.response)
        if work.frames <= length and work.channels == 1:
            return response, iter([np.asarray(blind.audio - y)[None, : work.frames]])
    return response, blocks.autoregressive(work, prior, lambda _: {"response": response}, start_noise)


def _generative_equalizer(
    work: Tape, prior: Prior, options: Options, channels: Channels, best: Passage
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """As `_extend`, by BABE-2. The curve is fitted on the best passage, and then held."""
    length = prior.settings.length
    y = work.read(best.start, best.start + length)[best.channel]
    blind = sample(prior, y, jax.random.key(options.seed), degradation=equalizer(prior, y))
    if work.frames <= length and work.channels == 1:
        return np.asarray(blind.response), iter([np.asarray(blind.audio - y)[None, : work.frames]])

    def held(block: np.ndarray) -> dict[str, Any]:
        return {
            "degradation": dataclasses.replace(equalizer(prior, block), parameters=blind.parameters),
            "fit_steps": 0,
        }

    start_noise = blocks.StartNoise(options.seed, channels.correlation)
    return np.asarray(blind.response), blocks.autoregressive(work, prior, held, start_noise)


def _doubts(found: Estimate, seconds: float) -> tuple[str, ...]:
    doubts = {
        f"{seconds:.1f} s is little to estimate a filter from": seconds < DOUBTFUL_SECONDS,
        "the recording may be dull by nature, and not filtered": found.full_band > 0.1,
        f"the filter is uncertain by {found.doubt_db:.0f} dB; --cutoff sets it by hand": found.doubt_db > DOUBTFUL_DB,
    }
    return tuple(doubt for doubt, holds in doubts.items() if holds)

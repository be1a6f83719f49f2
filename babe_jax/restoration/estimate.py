"""The second step: divide the recording into sections, and read each one's filter, colour and noise."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from scipy import ndimage, special

from babe_jax.api import models_of
from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import analyse, power_of
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.music.estimator import reading, sections
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.estimator.network import Reading
from babe_jax.music.estimator.resonances import resonances_of
from babe_jax.music.estimator.summary import LENGTH, Summary, pooled, weights_of
from babe_jax.music.grid import BINS, HOP, HZ, NEPERS_PER_DB, SAMPLE_RATE, WINDOW, pooling
from babe_jax.priors.prior import Prior
from babe_jax.recording.channels import Signals, signals_of
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Colour, Section, cutoff_of
from babe_jax.recording.memory import Memory
from babe_jax.recording.options import Options, Progress
from babe_jax.restoration.methods import preset_of
from babe_jax.restoration.windows import window_starts

COST = 20.0
_SHORTEST_SECTION_SECONDS, _SHORTEST_SIDE_SECONDS = 3.0, 30.0
_DEAD_CHANNEL_DB = 45.0
_LEAST_MUSIC_HZ = 400
_ERROR_SHARE = 0.5
"""Shrill is worse than dull, so the lowpass is taken as shallower by this share of its expected error."""
_LOW_RATE = 16000
"""A file of this rate or less surely lacks highs."""
_PASSBAND = 0.46
"""Of a file's rate. Above it a resampler rolls off, by an amount that the estimator reads too deep."""


def estimate(audio: Tape, prior: Prior, options: Options, progress: Progress, memory: Memory) -> tuple[Section, ...]:
    """There are no sections in a silent or very short recording."""
    if not (signals := signals_of(audio, SAMPLE_RATE)):
        return ()
    estimator = models_of(prior).estimator
    tape = signals.tape
    starts = memory.recall("starts", audio, lambda: window_starts(tape))
    windows, outlines = memory.recall("windows", audio, lambda: _describe(tape, starts, estimator, progress))

    found = []
    cuts = [] if options.one_section else _cuts(tape, starts, windows, outlines)
    for first, last in itertools.pairwise([0, *cuts, tape.frames]):
        inside = np.minimum(starts + LENGTH, last) - np.maximum(starts, first)
        own = Summary(*(each[inside >= 0.95 * inside.max()] for each in windows))
        seconds = first / SAMPLE_RATE, audio.seconds if last == tape.frames else last / SAMPLE_RATE
        for channels, summary, level in _by_channel(signals, own, estimator):
            summary = summary._replace(power=summary.power / signals.gain**2)
            section = _section(summary, _read(estimator, summary), audio.rate, prior, options)
            level = (level if cuts else 1) / signals.gain
            found.append(dataclasses.replace(section, start=seconds[0], end=seconds[1], channels=channels, level=level))
    return tuple(_with_cutoff(each, options.cutoff_hz) if options.cutoff_hz else each for each in found)


def _describe(tape: Tape, starts: np.ndarray, estimator: Estimator, progress: Progress) -> tuple[Summary, np.ndarray]:
    """Each window's summary and the outline of its filter, along the axes [window, channel]."""

    def windows() -> Iterator[tuple[np.ndarray]]:
        for index, start in enumerate(starts):
            progress(index / len(starts))
            yield from ((row,) for row in tape.read(start, start + LENGTH))

    rows = [(*summary, _outline(found)) for summary, found in map_blocks(_summary_and_reading, estimator, windows())]
    *summary, outlines = (
        np.reshape(each, (len(starts), tape.channels, *each[0].shape)) for each in zip(*rows, strict=True)
    )
    return Summary(*summary), outlines


def _summary_and_reading(estimator: Estimator, audio: jax.Array) -> tuple[Summary, Reading]:
    summary = reading.summarise(estimator, audio)
    return summary, reading.read(estimator, summary)


def _read(estimator: Estimator, summary: Summary) -> Reading:
    (found,) = map_blocks(reading.read, estimator, [(jax.tree.map(np.float32, summary),)])
    return found


def _outline(found: Reading) -> np.ndarray:
    damaged = special.expit(max(found.muffled, found.noisy))
    return damaged * sections.outline(found.response / NEPERS_PER_DB, special.expit(found.absent), HZ)


def _cuts(tape: Tape, starts: np.ndarray, windows: Summary, outlines: np.ndarray) -> list[int]:
    """The frames at which the medium or the filter changes."""
    count, hop = len(starts), np.median(np.diff(starts)) if len(starts) > 1 else LENGTH
    weights = np.mean([weights_of(_rows(windows, [row])) for row in range(tape.channels)], 0) * hop / LENGTH
    # A window in which the sound is cut off, or two records meet, reads as neither of its neighbours.
    outlines = ndimage.median_filter(outlines.reshape(count, -1), (3, 1), mode="mirror")
    floors = sections.surface(np.exp(windows.floor) * windows.power[..., None], HZ).reshape(count, -1)
    side, section = (
        math.ceil(each * SAMPLE_RATE / hop) for each in (_SHORTEST_SIDE_SECONDS, _SHORTEST_SECTION_SECONDS)
    )
    edges = sections.edges(outlines, floors, weights, side, section)[1:-1]
    cuts = sorted(_boundary(tape, int(starts[edge - 1]), int(starts[edge]) + LENGTH) for edge in edges)
    # The silence between two records goes with the first.
    shortest = _SHORTEST_SECTION_SECONDS * SAMPLE_RATE
    return [cut for cut, following in itertools.pairwise(cuts) if following - cut >= shortest] + cuts[-1:]


def _boundary(tape: Tape, start: int, stop: int) -> int:
    """Where the spectrum's shape changes most. A floor in each frame keeps the pause between two parts from ruling."""
    if stop - start > 2 * LENGTH:  # Digital silence parts the two windows.
        return stop - LENGTH
    power = sum(power_of(analyse(row, WINDOW))[:, :BINS] for row in tape.read(start, stop)) @ pooling(24)
    levels = np.log(power + 2.5e-12)
    shapes = levels - levels[:, 2:10].mean(1)[:, None]
    return start + WINDOW // 2 + HOP * sections.change_point(np.hstack([levels, shapes]))


def _rows(windows: Summary, rows: Any) -> Summary:
    """The windows of some channels, along one axis."""
    return Summary(*(each[:, rows].reshape(-1, *each.shape[2:]) for each in windows))


def _by_channel(
    signals: Signals, windows: Summary, estimator: Estimator
) -> Iterator[tuple[tuple[int, ...], Summary, float]]:
    """Each group of the file's channels that share a filter, its summary, and the level of the loudest channel."""
    each_row = [pooled(_rows(windows, [row])) for row in range(signals.tape.channels)]
    levels = np.sqrt([each.power for each in each_row])
    # A dead channel says nothing about the filter, and goes with the loudest. A silent one goes with the first.
    leaders = np.where(levels > levels.max() * 10 ** (-_DEAD_CHANNEL_DB / 20), np.arange(len(levels)), levels.argmax())
    outlines = (
        np.array([_outline(_read(estimator, each)) for each in each_row]) if len(each_row) > 1 else np.zeros((1, 1))
    )
    for rows in sections.alike(outlines[leaders]):
        channels = np.flatnonzero(np.isin(np.abs(signals.mix).argmax(1), rows))
        yield tuple(channels.tolist()), pooled(_rows(windows, sorted(set(leaders[rows])))), float(levels.max())


def _section(summary: Summary, found: Reading, source_rate: int, prior: Prior, options: Options) -> Section:
    hz, bins = grid_hz(SAMPLE_RATE), np.arange(BINS)
    first, end = reading.music_band(np.where(_PASSBAND * source_rate < HZ, 30, found.absent))
    response = ndimage.median_filter(reading.lowpass_of(found, _ERROR_SHARE), 5, mode="nearest")
    cutoff_hz, musical = min(cutoff_of(HZ, response), float(HZ[end])), HZ[end] > _LEAST_MUSIC_HZ
    # A prior of a low rate has nothing to add to music that nearly fills its band.
    narrow = reading.fills_band(response, end, prior.settings.sample_rate)
    if narrow or not musical:
        full_band = 1.0
    elif source_rate <= _LOW_RATE:
        full_band = 0.0
    else:
        full_band = float(special.expit(-reading.lacks_highs(found)))
    # No old record has its full band. The paper's sampler stays as published unless its own equaliser is asked for.
    record = float(np.clip(found.record, 0, 1)) if full_band <= 0.5 and preset_of(prior, options) == "fast" else 0.0
    share = record if options.equalize is None else float(options.equalize)
    noise = np.interp(hz, HZ, np.sqrt(summary.power * np.exp(reading.floor_of(found, summary, record))))
    whole = reading.colour_of(found) * resonances_of(summary, found, cutoff_hz) if share else np.ones(BINS)
    colour = np.interp(hz, HZ, whole**share)
    absent = ((bins >= end) & (full_band <= 0.5)) | ((bins < first) & (share * np.interp(HZ, hz, 1 - colour) > 0.5))
    top = min(end, np.sum(response > 0.03))
    weights = (bins < top) * (bins > top // 2) / (HZ + 1000)
    return Section(
        start=0.0,
        end=0.0,
        channels=(),
        level=0.0,
        hz=hz,
        response=np.ones_like(hz) if full_band > 0.5 else np.interp(hz, HZ, response),
        noise=noise,
        cutoff_hz=None if full_band > 0.5 else cutoff_hz,
        full_band_probability=full_band,
        uncertainty_db=1.25 * float(weights @ np.exp(found.spread) / NEPERS_PER_DB / (weights.sum() + 1e-9)),
        noisy=options.denoise == "on" or bool(musical and reading.has_noise(found, summary)),
        buried=np.interp(hz, HZ, absent.astype(float)),
        colour=Colour(colour, noise * np.maximum(1 - colour, 0)) if share else None,
        summary=summary,
    )


def _with_cutoff(section: Section, cutoff_hz: float) -> Section:
    """A cutoff that the user gives takes the place of the lowpass."""
    kept = section.hz < cutoff_hz
    return dataclasses.replace(
        section,
        response=kept.astype(np.float32),
        buried=(~kept).astype(np.float32),
        cutoff_hz=cutoff_of(section.hz, kept),
        full_band_probability=0.0,
        uncertainty_db=0.0,
    )

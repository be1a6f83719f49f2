"""Estimate what happened to the recording, with the learnt estimator: its sections, and each one's filter and noise."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, special

from babe_jax.dsp.frames import analyse, power_of
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.music.estimator import reading as damage
from babe_jax.music.estimator import sections
from babe_jax.music.estimator.file import load_estimator
from babe_jax.music.estimator.network import LENGTH
from babe_jax.music.estimator.reading import Lasting
from babe_jax.music.grid import BINS, HOP, SAMPLE_RATE, WINDOW, pooling
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Section, cutoff_of
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import Survey, survey_at

LEVEL, BLOCK = 0.063, 1 << 18
"""The music prior's, so that both share one survey."""
SHORTEST_SECTION_SECONDS, SHORTEST_SIDE_SECONDS = 3.0, 30.0
PAUSE_DB = 20.0
"""A window this far under the loud ones counts for half."""
DEAD_CHANNEL_DB = 45.0
LEAST_MUSIC_HZ = 400
_FEW_WINDOWS = 24
_HZ = np.arange(BINS) * SAMPLE_RATE / WINDOW


def look(recording: Recording) -> list[Section] | None:
    if not (seen := survey_at(recording.audio, SAMPLE_RATE, LEVEL, BLOCK)):
        return None
    tape, room = seen.tape, max(seen.tape.frames - LENGTH, 0)
    # A short recording can afford windows that overlap.
    count = 1 + max(-(-room // LENGTH), min(-(-2 * room // LENGTH), _FEW_WINDOWS))
    starts = np.linspace(0, room, count).astype(int)

    def windows() -> Iterator[tuple[np.ndarray]]:
        for index, start in enumerate(starts):
            recording.progress(index / count)
            yield from ((row,) for row in tape.read(start, start + LENGTH))

    rows = zip(*map_blocks(damage.lasting, load_estimator(), windows()), strict=True)
    readings = Lasting(*(np.reshape(each, (count, tape.channels, *each[0].shape)) for each in rows))
    weights = readings.power.mean(2)
    weights = 1e-6 + weights / (weights + np.quantile(weights, 0.9, axis=0) * 10 ** (-PAUSE_DB / 10) + 1e-30)

    edges = _edges(readings, weights.mean(1), room / (count - 1) if count > 1 else LENGTH)
    cuts = sorted(_boundary(seen, int(starts[edge - 1]), int(starts[edge]) + LENGTH) for edge in edges[1:-1])
    # The silence between two records goes with the first.
    shortest = SHORTEST_SECTION_SECONDS * SAMPLE_RATE
    cuts = [cut for cut, following in itertools.pairwise(cuts) if following - cut >= shortest] + cuts[-1:]
    found: list[Section] = []
    for first, last in itertools.pairwise([0, *cuts, tape.frames]):
        inside = np.minimum(starts + LENGTH, last) - np.maximum(starts, first)
        chosen = inside >= 0.95 * inside.max()
        end = recording.audio.seconds if last == tape.frames else last / SAMPLE_RATE
        own = Lasting(*(each[chosen] for each in readings))
        found += _by_channel(recording, seen, own, weights[chosen], first / SAMPLE_RATE, end)
    return found


def act(recording: Recording, found: list[Section]) -> Recording:
    return dataclasses.replace(recording, sections=tuple(found))


def _edges(readings: Lasting, weights: np.ndarray, hop: float) -> list[int]:
    """The first window of each section, and then their number."""
    count, weights = len(weights), weights * hop / LENGTH
    # A window in which the sound is cut off, or two records meet, reads as neither of its neighbours.
    outlines = ndimage.median_filter(_outline(readings).reshape(count, -1), (3, 1), mode="mirror")
    surfaces = sections.surface(readings.noise / LEVEL**2, _HZ).reshape(count, -1)
    side, section = (math.ceil(each * SAMPLE_RATE / hop) for each in (SHORTEST_SIDE_SECONDS, SHORTEST_SECTION_SECONDS))
    edges = [0]
    for first, last in itertools.pairwise(sections.sides(surfaces, weights, side)):
        edges += [first + edge for edge in sections.partition(outlines[first:last], weights[first:last], section)[1:]]
    return edges


def _outline(reading: Lasting) -> np.ndarray:
    damaged = special.expit(np.maximum(reading.muffled, reading.noisy))
    return sections.outline(reading.response_db, reading.dead, _HZ) * damaged[..., None]


def _boundary(seen: Survey, start: int, stop: int) -> int:
    """Where the spectrum's shape changes most. A floor in each frame keeps the pause between two parts from ruling."""
    power = sum(power_of(analyse(row, WINDOW))[:, :BINS] for row in seen.tape.read(start, stop)) @ pooling(24)
    levels = np.log(power + 1e-14)
    return (
        start
        + WINDOW // 2
        + HOP * sections.change_point(np.hstack([levels, levels - levels[:, 2:10].mean(1)[:, None]]))
    )


def _by_channel(
    recording: Recording, seen: Survey, readings: Lasting, weights: np.ndarray, start: float, end: float
) -> Iterator[Section]:
    def pooled(rows: list[int]) -> Lasting:
        own = Lasting(*(each[:, rows].reshape(-1, *each.shape[2:]) for each in readings))
        return damage.pooled(own, weights[:, rows].ravel())

    each_row = [pooled([row]) for row in range(seen.tape.channels)]
    whole = start == 0 and end == recording.audio.seconds
    levels = np.sqrt([each.power.mean() for each in each_row])
    level = LEVEL if whole else float(levels.max())
    # A dead channel says nothing about the filter, and goes with the loudest. A silent one goes with the first.
    leaders = np.where(levels > levels.max() * 10 ** (-DEAD_CHANNEL_DB / 20), np.arange(len(levels)), levels.argmax())
    for rows in sections.alike(np.array([_outline(each_row[leader]) for leader in leaders])):
        channels = np.flatnonzero(np.isin(np.abs(seen.channels.mix).argmax(1), rows))
        section = _section(pooled(sorted(set(leaders[rows]))), recording.source.rate, seen.gain)
        yield dataclasses.replace(
            section, start=start, end=end, channels=tuple(channels.tolist()), level=level / seen.gain
        )


def _section(reading: Lasting, source_rate: int, gain: float) -> Section:
    hz = grid_hz(SAMPLE_RATE)
    dead = np.maximum(reading.dead, source_rate / 2 < _HZ)
    response = 10 ** (ndimage.median_filter(damage.response_db_of(reading._replace(dead=dead)), 9, mode="nearest") / 20)
    music_hz = float(np.sum(~damage.beyond_music(1 - (1 - dead) * (1 - reading.holes))) * _HZ[1])
    dead = damage.beyond_music(dead).astype(float)
    musical = music_hz > LEAST_MUSIC_HZ
    full_band = float(special.expit(-damage.lacks_highs(reading._replace(dead=dead)))) if musical else 1.0
    weights = (1 - dead) / (_HZ + 1000) * (music_hz / 2 < _HZ)
    return Section(
        start=0.0,
        end=0.0,
        channels=(),
        level=0.0,
        hz=hz,
        response=np.ones_like(hz) if full_band > 0.5 else np.interp(hz, _HZ, response),
        noise=np.interp(hz, _HZ, np.sqrt(reading.noise)) / gain,
        cutoff_hz=None if full_band > 0.5 else min(cutoff_of(_HZ, response), music_hz),
        full_band_probability=full_band,
        uncertainty_db=1.25 * float(weights @ reading.error_db / (weights.sum() + 1e-9)),
        noisy=musical and damage.is_noisy(reading._replace(dead=dead)),
        buried=np.interp(hz, _HZ, dead) * musical,
    )

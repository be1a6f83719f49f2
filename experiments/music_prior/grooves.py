"""Random pop, rock, jazz, folk and Latin pieces for a General MIDI SoundFont, and loops of drum samples."""

from collections.abc import Iterator

import mido
import numpy as np

from experiments.ensemble_prior.performance import CHANNELS, SECONDS, Event, play
from experiments.ensemble_prior.writing import Player
from experiments.music_prior.studio import RATE
from experiments.piano_prior.instrument import Note
from experiments.piano_prior.textures import SCALES

DRUM_CHANNEL = 9
KITS = (0, 0, 8, 16, 25, 32, 40)
KICKS, SNARES, CYMBALS = (35, 36), (38, 40, 37, 39), (42, 42, 44, 46, 51, 53, 59, 54, 69, 70)
PERCUSSION = (41, 45, 48, 49, 54, 55, 56, 57, *range(60, 71), *range(73, 78), *range(80, 88))
BASSES = (32, 32, 33, 34, 35, 36, 38, 58)
CHORDS = (0, 0, 1, 2, 4, 6, 7, 16, 18, 21, 24, 25, 25, 25, 26, 27, 27, 28, 29, 29, 30, 30, 46, 48, 61, 105, 105, 105)
LEADS = (0, 9, 11, 12, 13, 15, 22, 24, 25, 26, 29, 40, 56, 57, 59, 61, 64, 65, 66, 71, 73, 104, 105, 107, 110)


def _pattern(rng: np.random.Generator, sixteenths: np.ndarray, usual: np.ndarray) -> Iterator[tuple[float, float]]:
    """Times and velocities of a bar that repeats with small changes. `usual` is each sixteenth's chance of a hit."""
    bar = (rng.random(16) < usual) * rng.uniform(0.45, 1, 16)
    for index, time in enumerate(sixteenths):
        velocity = bar[index % 16] if rng.random() > 0.06 else rng.choice([0, 0.5])
        if velocity:
            yield max(time + rng.normal(0, 0.006), 0.001), float(np.clip(velocity + rng.normal(0, 0.06), 0.1, 1))


def _grid(rng: np.random.Generator) -> np.ndarray:
    step = 15 / rng.uniform(65, 150)
    index = np.arange(int(SECONDS / step))
    return step * (index + rng.choice([0, 0, 0.3]) * (index % 2))


def _drums(rng: np.random.Generator, grid: np.ndarray, kit: bool) -> Iterator[Event]:
    yield 0, mido.Message("program_change", channel=DRUM_CHANNEL, program=int(rng.choice(KITS)))
    yield 0, mido.Message("control_change", channel=DRUM_CHANNEL, control=7, value=int(rng.uniform(85, 127)))
    parts = [(PERCUSSION, np.full(16, rng.uniform(0.05, 0.9))) for _ in range(rng.integers(3) if kit else 4)]
    if kit:
        parts += [(KICKS, np.tile([0.95, 0, 0.2, 0.1, 0.2, 0, 0.3, 0.1], 2))]
        parts += [(SNARES, np.tile([0, 0.05, 0.05, 0.1, 0.95, 0, 0.05, 0.1], 2))]
        parts += [(CYMBALS, np.tile([0.95, rng.random() ** 2], 8)), ((49, 57), 0.3 * np.eye(16)[0])]
    for keys, usual in parts:
        key, loudness = int(rng.choice(keys)), rng.uniform(85, 127)
        for time, velocity in _pattern(rng, grid, usual):
            yield time, mido.Message("note_on", channel=DRUM_CHANNEL, note=key, velocity=int(loudness * velocity))
    yield SECONDS + 0.5, mido.Message("control_change", channel=DRUM_CHANNEL, control=120)


def groove(rng: np.random.Generator) -> Iterator[Event]:
    """A rhythm section with or without drums, or percussion alone."""
    grid, style, tuning = _grid(rng), rng.choice(["band", "folk", "percussion"], p=[0.55, 0.3, 0.15]), rng.normal(0, 25)
    if style != "folk":
        yield from _drums(rng, grid, kit=rng.random() < (0.85 if style == "band" else 0.3))
    if style == "percussion":
        return
    scale = (np.array(SCALES[rng.integers(len(SCALES))]) + rng.integers(12)) % 12
    roots = rng.integers(7, size=len(grid) // 8 + 2)

    def chord(time: float, lowest: int, highest: int, degrees: tuple[int, ...] = (0, 2, 4)) -> np.ndarray:
        keys = np.arange(lowest, highest)
        return keys[np.isin(keys % 12, scale[(roots[np.searchsorted(grid, time) // 8] + np.array(degrees)) % 7])]

    def part(programs: tuple[int, ...], usual: np.ndarray, role: str) -> tuple[Player, list[Note]]:
        hits, notes, key = list(_pattern(rng, grid, usual)), [], int(rng.integers(58, 80))
        touch, strum, low = rng.uniform(0.5, 1), rng.uniform(0, 0.015), int(rng.integers(42, 60))
        for (time, velocity), (until, _) in zip(hits, [*hits[1:], (SECONDS, 0)], strict=False):
            if role == "lead":
                allowed = chord(time, 52, 90, (0, 1, 2, 4, 5))
                key = allowed[np.abs(allowed - key - rng.normal(0, 3)).argmin()]
            keys = {"bass": chord(time, 28, 48, (0,))[:1], "chords": chord(time, low, low + 20), "lead": [key]}[role]
            length = max(touch * (until - time), 0.03)
            notes += [Note(time + i * strum, length, int(k), velocity) for i, k in enumerate(keys)]
        return Player(int(rng.choice(programs)), 0, 127, 15 * rng.random() * (role == "lead")), notes

    parts = [part(BASSES, np.tile([0.9, 0.05, 0.4, 0.1], 4), "bass")] if rng.random() < 0.75 else []
    for _ in range(rng.integers(1, 3)):
        parts.append(part(CHORDS, np.tile([0.8, 0.3, 0.7, 0.3], 4) * rng.uniform(0.3, 1.6), "chords"))
    parts += [part(LEADS, np.full(16, rng.uniform(0.2, 0.9)), "lead") for _ in range(rng.integers(3))]
    for channel, (player, notes) in zip(CHANNELS, parts, strict=False):
        yield from play(player, notes, channel, tuning, rng)


def sampled_loop(hits: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """`SECONDS` of a few recorded drums."""
    grid, audio = _grid(rng), np.zeros(SECONDS * RATE, np.float32)
    for index in rng.choice(len(hits), rng.integers(2, 6)):
        hit = hits[index] / np.abs(hits[index]).max() * rng.uniform(0.2, 1)
        for time, velocity in _pattern(rng, grid, np.tile([1, 0.3, 0.7, 0.3], 4) * rng.uniform(0.15, 1)):
            place = audio[int(time * RATE) :][: len(hit)]
            place += velocity**2 * hit[: len(place)]
    return audio

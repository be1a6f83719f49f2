"""Play random pieces with a SoundFont, with vibrato, slides and swells. Needs the `fluidsynth` program and `mido`."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import mido
import numpy as np
import soundfile

from experiments.ensemble_prior.writing import Player, choose_players, compose
from experiments.piano_prior.instrument import Note

RATE = 44100
SECONDS = 10
GAP_SECONDS = 1
CONTROL_STEP = 0.012
CHANNELS = [channel for channel in range(16) if channel != 9]
"""General MIDI keeps channel 9 for drums."""
BEND_PER_CENT = 8192 / 200

Event = tuple[float, mido.Message]


def play(player: Player, notes: list[Note], channel: int, tuning: float, rng: np.random.Generator) -> Iterator[Event]:
    yield 0, mido.Message("program_change", channel=channel, program=player.program)
    time = np.arange(0, SECONDS, CONTROL_STEP)

    def drift(seconds: float) -> np.ndarray:
        knots = np.arange(0, SECONDS + seconds, seconds)
        return np.interp(time, knots, rng.standard_normal(len(knots)))

    depth = player.vibrato_cents * rng.uniform(0, 1.3) * np.clip(1 + 0.4 * drift(0.5), 0, 2)
    cents = tuning + depth * np.sin(2 * np.pi * CONTROL_STEP * np.cumsum(rng.uniform(4.8, 6.8) + 0.3 * drift(0.4)))
    for note in notes:
        start = max(note.start + rng.normal(0.03, 0.012), 0.001)
        if player.vibrato_cents:
            slide = rng.normal(0, 20) * np.exp(-np.abs(time - start) / 0.05)
            cents += (time >= start) * (time < start + note.duration) * (rng.normal(0, 5) + slide)
        yield start, mido.Message("note_on", channel=channel, note=note.key, velocity=int(127 * note.velocity))
        yield min(start + note.duration, SECONDS + 0.2), mido.Message("note_off", channel=channel, note=note.key)
    swell = np.clip(100 + 11 * drift(0.6), 50, 127)
    for at, bend, volume in zip(time, np.clip(cents, -199, 199) * BEND_PER_CENT, swell, strict=True):
        yield at, mido.Message("pitchwheel", True, channel=channel, pitch=int(bend))
        yield at, mido.Message("control_change", True, channel=channel, control=11, value=int(volume))
    yield SECONDS + 0.5, mido.Message("control_change", channel=channel, control=120)


def _piece(rng: np.random.Generator) -> Iterator[Event]:
    """Players with vibrato sometimes come as sections, each member with a vibrato and timing of its own."""
    players, channels, tuning = choose_players(rng), iter(CHANNELS), rng.uniform(-50, 50)
    section = min(rng.choice([1, 1, 3]), len(CHANNELS) // len(players))
    for player, notes in zip(players, compose(players, SECONDS, rng), strict=True):
        for _ in range(section if player.vibrato_cents else 1):
            yield from play(player, notes, next(channels), tuning, rng)


def perform(
    soundfont: Path,
    count: int,
    rng: np.random.Generator,
    piece: Callable[[np.random.Generator], Iterator[Event]] = _piece,
) -> Iterator[np.ndarray]:
    """`count` dry mono pieces of `SECONDS`, at `RATE`."""
    slot, midi = SECONDS + GAP_SECONDS, mido.MidiFile()
    track, now = midi.add_track(), 0
    for index in range(count):
        for at, message in sorted(piece(rng), key=lambda event: event[0]):
            tick = round((index * slot + at) * 2 * midi.ticks_per_beat)
            message.time, now = tick - now, tick
            track.append(message)
    with tempfile.TemporaryDirectory() as scratch:
        midi.save(f"{scratch}/pieces.mid")
        options = f"-niq -R 0 -C 0 -O float -r {RATE} -F".split()
        subprocess.run(
            ["fluidsynth", *options, f"{scratch}/out.wav", soundfont, f"{scratch}/pieces.mid"], check=True, timeout=3600
        )
        for block in soundfile.blocks(f"{scratch}/out.wav", slot * RATE, frames=count * slot * RATE, dtype="float32"):
            yield block[: SECONDS * RATE].mean(1)

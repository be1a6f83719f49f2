"""The first step: the speed, the repairs of the waveform, and the fold to mono."""

import functools
from typing import NamedTuple

from babe_jax.audio.tape import Tape
from babe_jax.errors import BabeError
from babe_jax.recording.findings import Repair
from babe_jax.recording.memory import Memory
from babe_jax.recording.options import Options
from babe_jax.recording.pace import Pace
from babe_jax.recording.tapes import played
from babe_jax.repairs import clicks, cracks, declip, glitches, hum, mono, tones, wow
from babe_jax.repairs.segments import Repairer

# Glitches and clipping come first, since any other repair would move the samples off the values that give them away.
# Wow comes last, since hum and whistles are steady only until it is undone.
_REPAIRERS: dict[str, tuple[Repairer, float]] = {
    "glitches": (glitches.repair, 5),
    "declip": (declip.repair, 30),
    "cracks": (cracks.repair, 10),
    "clicks": (clicks.repair, 50),
    "hum": (hum.repair, 15),
    "tones": (tones.repair, 10),
    "wow": (wow.repair, 20),
}
COST = sum(cost for _, cost in _REPAIRERS.values())


class Repairs(NamedTuple):
    source: Tape
    """The input at its right speed, and folded if the result is."""
    audio: Tape
    done: tuple[Repair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def repair(source: Tape, options: Options, pace: Pace, memory: Memory) -> Repairs:
    inputs = source, options.speed, options.mono, options.denoise, tuple(map(options.allows, _REPAIRERS))
    return memory.recall("repairs", inputs, lambda: _repair(source, options, pace))


def _repair(source: Tape, options: Options, pace: Pace) -> Repairs:
    if options.mono and source.channels > 2:
        raise BabeError(f"--mono folds two channels, and this recording has {source.channels}")
    source = audio = played(source, options.speed)
    done = []
    for name, (repairer, cost) in _REPAIRERS.items():
        if name == "clicks" and options.denoise == "on":
            repairer = functools.partial(clicks.repair, forced=True)
        progress = pace.step(cost)
        if options.allows(name) and (repaired := repairer(audio, progress)):
            audio = repaired.audio
            done.append(repaired.repair)
    folded = mono.fold(source, audio) if options.mono else mono.Folded(source, audio)
    return Repairs(folded.source, folded.audio, tuple(done), folded.notes, folded.warnings)

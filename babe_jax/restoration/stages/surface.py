"""Measure the steady noise, and decide whether there is hiss or rumble for later stages to remove."""

import dataclasses

import numpy as np

from babe_jax.restoration.blockwise import Normalised, normalise
from babe_jax.restoration.floor import Floor, measure_floor
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> Floor | None:
    """None if there is too little sound to tell."""
    floor = mean_floor(normalise(recording.audio))
    return dataclasses.replace(floor, hiss=True) if floor and recording.options.denoise == "on" else floor


def mean_floor(audio: Normalised, *, rumble: bool = False) -> Floor | None:
    """Over the channels. `rumble` forces that finding."""
    floors, heard = [], []
    for channel in range(audio.tape.channels):
        passages = audio.passages(channel)
        if floor := measure_floor(passages, audio.tape.rate, rumble=rumble):
            floors.append(floor)
            # A channel far beneath the others does not decide for them.
            heard += [floor] * bool(np.std(passages) > 0.1)
    if not floors:
        return None
    power, bare = np.mean([floor.power for floor in floors], 0), np.all([floor.bare for floor in floors], 0)
    return Floor(floors[0].hz, power, bare, any(f.hiss for f in heard), any(f.rumble for f in heard))

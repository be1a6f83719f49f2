"""Estimate what happened to the recording: here, one filter and one noise for all of it."""

import dataclasses

import jax
import numpy as np

from babe_jax.api import statistics_of
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.restoration.colour import separate
from babe_jax.restoration.findings import Section, cutoff_of
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import estimate_filter, survey

BURIED_HZ, BURIED_DB = 4000, -45.0
"""Hiss above this level, relative to the music's, hides much of the treble."""


def look(recording: Recording) -> list[Section] | None:
    prior, options = recording.prior, recording.options
    if not (seen := survey(recording.audio, prior)):
        return None
    rate, hz = seen.tape.rate, grid_hz(seen.tape.rate)
    removed = left = np.zeros(len(hz))
    if hiss := recording.hiss:
        scale = seen.gain * np.sqrt(hz[-1] / hiss.hz[-1])
        removed, left = (scale * np.interp(hz, hiss.hz, spectrum) for spectrum in (hiss.before, hiss.after))
    # Taking hiss away does not bring back the highs that it buried, whatever the filter was.
    buried = np.interp(BURIED_HZ, hz, removed) > prior.settings.level * 10 ** (BURIED_DB / 20)
    found = estimate_filter(seen.profile, statistics_of(prior), sample_rate=rate, noise=left, removed=removed)
    found, colour = jax.device_get(found), None
    full_band = 0.0 if buried else float(found.full_band)
    if options.equalize:
        colour, found = separate(seen, prior, found, left, removed)
        colour, full_band = colour._replace(noise=colour.noise / seen.gain), min(full_band, float(found.full_band))
    elif full_band <= 0.5 and recording.preset == "fast" and options.cutoff_hz is None:
        # The colour stays, but a resonance under the cutoff must not pass for bright playing.
        found = separate(seen, prior, found, left, removed)[1]
    response = np.asarray(found.response)
    section = Section(
        start=0.0,
        end=recording.audio.seconds,
        channels=tuple(range(recording.audio.channels)),
        hz=hz,
        response=response,
        noise=np.asarray(found.noise) / seen.gain,
        level=prior.settings.level / seen.gain,
        cutoff_hz=cutoff_of(hz, response),
        full_band_probability=full_band,
        uncertainty_db=float(found.doubt_db),
        buried=np.asarray(found.buried),
        colour=colour,
    )
    return [dataclasses.replace(section, response=np.ones_like(hz), cutoff_hz=None) if section.full_band else section]


def act(recording: Recording, sections: list[Section]) -> Recording:
    return dataclasses.replace(recording, sections=tuple(sections))

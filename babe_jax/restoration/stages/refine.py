"""Refine the learnt estimate in closed form, from the statistics of the prior's own music.

A white-noise prior undoes the filter exactly as told, and the closed form is the more exact of the two on a plain
filter. But it takes any energy for music, so it stands only where the learnt estimate agrees. It also gives the colour.
It is the mean over filter shapes and cutoffs, each weighted by how likely it makes the recording's band levels.
"""

import dataclasses

import jax
import numpy as np

from babe_jax.api import statistics_of
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.recording.findings import Section, cutoff_of
from babe_jax.restoration.colour import separate
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import Survey, estimate_filter, survey
from babe_jax.white_noise.blind import FOOLED_RATIO, IGNORED, REACH_HZ, TOP_SHARE

BURIED_HZ, BURIED_DB = 4000, -45.0
"""Hiss above this level, relative to the music's, hides much of the treble."""


def look(recording: Recording) -> list[Section] | None:
    if not recording.sections or not (seen := survey(recording.audio, recording.prior)):
        return None
    closed = _closed_form(recording, seen)
    if recording.coloured:
        return [dataclasses.replace(section, colour=closed.colour) for section in recording.sections]
    learnt = [_for_white_noise(section, closed) for section in recording.sections]
    cutoff_hz = learnt[0].cutoff_hz or np.inf
    fooled = (closed.cutoff_hz or np.inf) > FOOLED_RATIO * cutoff_hz or REACH_HZ < cutoff_hz < np.inf
    return learnt if len(learnt) > 1 or fooled else [closed]


def _for_white_noise(section: Section, closed: Section) -> Section:
    """On the prior's grid. Its sampler knows no holes, so where no music is heard, the noise must say so."""
    section = dataclasses.replace(section.on_grid(closed.hz), colour=closed.colour)
    if section.cutoff_hz is None or section.cutoff_hz > TOP_SHARE * closed.hz[-1]:
        return dataclasses.replace(section, response=np.ones_like(closed.hz), cutoff_hz=None, full_band_probability=1.0)
    unheard = np.asarray(section.buried) > 0.5
    return dataclasses.replace(section, noise=np.where(unheard, IGNORED * section.level, section.noise))


def _closed_form(recording: Recording, seen: Survey) -> Section:
    prior, options = recording.prior, recording.options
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
    # Above the input's own band lie only the resampler's images.
    response, own = np.asarray(found.response), hz <= recording.source.rate / 2
    section = Section(
        start=0.0,
        end=recording.audio.seconds,
        channels=tuple(range(recording.audio.channels)),
        hz=hz,
        response=response,
        noise=np.where(own, found.noise, IGNORED * prior.settings.level) / seen.gain,
        level=prior.settings.level / seen.gain,
        cutoff_hz=cutoff_of(hz, response),
        full_band_probability=full_band,
        uncertainty_db=float(found.doubt_db),
        buried=np.asarray(found.buried),
        colour=colour,
    )
    return dataclasses.replace(section, response=np.ones_like(hz), cutoff_hz=None) if section.full_band else section


def act(recording: Recording, sections: list[Section]) -> Recording:
    return dataclasses.replace(recording, sections=tuple(sections))

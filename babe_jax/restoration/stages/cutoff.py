"""A cutoff that the user gives takes the place of every section's lowpass."""

import dataclasses

import numpy as np

from babe_jax.recording.findings import Section, cutoff_of
from babe_jax.restoration.stages.base import Recording

_IGNORED = 100
"""What the recording holds above the cutoff is to be ignored, so it counts as noise so many times the music's RMS."""


def look(recording: Recording) -> float | None:
    return recording.options.cutoff_hz


def act(recording: Recording, cutoff_hz: float) -> Recording:
    def given(section: Section) -> Section:
        kept = section.hz < cutoff_hz
        return dataclasses.replace(
            section,
            response=kept.astype(np.float32),
            noise=np.where(kept, section.noise, _IGNORED * section.level),
            cutoff_hz=cutoff_of(section.hz, kept),
            full_band_probability=0.0,
            uncertainty_db=0.0,
        )

    return dataclasses.replace(recording, sections=tuple(map(given, recording.sections)))

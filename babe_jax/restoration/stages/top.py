"""Where a specialist's band ends, a wider coloured prior among the candidates goes on."""

import dataclasses

import numpy as np

from babe_jax.priors.prior import Prior
from babe_jax.recording.tapes import combined
from babe_jax.restoration.stages import cutoff, regenerate
from babe_jax.restoration.stages.base import Recording

TRUSTED_SHARE = 0.9
"""Of the specialist's band. Its training audio fades above that."""


def look(recording: Recording) -> Prior | None:
    rate = recording.prior.settings.sample_rate
    wider = (prior for prior in recording.priors.values() if prior.settings.sample_rate > rate)
    return next((prior for prior in wider if prior.settings.build().coloured), None) if recording.added else None


def act(recording: Recording, prior: Prior) -> Recording:
    assert recording.added
    top_hz = TRUSTED_SHARE * recording.prior.settings.sample_rate / 2
    muffled = [each for each in recording.findings["estimate"] if not each.full_band]
    so_far = Recording(
        source=recording.source,
        audio=combined(np.add, recording.audio, recording.added),
        options=dataclasses.replace(recording.options, cutoff_hz=top_hz, denoise="off", denoiser=None, equalize=False),
        priors={"": prior},
        excerpt=recording.excerpt,
        sections=tuple(muffled),
        progress=recording.progress,
    )
    so_far = cutoff.act(so_far, top_hz)
    if not (stretches := regenerate.look(so_far)) or not (highs := regenerate.act(so_far, stretches).added):
        return recording
    return dataclasses.replace(recording, added=combined(np.add, recording.added, highs))

"""Run a gramophone denoiser over audio of any length and rate."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.errors import BabeError
from babe_jax.paper.gramophone import HOP, SAMPLE_RATE, GramophoneUNet, to_audio, to_spectrogram
from babe_jax.priors.denoiser import Denoiser, load_denoiser
from babe_jax.recording.channels import find_channels
from babe_jax.recording.options import Progress
from babe_jax.restoration.blockwise import normalise
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.stages.hiss import without_hiss
from babe_jax.restoration.stages.surface import mean_floor

SEGMENT = 434 * HOP
"""Five seconds, as in the authors' training."""
_EDGE, _FADE = 1024, 1024


def look(recording: Recording) -> Denoiser | None:
    return load_denoiser(recording.options.denoiser) if recording.options.denoiser else None


def act(recording: Recording, denoiser: Denoiser) -> Recording:
    surface = recording.findings.get("surface")
    if not surface:
        return recording
    if not surface.hiss and "clicks" not in recording.findings:
        return recording.noting("no surface noise was found, so the denoiser was not run; --denoise on runs it")
    noisy, channels = normalise(recording.audio), find_channels(recording.audio, 1.0)
    floor = mean_floor(noisy, rumble="rumble" in recording.acted) or surface
    filtered, hiss = without_hiss(recording.audio, floor)
    otherwise = channels.split(filtered) if surface.hiss else noisy.tape
    cleaned = apply_denoiser(denoiser, noisy.tape, otherwise, recording.progress)
    left = mean_floor(dataclasses.replace(noisy, tape=cleaned)) or floor
    hiss = hiss._replace(after=np.minimum(noisy.level * np.sqrt(left.power), hiss.before))
    recording = recording.repaired(noisy.replaced(cleaned), "removed the noise with the given denoiser")
    return dataclasses.replace(recording, hiss=hiss)


def apply_denoiser(denoiser: Denoiser, noisy: Tape, otherwise: Tape, progress: Progress = lambda _: None) -> Tape:
    """`noisy` has an RMS of about 1. Above the network's band, the result is taken from `otherwise`."""
    low = otherwise.resampled(SAMPLE_RATE)
    change = Tape(SAMPLE_RATE, noisy.channels)
    for block in _segments(denoiser, noisy.resampled(SAMPLE_RATE)):
        change.append(block - low.read(change.frames, change.frames + block.shape[1]))
        progress(change.frames / low.frames)
    change = change.resampled(noisy.rate)
    return Tape(noisy.rate, noisy.channels, (otherwise.read(*span) + change.read(*span) for span in noisy.spans()))


def _segments(denoiser: Denoiser, noisy: Tape) -> Iterator[np.ndarray]:
    """Each segment's edges are dropped, since only one frame covers them, and what remains is crossfaded."""
    rise, tail = np.sin(np.pi / 2 * (np.arange(_FADE) + 0.5) / _FADE) ** 2, None
    for start, stop in noisy.spans(SEGMENT - 2 * _EDGE - _FADE):
        segment = noisy.read(start - _EDGE, start - _EDGE + SEGMENT) * np.float32(denoiser.level)
        block = np.stack([_denoise(denoiser.widths, denoiser.weights, row) for row in segment])[:, _EDGE:-_EDGE]
        if not np.isfinite(block).all():
            raise BabeError("the denoiser's output is not finite; its weights are probably damaged")
        if tail is not None:
            block[:, :_FADE] = rise * block[:, :_FADE] + (1 - rise) * tail
        tail = block[:, -_FADE:]
        yield block[:, : stop - start] / denoiser.level


@functools.partial(jax.jit, static_argnums=0)
def _denoise(widths: tuple[int, ...], weights: Any, audio: jax.Array) -> jax.Array:
    estimates: Any = GramophoneUNet(widths).apply({"params": weights}, to_spectrogram(audio))
    return to_audio(estimates[1])

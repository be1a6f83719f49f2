"""With a prior for noise of any colour, remove the noise and generate the highs at once."""

import dataclasses
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.api import as_denoiser
from babe_jax.music import sampler as coloured
from babe_jax.music.estimator import reading as damage
from babe_jax.music.estimator.file import Estimator, load_estimator
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Hiss, Section, main_section
from babe_jax.recording.tapes import combined
from babe_jax.restoration.blocks import StartNoise, Stretch, block_count, crossfaded, gather, plan
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> list[Stretch] | None:
    options = recording.options
    allowed = options.denoise != "off" and "hiss" not in options.skip and options.denoiser is None
    hissy = "surface" in recording.findings and recording.findings["surface"].hiss

    def noisy(section: Section) -> bool:
        """Percussion can pass for noise, so a section with its full band must also show a steady floor."""
        return options.denoise == "on" or (section.noisy and (hissy or not section.full_band))

    sections = [dataclasses.replace(section, noisy=allowed and noisy(section)) for section in recording.sections]
    return plan(dataclasses.replace(recording, sections=tuple(sections)), noisy=True) or None


def act(recording: Recording, stretches: list[Stretch]) -> Recording:
    recording.announce(recording.prior, "fast", block_count(stretches))
    white = StartNoise(recording.options.seed, stretches[0].survey.channels.correlation)
    blocks = (block for stretch in stretches for block in _blocks(stretch, white, recording.options.cutoff_hz is None))
    drawn = map_blocks(_changes, (recording.prior, load_estimator()), blocks)
    joined = (block for stretch in stretches for block in crossfaded(stretch, drawn))
    highs, noise = gather(recording, stretches, joined, 2)
    if not (noisy := [stretch.section for stretch in stretches if stretch.section.noisy]):
        return recording.extended(highs)
    cleaned = combined(np.subtract, recording.audio.resampled(recording.rate), noise.resampled(recording.rate))
    main = main_section(noisy)
    recording = dataclasses.replace(recording, hiss=Hiss(main.hz, main.noise, 0 * main.noise))
    return recording.extended(highs, cleaned).noting("removed hiss")


def _blocks(stretch: Stretch, white: StartNoise, blind: bool) -> Iterator[tuple[np.ndarray, ...]]:
    section: Section = stretch.section
    response = section.response * (np.asarray(section.buried) < 0.5) ** (blind and not section.full_band)
    response = (response * (section.colour.response if section.colour else 1)).astype(np.float32)
    switches = [np.array(each, np.float32) for each in (blind and not section.full_band, section.noisy)]
    for start in stretch.starts:
        for y, own in zip(stretch.read(start), white.read(start, stretch.survey.length)[stretch.rows], strict=True):
            yield y.astype(np.float32), response, own, *switches


def _changes(
    models: tuple[Prior, Estimator],
    y: jax.Array,
    response: jax.Array,
    white: jax.Array,
    fill: jax.Array,
    noisy: jax.Array,
) -> jax.Array:
    """The highs to add, and the noise to take away."""
    prior, estimator = models
    local, focus = damage.local(estimator, y), prior.settings.focus
    response = coloured.on_bins(response)
    noise = jnp.maximum(local.noise, fill * (1 - noisy) * coloured.spill(y, response))
    observation = coloured.Observation(y, response, noise, fill * (local.holes > 0.5))
    drawn = coloured.extend(as_denoiser(prior), observation, white, coloured.default_steps(focus), focus, noisy)
    return jnp.stack([drawn.highs, noisy * (y + drawn.highs - drawn.audio)])

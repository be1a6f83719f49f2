"""Whole recordings with the music sampler, which removes the noise and generates what is missing at once."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.spectrogram import analyse, power, smooth, synthesise
from babe_jax.music import sampler
from babe_jax.music.estimator import reading
from babe_jax.music.estimator.summary import SILENT, Summary
from babe_jax.music.grid import HOP, HZ, WINDOW
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Section
from babe_jax.recording.method import Changes
from babe_jax.recording.stretch import Blocks, Stretch

RUMBLE_HZ = 36
"""Beneath the double bass's lowest note."""
_LOWEST_NOTES_HZ = (25, 50)
"""The equaliser's bass fades in between these."""
_SEAM_SHARE = 0.003


class _Task(NamedTuple):
    """What is to be done in a section. The curves are on the prior's bins."""

    summary: Summary
    lowpass: np.ndarray
    colour: np.ndarray
    floor: np.ndarray
    absent: np.ndarray
    removed: np.ndarray
    full_band: np.ndarray
    fills_holes: np.ndarray
    fills_dips: np.ndarray
    generated: np.ndarray


@dataclasses.dataclass(frozen=True)
class MusicMethod:
    models: sampler.Models
    level: float
    denoised: np.ndarray
    """True for the bins whose noise is to go, if the section has any."""
    blind: bool
    """If not, the section's filter is given, and all under it is taken as it is."""
    fills_dips: bool
    above_hz: float = 0.0
    """It generates only above this, and leaves the rest to another method. If infinite, it only removes noise."""
    cost = 220.0

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.models.network.sample_rate, self.models.network.length, self.level, margin=WINDOW)

    def wants(self, section: Section) -> bool:
        lacking = section.colour is not None or not section.full_band
        return (section.noisy and bool(self.denoised.any())) or (self.above_hz < HZ[-1] and lacking)

    def changes(self, stretch: Stretch) -> Changes:
        section = stretch.section

        def on_bins(curve: np.ndarray | float) -> np.ndarray:
            return np.interp(HZ, section.hz, np.broadcast_to(curve, section.hz.shape)).astype(np.float32)

        task = _Task(
            section.summary._replace(power=np.float32(section.summary.power * stretch.scale**2)),
            on_bins(section.response),
            on_bins(section.colour.response if section.colour else 1),
            on_bins(section.noise * stretch.scale) ** 2,
            on_bins(section.buried) > 0.5,
            np.asarray(self.denoised & section.noisy, np.float32),
            np.array(section.full_band),
            np.array(self.blind and not section.full_band),
            np.array(self.fills_dips and section.noisy),
            self.above_hz <= HZ,
        )
        ends = (
            np.float32(np.subtract([stretch.span.start, stretch.span.stop], start))
            for start in stretch.starts
            for _ in stretch.rows
        )
        blocks = ((*block, own, task) for block, own in zip(stretch.blocks(), ends, strict=True))
        return Changes(section, stretch.joined(map_blocks(_changes, self.models, blocks)))


def _changes(models: sampler.Models, y: jax.Array, white: jax.Array, ends: jax.Array, task: _Task) -> jax.Array:
    """`ends` are the samples at which the recording or its section begins and ends."""
    local = reading.local(models.estimator, y, task.summary)
    tone = task.colour * jnp.where(task.fills_dips, local.dips, 1)
    # What is steady is never raised as bass, and beneath the lowest notes it is rumble.
    steady = ((task.colour < 0.7) + 4 * (HZ < RUMBLE_HZ)) * task.summary.power * jnp.exp(task.summary.floor)
    # With a full band only steady noise goes, since what comes and goes there may be cymbals.
    noise = jnp.maximum(~task.full_band * local.noise, jnp.maximum(steady, task.floor)) + _seams(y, ends)
    damage = sampler.Damage(task.lowpass, tone, noise, task.absent | (task.fills_holes & local.holes))
    found = sampler.estimate(models, y, damage, white, sampler.default_steps(models.focus))
    gains = _bass_limit(power(found.drawn).mean(0), task)
    found = found._replace(mean=gains * found.mean, drawn=gains * found.drawn)
    removed, toned, highs = sampler.changes(found, damage, task.removed)
    parts = removed, task.generated.any() * toned, task.generated * highs
    return jnp.stack([synthesise(each, len(y)) for each in parts])


def _seams(y: jax.Array, ends: jax.Array) -> jax.Array:
    """[frame, 1]: noise in the frames that hold a cut, which spreads into bins that the lowpass emptied.

    The audio is cut at its `ends`, and beside digital silence.
    """
    level = power(analyse(y, WINDOW))[:, 2:].mean(1, keepdims=True)  # An offset fills the first two bins.
    edited = smooth((level <= SILENT * level.mean()).astype(jnp.float32), 2 * WINDOW // HOP + 1, 0) > 0
    distance = jnp.abs((np.arange(len(level))[:, None] + 0.5) * HOP - ends).min(1, keepdims=True)
    return _SEAM_SHARE * level * (edited | (distance < WINDOW // 2))


def _bass_limit(restored: jax.Array, task: _Task) -> jax.Array:
    """Gains that keep the equaliser's bass, drawn or raised, within its largest boost over what the section has."""
    most = 10 ** (reading.MOST_BOOST_DB / 10) * task.summary.power * jnp.exp(task.summary.mean)
    gains = jnp.minimum(jnp.sqrt(smooth(most, 3, 0) / (2 * smooth(restored, 3, 0) + 1e-30)), 1)
    gains *= np.interp(HZ, _LOWEST_NOTES_HZ, (0, 1)).astype(np.float32)
    return jnp.where((HZ < 400) & (task.colour < 0.7), gains, 1)

"""Whole recordings with the paper's sampler.

It fits its own filter, or BABE-2's equaliser, on each section's best block, and then holds the filter, while the
equaliser is fitted again for each block. Each block begins with output of the one before, so only the channels can run
side by side.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.dsp.windows import fade_in
from babe_jax.paper import sampler
from babe_jax.paper.degradation import Degradation, checked
from babe_jax.paper.edm import NetworkDenoiser
from babe_jax.paper.guidance import Known
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Colour, Section, cutoff_of
from babe_jax.recording.method import Changes
from babe_jax.recording.stretch import Blocks, Stretch

_HELD_SECONDS = 0.25
_ALIKE = 0.5
"""Channels that are more correlated than this share the noise of each step."""


@dataclasses.dataclass(frozen=True)
class PaperMethod:
    denoiser: NetworkDenoiser
    hyper: sampler.Hyperparameters
    blocks: Blocks
    blind: bool
    """If not, the section's filter is taken as it is."""
    equalizer: Callable[[np.ndarray], Degradation] | None
    """Sets BABE-2's equaliser up for a block, to fit in place of the lowpass."""
    cost = 40000.0

    def wants(self, section: Section) -> bool:
        return self.equalizer is not None or not section.full_band

    def changes(self, stretch: Stretch) -> Changes:
        section, hyper = stretch.section, self.hyper
        damage: Any = section.response.astype(np.float32)
        if self.blind:
            y, damage = _best_block(stretch), None
            if self.equalizer:
                damage = checked(self.equalizer(y), jnp.asarray(y))
                hyper = hyper.for_degradation(damage)
            start_key, key = jax.random.split(jax.random.key(stretch.seed))
            fit = sampler.sample(self.denoiser, y, damage, None, jax.random.normal(start_key, y.shape), key, hyper)
            section = _fitted(section, np.asarray(fit.response), self.equalizer is not None)
            if len(stretch.every_start) == len(stretch.rows) == 1:
                return Changes(section, iter([_parts(y[None], np.asarray(fit.audio)[None], section)]))
            damage = dataclasses.replace(damage, parameters=fit.parameters) if damage else fit.response
        pieces = (_parts(*pair, section) for pair in self._autoregressive(stretch, damage, hyper))
        last = stretch.starts[-1]
        own = zip(stretch.starts, pieces, strict=True)
        return Changes(section, (piece[..., : None if start == last else stretch.starts.step] for start, piece in own))

    def _autoregressive(
        self, stretch: Stretch, damage: Any, hyper: sampler.Hyperparameters
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each block, and its restoration. What is held of the block before is taken from clear of that one's end."""
        length, hop, correlation = stretch.length, stretch.starts.step, stretch.signals.correlation
        held = min(int(_HELD_SECONDS * self.blocks.rate), (length - hop) // 2)
        mask = fade_in(held - 1 - np.arange(length), held // 4)
        leaders = np.argmax(np.abs(correlation) > _ALIKE, 1)[stretch.rows]
        signs = np.sign(correlation[stretch.rows, leaders]).astype(np.float32)[:, None]
        before = np.zeros((len(stretch.rows), length), np.float32)
        for start in stretch.starts:
            block, own_mask = stretch.read(start), mask * (start > stretch.starts[0])
            rows = [
                (y, Known(known, own_mask), white, np.array([stretch.seed, start // hop, leader], np.uint32))
                for y, known, white, leader in zip(
                    signs * block, before, signs * stretch.white(start), leaders, strict=True
                )
            ]
            shared = self.denoiser, damage, hyper
            restored = np.stack(list(map_blocks(_restored, shared, rows, large=self.denoiser.network.large)))
            before = np.roll(restored, -hop, 1)
            yield block, signs * restored


def _restored(shared: tuple[Any, ...], y: jax.Array, known: Known, white: jax.Array, ids: jax.Array) -> jax.Array:
    """`ids` are the seed, the block and the channel."""
    denoiser, damage, hyper = shared
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(ids[0]), ids[1]), ids[2])
    return sampler.sample(denoiser, y, damage, known, white, key, hyper).audio


def _best_block(stretch: Stretch) -> np.ndarray:
    """The one with most playing in it. A mean of amplitudes, not of powers, keeps one bang from outweighing music."""
    rows = (row for start in stretch.every_start for row in stretch.read(start))
    return max(rows, key=lambda row: row[: len(row) // 32 * 32].reshape(32, -1).std(1).mean())


def _fitted(section: Section, response: np.ndarray, equalized: bool) -> Section:
    """An equaliser's curve counts as colour up to its cutoff, and as the lowpass from there."""
    cutoff_hz = cutoff_of(section.hz, response)
    if not equalized:
        return dataclasses.replace(section, response=response, cutoff_hz=cutoff_hz, colour=None)
    below = section.hz <= cutoff_hz
    colour = Colour(np.where(below, np.maximum(response, 1e-7), 1), np.zeros_like(response))
    return dataclasses.replace(section, response=np.where(below, 1, response), colour=colour, cutoff_hz=cutoff_hz)


def _parts(y: np.ndarray, restored: np.ndarray, section: Section) -> np.ndarray:
    """With an equaliser, the restoration through the lowpass again is the recording with only its colour undone."""
    tone = np.asarray(lowpass.apply_response(restored, section.response)) - y if section.colour else 0 * y
    return np.stack([0 * y, tone, restored - y - tone])

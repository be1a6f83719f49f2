"""Whole recordings with the gramophone denoiser."""

from typing import Any

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.errors import BabeError
from babe_jax.paper.gramophone import HOP, SAMPLE_RATE, GramophoneUNet, to_audio, to_spectrogram
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Section
from babe_jax.recording.method import Changes
from babe_jax.recording.stretch import Blocks, Stretch


@flax.struct.dataclass
class GramophoneMethod:
    weights: Any
    widths: tuple[int, ...] = flax.struct.field(pytree_node=False)
    level: float = flax.struct.field(pytree_node=False)
    cost = 5000.0

    @property
    def blocks(self) -> Blocks:
        """Five seconds, as in the authors' training. Only one frame covers a block's ends."""
        return Blocks(SAMPLE_RATE, 434 * HOP, self.level, margin=1024)

    def wants(self, section: Section) -> bool:
        return section.noisy

    def changes(self, stretch: Stretch) -> Changes:
        results = map_blocks(_changes, self, ((y,) for y, _ in stretch.blocks()), large=True)
        return Changes(stretch.section, stretch.joined(map(_finite, results)))


def _changes(method: GramophoneMethod, y: jax.Array) -> jax.Array:
    estimates: Any = GramophoneUNet(method.widths).apply({"params": method.weights}, to_spectrogram(y))
    return jnp.pad((y - to_audio(estimates[1]))[None], ((0, 2), (0, 0)))


def _finite(block: np.ndarray) -> np.ndarray:
    if not np.isfinite(block).all():
        raise BabeError("the denoiser's output is not finite; its weights are probably damaged")
    return block

"""Whole recordings with the fast sampler: independent blocks that agree where they overlap."""

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.music.estimator.blind import IGNORED
from babe_jax.music.grid import HZ
from babe_jax.music.sampler import too_steep
from babe_jax.paper.edm import NetworkDenoiser
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Section
from babe_jax.recording.method import Changes
from babe_jax.recording.stretch import Blocks, Stretch
from babe_jax.white_noise import sampler


@flax.struct.dataclass
class WhiteNoiseMethod:
    denoiser: NetworkDenoiser
    sigma_start: float
    blocks: Blocks = flax.struct.field(pytree_node=False)
    focus: float = flax.struct.field(pytree_node=False)
    cost = 800.0

    def wants(self, section: Section) -> bool:
        return section.colour is not None or not section.full_band

    def changes(self, stretch: Stretch) -> Changes:
        section = stretch.section
        # A floor in the passband belongs to the recording, and should stay there. The sampler knows no holes, so where
        # no music is heard, the noise must say so.
        absent = (np.asarray(section.buried) > 0.5) & (section.hz > (section.cutoff_hz or np.inf))
        absent |= np.interp(section.hz, HZ, too_steep(np.interp(HZ, section.hz, section.response))) > 0
        noise = np.where(absent, IGNORED * section.level, section.noise * np.maximum(1 - section.response, 0))
        colour, its_noise = section.colour or (np.ones_like(noise), 0)
        curves = np.asarray([section.response, colour, np.maximum(noise, its_noise) * stretch.scale], np.float32)
        blocks = ((y, white, curves) for y, white in stretch.blocks())
        return Changes(section, stretch.joined(map_blocks(_changes, self, blocks, large=self.denoiser.network.large)))


def _changes(method: WhiteNoiseMethod, y: jax.Array, white: jax.Array, curves: jax.Array) -> jax.Array:
    response, colour, noise = curves
    sigmas = sampler.schedule(sampler.STEPS, method.sigma_start, method.blocks.level)
    restored = sampler.extend(
        method.denoiser, sampler.Observation(y, response * colour, noise), white, sigmas, method.focus
    )
    tone = lowpass.apply_response(restored, response * (1 - colour))
    return jnp.stack([jnp.zeros_like(y), tone, restored - y - tone])

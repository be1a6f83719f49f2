"""Whether the `piano` prior explains a recording better than `music` does, by taking added noise off it better.

A diffusion model's negative log-likelihood is, up to a constant, its denoising error summed over the noise levels.
Priors differ most where the noise is as loud as the music, so one level is enough.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.api import denoise
from babe_jax.audio.tape import Tape
from babe_jax.music.estimator.summary import LENGTH
from babe_jax.music.grid import SAMPLE_RATE
from babe_jax.priors.load import load_prior
from babe_jax.priors.prior import Prior
from babe_jax.recording.channels import signals_of
from babe_jax.recording.devices import map_blocks
from babe_jax.recording.findings import Section, main_section
from babe_jax.recording.memory import Memory
from babe_jax.recording.options import Options
from babe_jax.restoration.methods import preset_of
from babe_jax.restoration.windows import window_starts

PIANO_TOP_HZ = 9900
"""The `piano` prior's highs fade out from here, so `music` adds its own above."""
_LOW_HZ = 3400
"""Above a higher cutoff a piano has few clear partials, and `music` does as well."""
_DECISIVE = (0.8, 0.98)
"""The shares of the errors of `music` and `ensemble` that `piano` must stay under. Its longer window beats `music` on
strings and guitars too, and `ensemble` has the same window."""
_PASSAGES, _SIGMA = 4, 1.4


def specialist(
    audio: Tape, sections: Sequence[Section], music: Prior, options: Options, memory: Memory
) -> Prior | None:
    """The `piano` prior if it is to generate the highs. Under noise `music` does as well, and it can draw lost bass."""
    low = all(each.cutoff_hz and each.cutoff_hz < _LOW_HZ and not (each.colour or each.noisy) for each in sections)
    if not (options.chooses_prior and sections and low and preset_of(music, options) == "fast"):
        return None
    piano, ensemble = (
        load_prior(name, estimator=music.estimator, precision=music.settings.precision)
        for name in ("piano", "ensemble")
    )
    top_hz = max(main_section(sections).cutoff_hz or 0, 1000)
    own, *others = memory.recall("choice", (audio, top_hz), lambda: errors(audio, (piano, music, ensemble), top_hz))
    return piano if all(own < np.multiply(_DECISIVE, others)) else None


def errors(audio: Tape, priors: Sequence[Prior], top_hz: float) -> np.ndarray:
    """Each prior's denoising error. Above `top_hz`, whichever expects dull music would win."""
    signals = signals_of(audio, SAMPLE_RATE)
    assert signals
    starts, rng = window_starts(signals.tape), np.random.default_rng(0)
    chosen = np.unique(starts[(np.arange(_PASSAGES) * 2 + 1) * len(starts) // (2 * _PASSAGES)])
    blocks = (
        (signals.tape.read(start, start + LENGTH)[0], rng.standard_normal(LENGTH, np.float32)) for start in chosen
    )
    power = sum(map_blocks(_misses, priors, blocks), np.zeros((1, 1)))
    hz = np.arange(power.shape[1]) * SAMPLE_RATE / LENGTH
    return power[:, (hz > 100) & (hz < top_hz)].sum(1)


def _misses(priors: Sequence[Prior], passage: jax.Array, white: jax.Array) -> jax.Array:
    """[prior, bin]: the power of each one's error. At any rate they hear the same seconds under the same noise."""
    spectra = jnp.fft.rfft(jnp.stack([passage / (passage.std() + 1e-9), _SIGMA * white]), norm="forward")
    powers = []
    for prior in priors:
        share, level = prior.settings.sample_rate / SAMPLE_RATE, prior.settings.level
        length = round(LENGTH * share)
        clean, noise = level * jnp.fft.irfft(spectra[:, : length // 2 + 1], length, norm="forward")
        miss = denoise(prior.with_settings(length=length), clean + noise, level * _SIGMA * share**0.5) - clean
        powers.append(jnp.abs(jnp.fft.rfft(miss / level, norm="forward")[: LENGTH // 8]) ** 2)
    return jnp.stack(powers)

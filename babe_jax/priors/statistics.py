"""The long-term spectrum of a prior's training audio, which BABE-2's equaliser matches a recording to."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import safetensors

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Curve
from babe_jax.errors import BabeError
from babe_jax.priors.named import BUNDLED

_EDGES_HZ = np.concatenate(
    [25 * 2 ** (np.arange(9) / 3), 200 * 2 ** (np.arange(6) / 4), 566 * 2 ** (np.arange(51) / 12)]
)
_BASS_DB = np.array([-34.0, -34, -31, -26, -18, -14, -9, -7, -3])
"""A file without `ltas` has `spectrum_mean`, whose first row is in dB on the bands from 200 Hz up. These are a piano's
levels in the bands below, against the mean of the next six."""


def measure_statistics(clips: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    """For `Prior.statistics`, from clean mono clips of some seconds each."""
    powers = [np.mean(np.abs(lowpass.spectrogram(clip / clip.std())) ** 2, 0) for clip in clips if clip.std() > 0]
    if len(powers) < 2:
        raise BabeError("measuring a spectrum takes at least two clips that are not silent")
    return {"ltas": np.mean(powers, 0).astype(np.float32)}


def spectrum_of(statistics: Mapping[str, Any], sample_rate: float) -> Curve:
    """A power spectrum at any scale. A prior without statistics borrows the bundled piano's."""
    if "ltas" in statistics:
        return lowpass.regrid(statistics["ltas"])
    db = (statistics["spectrum_mean"] if "spectrum_mean" in statistics else _pianos())[0]
    db = jnp.append(_BASS_DB, db - db[:6].mean())
    return 10 ** (jnp.interp(lowpass.grid_hz(sample_rate), np.sqrt(_EDGES_HZ[:-1] * _EDGES_HZ[1:])[: len(db)], db) / 10)


@functools.cache
def _pianos() -> np.ndarray:
    with safetensors.safe_open(BUNDLED / "piano.safetensors", "numpy") as file:
        return file.get_tensor("statistics/spectrum_mean")

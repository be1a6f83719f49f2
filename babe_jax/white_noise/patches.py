"""The spectrogram, [frame, bin], in which the fast sampler treats each small patch on its own."""

import jax.numpy as jnp
from jaxtyping import Complex, Float

from babe_jax.dsp.shapes import Array, Audio
from babe_jax.dsp.stft import centred_istft, centred_stft, hann, pad_axis

WINDOW = 2048
BINS = WINDOW // 2 + 1

Spectrogram = Complex[Array, "frames bins"]
Values = Float[Array, "frames bins"]


def analyse(audio: Audio) -> Spectrogram:
    return centred_stft(audio, hann(WINDOW), WINDOW // 4)


def synthesise(spectrogram: Spectrogram, length: int) -> Audio:
    return centred_istft(spectrogram, hann(WINDOW), WINDOW // 4, length)


def power(spectrogram: Spectrogram) -> Values:
    return spectrogram.real**2 + spectrogram.imag**2


def average(values: Values, frames: int = 1, bins: int = 1) -> Values:
    """The mean over an odd number of neighbours each way, or over as many as there are."""

    def total(array: Array, count: int, axis: int) -> Array:
        return sum((pad_axis(array, lag, -lag, axis) for lag in range(-(count // 2), count // 2 + 1) if lag), array)

    for axis, count in enumerate((frames, bins)):
        ones = jnp.expand_dims(jnp.ones(values.shape[axis]), 1 - axis)
        values = total(values, count, axis) / total(ones, count, axis)
    return values

"""Measures of one estimate against its truth. Audio is mono, and both have the same rate and length."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from babe_jax.dsp.frames import frame_size
from babe_jax.errors import BabeError
from babe_jax.evaluation.spectra import decibels, power_blocks

LEAST_KEPT_DB = 3.0
MOST_EXCESS_DB = 15.0
FAILURE_RULE = f"kept_db is under {LEAST_KEPT_DB:g}, or the highs are more than {MOST_EXCESS_DB:g} dB too loud"

_GUARD = 0.1
"""The share of the cutoff, on either side of it, that counts as neither lows nor highs."""
_MASKED_DB = 20.0
"""Detail this far below the truth counts as absent. Else a muffled input would score for its faint remains."""
_LIMIT_DB = 100.0
_ENVELOPE_HZ = 270.0
_TREND_SECONDS = 0.5


def log_spectral_distance(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The paper's LSD. Its floor is absolute, so it depends on the level."""
    blocks = (power_blocks(audio, "hamming", 2048, 512) for audio in (truth, estimate))
    distances = [np.sqrt(np.mean(np.log10((a + 1e-8) / (b + 1e-8)) ** 2, 1)) for a, b in zip(*blocks, strict=True)]
    return float(np.concatenate(distances).mean())


def response_error_db(true: np.ndarray, estimated: np.ndarray) -> float:
    """The paper's FRE, as a mean over the bins. A response of zero scores 0 dB."""
    return float(20 * np.log10(max(np.mean(np.abs(true - estimated) / true), 1e-5)))


def response_distance_db(true: np.ndarray, estimated: np.ndarray, hz: np.ndarray) -> float:
    """The mean absolute difference from 200 to 8000 Hz, with both responses floored at −40 dB."""
    inside = (hz >= 200) & (hz <= 8000)
    return float(np.mean(np.abs(20 * np.log10(np.maximum(true, 0.01) / np.maximum(estimated, 0.01)))[inside]))


class Bands(NamedTuple):
    partials: float
    """Agreement of the spectral peaks in the octave above the cutoff: 1 is exact, and noise or nothing scores 0."""
    timing: float
    """Agreement of the quick rises and falls in level above the cutoff, on the same scale."""
    excess_db: float
    """How much more energy than the truth lies above the cutoff."""
    kept_db: float
    """The signal-to-error ratio of the magnitudes below the cutoff."""

    @property
    def failed(self) -> bool:
        return self.kept_db < LEAST_KEPT_DB or self.excess_db > MOST_EXCESS_DB


def compare_bands(truth: np.ndarray, estimate: np.ndarray, sample_rate: int, cutoff_hz: float) -> Bands:
    if not 100 <= cutoff_hz <= 0.4 * sample_rate:
        raise BabeError(f"at {sample_rate} Hz the cutoff must be from 100 to {0.4 * sample_rate:g} Hz")
    size = frame_size(sample_rate)
    hz = np.fft.rfftfreq(size, 1 / sample_rate)
    lows, highs = hz <= (1 - _GUARD) * cutoff_hz, hz >= (1 + _GUARD) * cutoff_hz
    octave = highs & (hz < 2 * (1 + _GUARD) * cutoff_hz)

    peaks, kept, energies = np.zeros(2), np.zeros(2), []
    for block in zip(*(power_blocks(audio, "hann", size, size // 4) for audio in (truth, estimate)), strict=True):
        power = np.stack(block)
        above = power[..., octave]
        peaks += _agreement(decibels(above), decibels(above[0].mean(1, keepdims=True)), _ENVELOPE_HZ / hz[1])
        true, estimated = np.sqrt(power[..., lows])
        kept += np.sum(true**2), np.sum((true - estimated) ** 2)
        energies.append(power[..., highs].sum(2))
    energy = np.concatenate(energies, 1)
    levels = decibels(energy)
    changes = _agreement(levels, np.median(levels[0]), _TREND_SECONDS * sample_rate / (size // 4))
    return Bands(
        partials=float((peaks[0] + 1e-9) / (peaks[1] + 1e-9)),
        timing=float((changes[0] + 1e-9) / (changes[1] + 1e-9)),
        excess_db=_ratio_db(energy[1].sum(), energy[0].sum()),
        kept_db=_ratio_db(kept[0], kept[1]) if kept[1] else _LIMIT_DB,
    )


def _agreement(levels: np.ndarray, typical_db: np.ndarray, width: float) -> np.ndarray:
    """2·Σab and Σa² + Σb², for what is finer than `width` along the last axis of two stacked sets of levels.

    Their ratio is a correlation that also asks for equal depth, and that is 0, not undefined, if one set is flat.
    """
    audible = np.maximum(levels - typical_db, -_MASKED_DB)
    detail = audible - ndimage.uniform_filter1d(audible, round(width) | 1, mode="reflect")
    return np.array([2 * np.sum(detail[0] * detail[1]), np.sum(detail**2)])


def _ratio_db(above: np.ndarray, below: np.ndarray) -> float:
    return float(np.clip(decibels(above) - decibels(below), -_LIMIT_DB, _LIMIT_DB))

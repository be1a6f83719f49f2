"""Integrated loudness after ITU-R BS.1770, in bounded memory. All channels count alike."""

import math

import numpy as np
from scipy import fft

from babe_jax.audio.tape import Tape

_SHELF = (1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)
_HIGHPASS = (1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)
"""The standard's K-weighting, as two biquads at 48 kHz."""
_OFFSET_DB, _ABSOLUTE_GATE_LUFS, _RELATIVE_GATE_DB = -0.691, -70.0, -10.0


def k_weighting(hz: np.ndarray) -> np.ndarray:
    """Magnitudes, for audio at any rate."""
    z = np.exp(2j * np.pi * np.minimum(hz, 24000) / 48000)
    return np.prod([np.abs(np.polyval(b, z) / np.polyval(a, z)) for b, a in (_SHELF, _HIGHPASS)], 0)


def loudness_lufs(tape: Tape) -> float:
    """Minus infinity for audio that is silent, or shorter than 0.4 s."""
    step = tape.rate // 10
    size = fft.next_fast_len(32 * step, real=True)
    weighting, powers = k_weighting(fft.rfftfreq(size, 1 / tape.rate)), [np.zeros(0)]
    for start, stop in tape.spans(30 * step):
        weighted = fft.irfft(fft.rfft(tape.read(start - step, stop + step), size) * weighting, size)
        count = (stop - start) // step
        powers.append(np.square(weighted[:, step : (count + 1) * step]).sum(0).reshape(count, step).mean(1))
    if len(tenths := np.concatenate(powers)) < 4:
        return -math.inf
    blocks = np.convolve(tenths, np.full(4, 0.25), "valid")
    blocks = blocks[blocks > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
    if not len(blocks):
        return -math.inf
    return _OFFSET_DB + 10 * math.log10(blocks[blocks > blocks.mean() * 10 ** (_RELATIVE_GATE_DB / 10)].mean())

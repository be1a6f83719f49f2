"""How far a recording is from A = 440 Hz, which hints at a wrong speed."""

import contextlib

import filelock
import numpy as np
import platformdirs

from babe_jax.audio.tape import Tape
from babe_jax.recording import blocks

_RATE, _WINDOW, _HZ = 8000, 2048, (150, 2000)
_LEAST_AGREEMENT = 0.1


def tuning_cents(tape: Tape) -> int | None:
    """From -50 to 50, so a whole semitone goes unseen. None if the partials agree on no tuning."""
    # Two processes that fill Numba's cache at once leave entries on which every later call of librosa crashes.
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, RuntimeError):
            folder = platformdirs.user_cache_path("babe_jax", appauthor=False, ensure_exists=True)
            stack.enter_context(filelock.FileLock(folder / "librosa.lock", timeout=300))
        return _measured(tape)


def _measured(tape: Tape) -> int | None:
    try:
        import librosa  # It takes seconds to import.
    except ImportError:  # Its Numba comes late to each new Python.
        return None
    total, weight = 0j, 0.0
    for span in blocks.sample(tape, 10, 12):
        audio = Tape(tape.rate, 1, [tape.read(*span).mean(0, keepdims=True)]).resampled(_RATE).read()[0]
        if len(audio) >= _WINDOW:
            hz, heights = librosa.piptrack(y=audio, sr=_RATE, n_fft=_WINDOW, fmin=_HZ[0], fmax=_HZ[1])
            # A circular mean, which vibrato does not pull aside as it does a histogram's peak.
            total += np.sum(heights[hz > 0] * np.exp(2j * np.pi * librosa.hz_to_midi(hz[hz > 0])))
            weight += heights.sum()
    return round(50 * np.angle(total) / np.pi) if abs(total) > _LEAST_AGREEMENT * weight else None

"""Where the estimator's windows lie in a recording."""

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.music.estimator.summary import LENGTH, SILENT

_HOP, _SHORTEST_SILENCE_HOPS = 256, 9
_FEW_WINDOWS = 24


def window_starts(tape: Tape) -> np.ndarray:
    """In frames. The windows cover what sounds, and those of a short recording overlap by half."""
    spans = _sounding(tape)
    short = 2 * sum(stop - start for start, stop in spans) <= _FEW_WINDOWS * LENGTH
    starts = []
    for start, stop in spans:
        room = max(stop - start - LENGTH, 0)
        starts.append(np.linspace(start, start + room, 1 + -(-room * (1 + short) // LENGTH)))
    return np.concatenate(starts).astype(int)


def _sounding(tape: Tape) -> list[tuple[int, int]]:
    """The spans between digital silences that hold a window, or the whole tape if most of its sound is in none."""
    blocks = (block[:, : block.shape[1] // _HOP * _HOP] for block in tape.blocks(1024 * _HOP))
    power = np.concatenate([block.reshape(len(block), -1, _HOP).var(2).sum(0) for block in blocks])
    silent = ndimage.grey_opening((power <= SILENT * power.mean()).astype(np.uint8), _SHORTEST_SILENCE_HOPS)
    sounding = ndimage.maximum_filter1d(silent, 3) == 0  # The hop beside a silence holds the click of the edit.
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(sounding)[0])]
    spans = [(run.start * _HOP, tape.frames if run.stop == len(power) else run.stop * _HOP) for run in runs]
    spans = [(start, stop) for start, stop in spans if stop - start >= LENGTH]
    return spans if sum(stop - start for start, stop in spans) > _HOP * sounding.sum() / 2 else [(0, tape.frames)]

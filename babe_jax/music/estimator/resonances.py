"""A horn's resonances, measured on a section's long-term spectrum. The network reads little but its lost bass."""

import numpy as np
from scipy import ndimage

from babe_jax.music.estimator.network import Reading
from babe_jax.music.estimator.summary import Summary
from babe_jax.music.grid import HZ, NEPERS_PER_DB, TILT

_PER_OCTAVE, _LOWEST_HZ = 48, 200.0
_NARROW_OCTAVES, _BROAD_OCTAVES = 1 / 3, 2.5
_OWN_DB, _OWN_IN_ONE_WINDOW_DB = 2.5, 10.0
"""The size of the bumps that the music makes itself: by its timbre, and by its notes, which even out over time."""
_MOST_DB = 8.0
_THIN_DB = -10.0
"""Bumps count in full where the network reads so much lost bass. Where it reads none, there was no horn."""


def resonances_of(summary: Summary, found: Reading, top_hz: float) -> np.ndarray:
    """[bin]: magnitudes. They are the bumps that stand out of the music's own, after the network's filters are undone.

    They fade out within an octave above `_LOWEST_HZ`, where notes lie far apart, and half an octave under `top_hz`.
    """
    octaves = np.log2(np.maximum(HZ, 1) / _LOWEST_HZ)
    top = np.log2(max(top_hz, 2 * _LOWEST_HZ) / _LOWEST_HZ)
    grid = np.arange(0, top, 1 / _PER_OCTAVE)
    db = np.interp(grid, octaves, summary.typical - TILT - found.colour - found.response) / NEPERS_PER_DB
    db -= np.polyval(np.polyfit(grid, db, 1), grid)
    narrow, broad = (round(each * _PER_OCTAVE) for each in (_NARROW_OCTAVES, _BROAD_OCTAVES))
    bumps = ndimage.uniform_filter1d(db, narrow) - ndimage.uniform_filter1d(db, broad)
    size = ndimage.uniform_filter1d(bumps**2, narrow)  # Shrinking each point by itself would narrow a bump.
    own = _OWN_DB**2 + _OWN_IN_ONE_WINDOW_DB**2 / max(float(summary.sounding), 1)
    bumps *= size / (size + own) * np.clip(np.minimum(grid, 2 * (top - grid)), 0, 1)
    horn = np.clip(np.interp(_LOWEST_HZ / 2, HZ, found.colour) / NEPERS_PER_DB / _THIN_DB, 0, 1)
    return 10 ** (horn * np.interp(octaves, grid, bumps.clip(-_MOST_DB, _MOST_DB), 0, 0) / 20)

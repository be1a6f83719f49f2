"""Transfers of acoustic records, which lend real noise to the simulator and are examples themselves.

A horn cut next to nothing above `NOISE_HZ`, so what such a transfer holds there is known to be no music.
"""

import numpy as np
from scipy import ndimage

from babe_jax.dsp.frames import analyse, power_of, synthesise
from babe_jax.music.simulator.signals import RATE, Rng

MUSIC_HZ, NOISE_HZ = 1200, 6500
"""Between these two, nothing is known."""
_SIZE, _WIDEST_HZ = 1024, 15000


def surface_of(rng: Rng, record: np.ndarray) -> np.ndarray:
    """The record's noise over the whole band: its own wherever its spectrogram is near the floor.

    Where music stands above the floor, a copy of the band over `NOISE_HZ` takes its place, at the floor's level. A
    shift in frequency keeps each crackle and swell in time.
    """
    spectra = analyse(np.pad(record, _SIZE, "wrap"), _SIZE)
    local = ndimage.uniform_filter(power_of(spectra), (5, 3)).clip(0)
    floor = 1.5 * np.sort(local[::4], 0)[len(local) // 27] + 1e-20
    # A held note has a floor of its own.
    around = ndimage.median_filter(floor, 31)
    floor = np.where(floor > 2 * around, around, floor)
    # A shift by a multiple of four bins keeps the phases of overlapping frames consistent.
    first, last = (4 * round(hz * _SIZE / RATE / 4) for hz in (NOISE_HZ, _WIDEST_HZ))
    width = int(np.argmax(np.append(floor[first:last], 0) < 3e-3 * floor[first])) // 4 * 4
    if width < 32:
        copies = rng.standard_normal((len(spectra), 2 * first), np.float32).view(np.complex64)
    else:
        source = first + np.arange(first) % width
        copies = spectra[:, source] / np.sqrt(floor[source])
    music = local[:, :first] > 2.5 * floor[:first]
    spectra[:, :first] = np.where(music, copies * np.sqrt(floor[:first]), spectra[:, :first])
    return synthesise(spectra)[_SIZE:][: len(record)]

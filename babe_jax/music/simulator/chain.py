"""One random history of a recording, from the performance to the file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from babe_jax.music.simulator import filters, noises, records, sounds, transfers
from babe_jax.music.simulator.signals import (
    HZ,
    RATE,
    Rng,
    at_db,
    bursts,
    butterworth_db,
    filtered,
    geometric,
    magnitudes,
)

KINDS = {"intact": 0.18, "unusual": 0.06, "restored": 0.05, "real": 0.1, "digital": 0.2, "tape": 0.18, "disc": 0.23}
"""Their weights among the examples."""
_TREBLE_DB, _INTACT_WEIGHT = (-42, -24), (3.0, 0.7)
"""Music with little of its power above 5 kHz is left intact more often, since it is the hardest to tell from damage."""
_TRANSPARENT_KILOBITS = 48
_LOW_NYQUISTS_HZ = (5512, 8000, 8000, 11025, 11025, 11025, 12000, 16000)

Records = Callable[[Rng], np.ndarray]
"""Draws a passage of a real acoustic record, as long as the clean one."""


class Damaged(NamedTuple):
    """audio ≈ music + noise, but for what a gate or a codec has dropped or added. Curves are on `signals.HZ`."""

    audio: np.ndarray
    clean: np.ndarray
    noise: np.ndarray
    uncoded: np.ndarray
    """The audio before its codec, if it had one."""
    dips: np.ndarray
    """What the music loses in brief dips, before its lowpass and its colour."""
    response_db: np.ndarray
    colour_db: np.ndarray
    """The music is the clean audio less `dips`, through both."""
    known: np.ndarray
    """1 where music and noise are known apart."""
    muffled: np.ndarray
    record: np.ndarray
    natural: np.ndarray
    """Whether a band that the clean audio lacks is absent by nature, and was not lost. These three are 1 or 0."""


class _Path(NamedTuple):
    """A recording on its way."""

    clean: np.ndarray
    dips: np.ndarray
    music: np.ndarray
    noise: np.ndarray
    response_db: np.ndarray
    colour_db: np.ndarray

    def through(self, response_db: np.ndarray, colour_db: np.ndarray | float = 0.0) -> "_Path":
        """A filter that takes the noise too."""
        music, noise = (filtered(each, magnitudes(response_db + colour_db)) for each in (self.music, self.noise))
        curves = self.response_db + response_db, self.colour_db + colour_db
        return _Path(self.clean, self.dips, music, noise, *curves)


def damage(rng: Rng, clean: np.ndarray, real: Records | None = None) -> Damaged:
    """`clean` is a loop."""
    kind, flat = _kind(rng, clean), np.zeros_like(HZ)
    if kind in ("unusual", "restored"):
        clean = (sounds.unusual if kind == "unusual" else sounds.regenerated)(rng, clean)
    clean, known = at_db(clean, 0), flat + 1
    path = _Path(clean, 0 * clean, clean, 0 * clean, flat, flat)
    simulated = kind != "real" or real is None
    if real and not simulated:
        path, known = _transferred(rng, _as_it_is(rng, at_db(real(rng), 0)), "disc"), flat + (HZ > records.NOISE_HZ)
    elif kind in noises.MEDIA:
        path = _transferred(rng, _recorded(rng, clean, kind, real), kind)
    damaged = kind in noises.MEDIA or not simulated
    untouched, kilobits = not path.response_db.any() and not path.noise.any(), np.inf
    # A file's rate and codec say little about what else befell it. Else a dull sound with them would seem filtered.
    if rng.random() < (0.25 if untouched else 0.06):
        path = path.through(filters.wall_db(rng, rng.choice(_LOW_NYQUISTS_HZ)))
    audio = uncoded = path.music + path.noise
    if damaged and kind != "digital" and rng.random() < 0.22:
        audio = uncoded = transfers.gated(rng, audio, path.noise)
    if (damaged and untouched) or rng.random() < 0.3:
        audio, kilobits = transfers.encoded(rng, audio)
    last = noises.residue(rng, len(audio)) if damaged and not untouched and rng.random() < 0.1 else 0 * audio
    if rng.random() < 0.55:
        last = transfers.rounded(rng, audio + last) - audio
    audio, uncoded, path = audio + last, uncoded + last, path._replace(noise=path.noise + last)
    sounding = bursts(rng, len(audio), int(rng.random() < 0.08), 0.2, 2) < rng.uniform(0.01, 1)
    signals = (each * sounding for each in (audio, path.clean, path.noise, uncoded, path.dips))

    # Resonances far down the slope belong to the lowpass, which is undone even if the colour is to stay.
    moved = path.colour_db * np.clip(-path.response_db / 8 - 0.5, 0, 1) * (HZ > 1000)
    response_db, colour_db = np.minimum(path.response_db + moved, 0), path.colour_db - moved
    muffled = np.interp(11000, HZ, response_db) < -4 or kilobits < _TRANSPARENT_KILOBITS or not simulated
    record = (kind == "disc" and colour_db.any()) or not simulated
    labels = response_db, colour_db, known, muffled, record, kind in ("unusual", "restored")
    return Damaged(*(np.asarray(each, np.float32) for each in (*signals, *labels)))


def _kind(rng: Rng, clean: np.ndarray) -> str:
    treble_db = 20 * np.log10(filtered(at_db(clean, 0), HZ > 5000).std() + 1e-9)
    weights = KINDS | {"intact": KINDS["intact"] * np.interp(treble_db, _TREBLE_DB, _INTACT_WEIGHT)}
    return rng.choice(list(weights), p=np.divide(list(weights.values()), sum(weights.values())))


def _recorded(rng: Rng, clean: np.ndarray, medium: str, real: Records | None) -> _Path:
    """Through the recording's own filters onto its medium, whose noise comes after them."""
    response_db, ripple, colour_db = np.zeros_like(HZ), np.ones_like(HZ), np.zeros_like(HZ)
    if medium == "disc" and rng.random() < 0.9:
        response_db = filters.groove(rng)
    elif rng.random() < 0.82:
        response_db, ripple = filters.lowpass(rng)
    if rng.random() < (0.68 if medium == "disc" else 0.07):
        colour_db = filters.horn_db(rng) * np.interp(HZ, [5000, 9000], [1, 0])
    dips = _dips(rng, clean) if rng.random() < {"digital": 0.03, "tape": 0.4, "disc": 0.04}[medium] else 0 * clean
    music = filtered(clean - dips, magnitudes(response_db + colour_db) * ripple)
    surface = records.surface_of(rng, real(rng)) if real and medium == "disc" and rng.random() < 0.5 else None
    noise = music.std() * noises.added(rng, at_db(music, 0), medium, surface)
    return _Path(clean, dips, music, noise, response_db, colour_db)


def _dips(rng: Rng, clean: np.ndarray) -> np.ndarray:
    """A tape lifts from the head for a moment, or sways with each turn of the reel."""
    left = filtered(clean, magnitudes(butterworth_db(geometric(rng, 700, 8000), rng.uniform(4, 18))))
    if rng.random() < 0.25:
        turns = np.arange(len(clean), dtype=np.float32) * (geometric(rng, 0.4, 2.5) / RATE) + rng.random()
        return (clean - left) * (1 + np.sin(2 * np.pi * turns)) / 2
    lifted = bursts(rng, len(clean), rng.integers(4, 14), 0.035, 0.22)
    return (clean - left * magnitudes(-rng.uniform(4, 20))) * lifted


def _transferred(rng: Rng, path: _Path, medium: str) -> _Path:
    """What is done to the music and its noise together, on the way to a file."""
    if medium == "disc" and rng.random() < 0.3:
        # A microphone before a gramophone. The room is no damage that could be undone, so the clean audio has it too.
        if rng.random() < 0.6:
            room = filters.room(rng, len(path.clean))
            path = _Path._make([*(fft.irfft(fft.rfft(each) * room) for each in path[:4]), *path[4:]])
        colour_db = filters.horn_db(rng) * 0.6 * (rng.random() < 0.6) * (HZ < 9000) + filters.resonances_db(rng)
        path = path.through(butterworth_db(geometric(rng, 2200, 6000), rng.uniform(15, 50)), colour_db)
    if medium != "digital" and rng.random() < 0.45:
        steep = rng.random() < 0.6
        cutoff_hz = rng.uniform(15000, 21500) if steep and rng.random() < 0.5 else geometric(rng, 2800, 16000)
        path = path.through(
            filters.wall_db(rng, cutoff_hz) if steep else butterworth_db(cutoff_hz, rng.uniform(12, 60))
        )
    if rng.random() < {"digital": 0.17, "tape": 0.04, "disc": 0.01}[medium]:
        whole, colour_db = path.music + path.noise, np.zeros_like(HZ)
        if rng.random() < 0.55:
            audio, response_db = transfers.imaged(rng, whole)
        else:
            response_db = butterworth_db(3400, 120) + filters.wall_db(rng, 3900)
            colour_db = butterworth_db(rng.uniform(150, 350), -rng.uniform(12, 36)) * (rng.random() < 0.8)
            audio = transfers.companded(filtered(whole, magnitudes(response_db + colour_db)))
        path = path.through(response_db, colour_db)
        path = path._replace(noise=audio - path.music)
    return path


def _as_it_is(rng: Rng, record: np.ndarray) -> _Path:
    """A real record, whose lowest band stands for the clean music."""
    low, flat = filtered(record, magnitudes(filters.wall_db(rng, records.MUSIC_HZ))), np.zeros_like(HZ)
    surface = records.surface_of(rng, record)
    return _Path(low, 0 * low, record - surface, surface, flat, flat)

"""From a file's channels to the distinct signals that the networks work on, and back."""

import dataclasses
import weakref

import numpy as np

from babe_jax.audio.tape import Tape

SHORTEST_SECONDS = 0.3
SILENT_DB = -100.0
SAME_DB = -60.0
"""A channel that is a multiple of another, up to an error this small, is not restored again."""


@dataclasses.dataclass(frozen=True)
class Signals:
    tape: Tape
    """The distinct channels without their DC. The loudest has an RMS of 1 while it plays."""
    distinct: list[int]
    """The file's channel for each."""
    gain: float
    """From the file's scale to that of `tape`. It is the same for all, so that faint hiss stays faint."""
    mix: np.ndarray
    """[channel, distinct]: from `tape` back to the file's channels."""
    correlation: np.ndarray
    """[distinct, distinct]."""


_known: weakref.WeakKeyDictionary[Tape, dict[int, Signals | None]] = weakref.WeakKeyDictionary()


def signals_of(audio: Tape, rate: int) -> Signals | None:
    """At `rate`, or None for audio that is silent or too short to extend. They are kept as long as `audio` is."""
    known = _known.setdefault(audio, {})
    if rate not in known:
        known[rate] = _split(audio, rate) if audio.seconds >= SHORTEST_SECONDS else None
    return known[rate]


def _split(source: Tape, rate: int) -> Signals | None:
    offsets = sum(block.sum(1, dtype=float) for block in source.blocks()) / np.full(source.channels, source.frames)
    products, powers = np.zeros((source.channels,) * 2), []
    for block in source.blocks(source.rate // 2):
        centred = block - offsets[:, None]
        products += centred @ centred.T
        powers.append(centred.var(1))
    energy = np.diag(products)
    floor = max(energy.max() * 10 ** (SILENT_DB / 10), 1e-14 * source.frames * np.max(offsets**2))
    audible = [int(c) for c in np.argsort(-energy, kind="stable") if energy[c] > floor]
    correlation = products / np.sqrt(np.outer(energy, energy) + 1e-300)

    distinct: list[int] = []
    model: dict[int, int] = {}
    for channel in audible:
        twins = (other for other in distinct if 1 - correlation[channel, other] ** 2 < 10 ** (SAME_DB / 10))
        model[channel] = next(twins, channel)
        if model[channel] == channel:
            distinct.append(channel)
    if not distinct:
        return None
    playing = [power[power >= power.max() / 1e3].mean() for power in np.transpose(powers)[distinct]]
    gain = float(max(*playing, *energy[distinct] / source.frames / 10) ** -0.5)
    mix = np.zeros((source.channels, len(distinct)), np.float32)
    for channel, other in model.items():
        mix[channel, distinct.index(other)] = products[channel, other] / energy[other] / gain
    tape = Tape(source.rate, len(distinct), ((block - offsets[:, None])[distinct] * gain for block in source.blocks()))
    return Signals(tape.resampled(rate), distinct, gain, mix, correlation[np.ix_(distinct, distinct)])

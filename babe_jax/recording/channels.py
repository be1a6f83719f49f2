"""From a file's channels to the distinct signals, at its level, that the prior works on, and back."""

import dataclasses

import numpy as np

from babe_jax.audio.tape import Tape

SILENT_DB = -100.0
SAME_DB = -60.0
"""A channel that is a multiple of another, up to an error this small, is not restored again."""


@dataclasses.dataclass(frozen=True)
class Channels:
    offsets: np.ndarray
    """[channel]: each one's DC."""
    distinct: list[int]
    gains: np.ndarray
    """[distinct]: one gain for all, which brings the loudest to the prior's level and leaves faint hiss faint."""
    mix: np.ndarray
    """[channel, distinct]: from the scaled signals back to the channels."""
    correlation: np.ndarray
    """[distinct, distinct]."""

    def split(self, source: Tape) -> Tape:
        blocks = ((block - self.offsets[:, None])[self.distinct] * self.gains[:, None] for block in source.blocks())
        return Tape(source.rate, len(self.distinct), blocks)


def find_channels(source: Tape, level: float) -> Channels:
    """Measure `source`. Its pauses do not count towards the level."""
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
    playing = [power[power >= power.max() / 1e3].mean() for power in np.transpose(powers)[distinct]]
    loudest = max([*playing, *energy[distinct] / source.frames / 10], default=1.0)
    gains = np.full(len(distinct), level / np.sqrt(loudest))
    mix = np.zeros((source.channels, len(distinct)))
    for channel, other in model.items():
        mix[channel, distinct.index(other)] = products[channel, other] / energy[other] / gains[distinct.index(other)]
    return Channels(offsets, distinct, gains, mix, correlation[np.ix_(distinct, distinct)])

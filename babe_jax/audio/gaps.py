"""Put silence where a damaged file lost samples, so that what follows stays in time, and say where."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from babe_jax.audio.limits import check_size
from babe_jax.audio.packets import Gap
from babe_jax.audio.tape import BLOCK, Tape

_FADE_SECONDS = 0.002
_MOST_PLACES = 5


def scaled(gaps: Sequence[Gap], packets: int, packet_samples: int) -> list[Gap]:
    """Gaps whose lengths were estimated from bytes, corrected to the number of packets that is known to be missing.

    A number far above the estimate is not used: the file then lacks its end too.
    """
    estimates = np.array([max(gap.samples / packet_samples, 0.5) for gap in gaps])
    if not gaps or not 0 <= packets <= 4 * estimates.sum() + 8:
        return list(gaps)
    counts = np.diff(np.rint(estimates.cumsum() * packets / estimates.sum()), prepend=0)
    return [Gap(gap.position, int(count) * packet_samples) for gap, count in zip(gaps, counts, strict=True)]


def filled(tape: Tape, gaps: Sequence[Gap]) -> Tape:
    if not gaps:
        return tape
    check_size(tape.rate, tape.channels, tape.frames + sum(gap.samples for gap in gaps))
    return Tape(tape.rate, tape.channels, _blocks(tape, gaps))


def _blocks(tape: Tape, gaps: Sequence[Gap]) -> Iterator[np.ndarray]:
    edges = [0, *(gap.position for gap in gaps), tape.frames]
    for (start, stop), silence in zip(itertools.pairwise(edges), [*(gap.samples for gap in gaps), 0], strict=True):
        for first in range(start, stop, BLOCK):
            last = min(first + BLOCK, stop)
            # A hard edge would click.
            position = np.arange(first, last)
            after, before = position - start if start else np.inf, stop - position if stop < tape.frames else np.inf
            yield tape.read(first, last) * np.minimum(np.minimum(after, before) / (_FADE_SECONDS * tape.rate), 1)
        for first in range(0, silence, BLOCK):
            yield np.zeros((tape.channels, min(BLOCK, silence - first)))


def describe(gaps: Sequence[Gap], rate: int) -> str:
    earlier = itertools.accumulate((gap.samples for gap in gaps), initial=0)
    places = list_places([(gap.position + samples) / rate for gap, samples in zip(gaps, earlier, strict=False)])
    if silence := sum(gap.samples for gap in gaps) / rate:
        return f"it is damaged at {places}; {silence:.2f} s of silence stand for what is lost"
    return f"it is damaged or spliced at {places}"


def list_places(seconds: Sequence[float]) -> str:
    places = list(dict.fromkeys(f"{place:.2f} s" for place in seconds))
    more = f" and {len(places) - _MOST_PLACES} later places" if len(places) > _MOST_PLACES + 1 else ""
    return ", ".join(places[:_MOST_PLACES] if more else places) + more

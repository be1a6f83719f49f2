"""Run over a recording block by block, in bounded memory, and join the results."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.dsp.windows import fade_in
from babe_jax.recording.options import Progress
from babe_jax.recording.threads import ahead

Span = tuple[int, int]
"""The first frame and the end."""

_GOLDEN = (5**0.5 - 1) / 2


def spans(tape: Tape, seconds: float, overlap_seconds: float = 0.0) -> list[Span]:
    """Spans of equal length, as near to `seconds` as fits, so that the last is no shorter than the others."""
    overlap = round(overlap_seconds * tape.rate)
    count = max(1, round((tape.frames - overlap) / (seconds * tape.rate - overlap)))
    starts = [(tape.frames - overlap) * i // count for i in range(count + 1)]
    return [(start, stop + overlap) for start, stop in itertools.pairwise(starts) if tape.frames]


def sample(tape: Tape, seconds: float, most: int) -> list[Span]:
    """Spans that cover a short tape, and are spread over a long one.

    Their steps are uneven. Even ones could meet the same beat of a loop, or the same side of a disc, every time.
    """
    every = spans(tape, seconds)
    stride = -(-len(every) // most) or 1
    groups = (every[start : start + stride] for start in range(0, len(every), stride))
    return [group[int(i * _GOLDEN % 1 * len(group))] for i, group in enumerate(groups)]


def joined(places: Sequence[Span], results: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Consecutive pieces of one signal, from a result of shape [..., time] for each of `places`.

    Neighbours are crossfaded over the middle third of their overlap, since a block's ends are unreliable. Samples on
    which they agree keep their exact value.
    """
    tail = None
    for (start, stop), (following, _), block in zip(places, [*places[1:], (None, None)], results, strict=True):
        if tail is not None and (overlap := tail.shape[-1]):
            rise = fade_in(np.arange(overlap) - overlap // 3, max(overlap // 3, 1))
            block = np.concatenate([tail + rise * (block[..., :overlap] - tail), block[..., overlap:]], -1)
        own = (stop if following is None else following) - start
        tail = block[..., own : stop - start]
        yield block[..., :own]


def run(
    tape: Tape,
    work: Callable[[Span], np.ndarray],
    places: Sequence[Span],
    progress: Progress = lambda _: None,
    threads: int = 1,
) -> Tape:
    """A tape like `tape`, whose [channel, time] in each of `places` is what `work` gives for it."""
    result = Tape(tape.rate, tape.channels)
    for piece in joined(places, ahead(work, places, threads) if threads > 1 else map(work, places)):
        result.append(piece)
        progress(result.frames / tape.frames)
    return result

"""The third step: run each method over the sections that need it, and collect what it changes."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from babe_jax.audio.tape import Tape
from babe_jax.dsp.windows import fade_in
from babe_jax.recording.channels import signals_of
from babe_jax.recording.findings import Section
from babe_jax.recording.method import HIGHS, NOISE, TONE, Method
from babe_jax.recording.options import Options, Progress
from babe_jax.recording.pace import Pace
from babe_jax.recording.stretch import JOIN_SECONDS, Stretch, stretch_of
from babe_jax.recording.tapes import combined, cut

DOUBTFUL = 0.2
"""From this probability on that a section is dull by nature, it gets less of the highs."""
_CONTEXT_SECONDS = 2.0
"""So much on either side of an excerpt is extended too, for the last check to judge it by."""
_GATE_WINDOW, _GATE_DB = 256, -48.0


class Extension(NamedTuple):
    """The result is the repaired audio - noise + tone + highs. A part that is silent throughout is None.

    The tapes have the result's `rate`, and cover the seconds of `span`, give or take the rounding of their length.
    """

    span: tuple[int, float]
    noise: Tape | None
    tone: Tape | None
    highs: Tape | None
    sections: tuple[Section, ...]
    rate: int


def extend(
    audio: Tape,
    sections: tuple[Section, ...],
    methods: Sequence[Method],
    least_rate: int,
    options: Options,
    excerpt: tuple[float, float] | None,
    pace: Pace,
    announce: Callable[[int], None],
) -> Extension:
    rate, span = max(audio.rate, least_rate), (0, audio.seconds)
    if excerpt:
        # In whole seconds, which are whole frames at every rate.
        span = max(math.floor(excerpt[0] - _CONTEXT_SECONDS), 0), min(excerpt[1] + _CONTEXT_SECONDS, audio.seconds)
    totals: dict[int, Tape] = {}
    for method in methods:
        progress, stretches = (
            pace.step(method.cost),
            _stretches(audio, sections, method, options.seed, excerpt and span),
        )
        if not stretches:
            continue
        if method is methods[-1]:
            announce(_block_count(stretches))
        parts, used = _run(method, stretches, progress)
        if method is methods[-1]:
            sections = tuple(used.get((each.start, each.channels), each) for each in sections)
        else:
            for name, applied in ((NOISE, np.subtract), (TONE, np.add)):
                audio = combined(applied, audio, parts[name].resampled(audio.rate)) if name in parts else audio
        for name, part in parts.items():
            part = (cut(part, *span) if excerpt else part).resampled(rate)
            totals[name] = combined(np.add, totals[name], part) if name in totals else part
    return Extension(span, totals.get(NOISE), totals.get(TONE), totals.get(HIGHS), sections, rate)


def _stretches(
    audio: Tape, sections: Sequence[Section], method: Method, seed: int, wanted: Sequence[float] | None
) -> list[Stretch]:
    needy = [section for section in sections if section.level > 0 and method.wants(section)]
    if not needy or not (signals := signals_of(audio, method.blocks.rate)):
        return []
    stretches = (stretch_of(section, sections, signals, method.blocks, seed, wanted) for section in needy)
    return [stretch for stretch in stretches if stretch.rows and stretch.span and stretch.starts]


def _block_count(stretches: Sequence[Stretch]) -> int:
    return sum(len(stretch.starts) * len(stretch.rows) for stretch in stretches)


def _run(
    method: Method, stretches: Sequence[Stretch], progress: Progress
) -> tuple[dict[int, Tape], dict[tuple[float, tuple[int, ...]], Section]]:
    """A tape with the file's channels for each part that is not silent, and the sections as the method left them."""
    signals, total, done, used, sounding = stretches[0].signals, _block_count(stretches), 0, {}, set()
    tape = signals.tape
    # The sections of different channels overlap in time, and so do neighbours, so each goes to the first free layer.
    layers: list[list[Tape]] = []
    for stretch in stretches:
        first = max(stretch.starts[0], stretch.span.start)
        layer = next((layer for layer in layers if layer[0].frames <= first), None)
        if layer is None:
            layers.append(layer := [Tape(tape.rate, len(signals.mix)) for _ in range(3)])
        for own in layer:
            own.append_silence(first - own.frames)
        section, pieces = method.changes(stretch)
        used[section.start, section.channels], start = section, stretch.starts[0]
        for piece in pieces:
            position = np.arange(max(start, stretch.span.start), min(start + piece.shape[-1], stretch.span.stop))
            if len(position):
                inside = piece[..., position[0] - start : position[-1] + 1 - start]
                for name, (own, part) in enumerate(zip(layer, _faded(inside, position, stretch), strict=True)):
                    sounding |= {name} if (audible := part.any()) else set()
                    own.append(signals.mix[:, stretch.rows] @ part) if audible else own.append_silence(len(position))
            start, done = start + piece.shape[-1], done + len(stretch.rows)
            progress(done / total)
    for own in itertools.chain(*layers):
        own.append_silence(tape.frames - own.frames)
    parts = {name: [layer[name] for layer in layers] for name in sounding}
    return {
        name: combined(lambda *each: np.sum(each, 0), *own) if own[1:] else own[0] for name, own in parts.items()
    }, used


def _faded(piece: np.ndarray, position: np.ndarray, stretch: Stretch) -> np.ndarray:
    """On the scale of the signals, without highs in the pauses, and crossfaded where two sections meet."""
    piece, join = piece / np.float32(stretch.gain), round(JOIN_SECONDS * stretch.signals.tape.rate)
    doubt = 0 if stretch.section.full_band else stretch.section.full_band_probability
    piece[HIGHS] *= _gate(stretch, position[0], position[-1] + 1) * np.interp(doubt, [DOUBTFUL, 0.5], [1, 0.25])
    if (inside := np.minimum(position - stretch.rise, stretch.fall - 1 - position)).min() < join:
        piece *= fade_in(inside + join / 2, join)
    return piece


def _gate(stretch: Stretch, start: int, stop: int) -> np.ndarray:
    """[row, time] gains from 0 to 1. A prior draws a noise floor of its own wherever it is left free.

    Under `_GATE_DB`, relative to the section's level, the gain falls by 3 dB for each dB.
    """
    margin, level = 2 * _GATE_WINDOW, stretch.section.level * stretch.signals.gain
    audio = stretch.signals.tape.read(start - margin, stop + margin)[stretch.rows].astype(float)
    power = uniform_filter1d((audio - uniform_filter1d(audio, _GATE_WINDOW)) ** 2, _GATE_WINDOW)[:, margin:-margin]
    gain = np.clip(power / level**2 / 10 ** (_GATE_DB / 10), 0, 1)
    return np.where(gain > 1e-4, gain * np.sqrt(gain), 0).astype(np.float32)

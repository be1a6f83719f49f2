"""Digital accidents whose samples can be told exactly: lost buffers, peaks that wrapped around, and absurd values."""

import numpy as np
from scipy import fft

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import frame_size, power_of
from babe_jax.dsp.windows import hann
from babe_jax.recording import blocks
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.repairs.interpolation import likeliest_error
from babe_jax.repairs.segments import Repaired, counted

_SECONDS, _OVERLAP_SECONDS = 8.0, 1.0
_GAP_SAMPLES = (4, 2100)
_LONGEST_WRAP_SECONDS = 0.015


def repair(tape: Tape, progress: Progress) -> Repaired | None:
    if tape.frames < frame_size(tape.rate):
        return None
    places = blocks.spans(tape, _SECONDS, _OVERLAP_SECONDS)
    found: dict[str, set[int]] = {"absurd sample": set(), "wrapped peak": set(), "lost buffer": set()}

    def mended(span: blocks.Span, mend: bool = True) -> np.ndarray:
        block = tape.read(*span)
        for row in block:
            row[spikes := _spikes(row)] = 0
            wraps, gaps = _unwrap(row, tape.rate), _gaps(row, tape.rate)
            for starts, own in zip(
                (spikes, wraps, np.array(gaps, int).reshape(-1, 2)[:, 0]), found.values(), strict=True
            ):
                own.update((span[0] + starts).tolist())
            for start, stop in [*gaps, *((each, each + 1) for each in spikes.tolist())] if mend else []:
                _fill(row, start, stop, tape.rate)
        return block

    for place in places:
        mended(place, mend=False)
        if any(found.values()):
            break
    else:
        return None
    repaired = blocks.run(tape, mended, places, progress)
    note = f"repaired {' and '.join(counted(len(own), name) for name, own in found.items() if own)}"
    figures = {name.replace(" ", "_") + "s": len(own) for name, own in found.items()}
    return Repaired(repaired, Repair("glitches", note, figures))


def _spikes(audio: np.ndarray) -> np.ndarray:
    """Only a float file can hold them."""
    if (size := np.abs(audio)).max() < 4:
        return np.zeros(0, int)
    return np.flatnonzero(size > max(4, 30 * np.quantile(size, 0.999)))


def _unwrap(audio: np.ndarray, rate: int) -> np.ndarray:
    """Moves each peak that an overflow threw to the opposite limit back, in place. Returns where they start."""
    limit, steps = np.abs(audio).max(), np.diff(audio)
    jumps = np.flatnonzero(np.abs(steps[1:-1]) > 1.3 * limit) + 1
    # A square wave jumps too, but it rests near its limits, or between its jumps.
    if len(jumps) < 2 or np.median(np.abs(audio[::16])) > 0.5 * limit or _all_edges(steps[jumps[0] :][: rate // 20]):
        return jumps[:0]
    slopes = (steps[jumps - 1] + steps[jumps + 1]) / 2
    period, starts, first = max(2 * limit, np.median(np.abs(steps[jumps] - slopes))), [], 0
    while first < len(jumps):
        # A peak that only grazes the limit jumps to and fro, and all of its jumps are undone together.
        own = jumps[first : first + 64]
        own = own[own < own[0] + _LONGEST_WRAP_SECONDS * rate]
        ends = (np.cumsum(np.sign(steps[own])) == 0) & (np.diff(own, append=np.inf) > 8)
        own, first = own[: ends.argmax() + 1], first + 1
        span = slice(max(own[0] - 3, 0), own[-1] + 5)
        moves = np.zeros_like(audio[span])
        moves[own + 1 - span.start] = period * np.sign(steps[own])
        moved = audio[span] - np.cumsum(moves)
        if ends.any() and np.sum(np.diff(moved, 2) ** 2) < 0.1 * np.sum(np.diff(audio[span], 2) ** 2):
            audio[span], first = moved, first + len(own) - 1
            starts.append(own[0])
    return np.array(starts, int)


def _gaps(audio: np.ndarray, rate: int) -> list[blocks.Span]:
    """Runs of zeros with sound at full level on both sides. A rest would fade, and so would a quiet passage."""
    zeros = audio == 0
    if not _GAP_SAMPLES[0] <= np.count_nonzero(zeros):
        return []
    runs = np.flatnonzero(np.diff(zeros, prepend=False, append=False)).reshape(-1, 2)
    lengths, near, far = runs[:, 1] - runs[:, 0], rate // 500, rate // 40
    runs = runs[(lengths >= _GAP_SAMPLES[0]) & (lengths <= _GAP_SAMPLES[1]) & (runs[:, 0] > far)]
    gaps, audible = [], 0.02 * audio.std()
    for start, stop in runs[runs[:, 1] < len(audio) - far][: 20 * len(audio) // rate + 1].tolist():
        sides = np.stack([audio[start - far : start][::-1], audio[stop : stop + far]])
        levels, edges = (np.sqrt(np.mean(each**2, 1)) for each in (sides, sides[:, :near]))
        step = np.abs(sides[sides != 0]).min()
        whole = np.mean(sides == 0) < 0.15 and levels.min() > max(0.2 * levels.max(), 10 * step, audible)
        abrupt = np.abs(sides[:, 0]).max() > max(3 * step, 0.03 * edges.min())
        if whole and abrupt and (edges > 0.12 * levels).all() and not _all_edges(np.diff(sides, 2)):
            gaps.append((start, stop))
    return gaps


def _all_edges(differences: np.ndarray) -> bool:
    """Whether most are next to nothing, as in a bare synthesiser's wave, which also stops and starts without a fade."""
    return bool(np.median(size := np.abs(differences)) < 0.05 * size.mean())


def _fill(audio: np.ndarray, start: int, stop: int, rate: int) -> None:
    """In place. The spectrum around the gap and the missing samples are estimated in turn."""
    size = max(frame_size(rate), 1 << (6 * (stop - start)).bit_length())
    first, window = (start + stop - size) // 2, hann(size).astype(float)
    around = audio[max(first, 0) : first + size]
    frame = np.pad(around, (max(-first, 0), max(first + size - len(audio), 0))) * window
    places = np.arange(start, stop) - first
    # At first the gap's own edges would spread over the spectrum, so it comes from the two sides.
    sides = [each * hann(len(each)) for each in (frame[: places[0]], frame[places[-1] + 1 :])]
    power = np.sum([power_of(fft.rfft(side, size)) for side in sides], 0)
    loudest = 1.2 * np.abs(around).max()
    for _ in range(4):
        # Pure tones that glide would be extrapolated to any height. A floor under the spectrum holds them down.
        for floor in (0, 1e-6, 1e-4, 1e-2, 1):
            frame[places] -= likeliest_error(fft.rfft(frame), power + floor * power.max(), places)
            if np.abs(frame[places] / window[places]).max() <= loudest:
                break
        power = np.convolve(power_of(fft.rfft(frame)), [1, 2, 1], "same")
    audio[start:stop] = frame[places] / window[places]

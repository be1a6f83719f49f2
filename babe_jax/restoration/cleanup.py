"""Take a record's surface noise off a recording: clicks, crackle, hiss and rumble."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage

from babe_jax.audio.tape import Tape
from babe_jax.priors.denoiser import load_denoiser
from babe_jax.restoration.channels import find_channels
from babe_jax.restoration.floor import Floor, measure_floor
from babe_jax.restoration.frames import frame_size
from babe_jax.restoration.stages.clicks import count_plain_clicks, find_clicks
from babe_jax.restoration.stages.gramophone import apply_denoiser
from babe_jax.restoration.stages.hiss import MARGIN_FRAMES, least_gain, suppress_hiss

Density = Callable[[np.ndarray], np.ndarray]
"""From hertz to the deviation, per sample at the tape's rate, of white noise with the same spectral density."""

RUMBLE_HZ = 30
BLOCK = 1 << 19
"""About so many samples, of all channels together, are worked on at once."""
_PASSAGES, _FRAMES_PER_PASSAGE = 24, 24
_CLICKS_PER_SECOND = 0.4


@dataclasses.dataclass(frozen=True)
class Cleaned:
    tape: Tape
    noise: Density | None = None
    """The steady noise that the input had; None unless it was removed (repairing clicks alone leaves it None)."""
    applied: bool = False
    notes: tuple[str, ...] = ()
    residual: Density | None = None
    """What is left of `noise` where no music sounds. Beneath a partial, all of it is left."""


def remove_noise(source: Tape, mode: str, denoiser: str | None = None) -> Cleaned:
    """With mode "auto", a recording without audible hiss or clicks comes back as the very same tape."""
    if mode == "off":
        return Cleaned(source)
    model = None if denoiser is None else load_denoiser(denoiser)
    noisy, mix, level = _normalised(source)
    found = _measure(noisy)
    if found is None:
        too_little = ("the recording is too short or too silent to measure its noise",)
        return Cleaned(source, notes=too_little if mode == "on" or model else ())
    steady = mode == "on" or found.hiss
    if not steady and not _has_clicks(noisy):
        not_run = ("no surface noise was found, so the denoiser was not run; --denoise on runs it",)
        return Cleaned(source, notes=not_run if model else ())

    rumble = steady and found.rumble
    cleaned = _blockwise(noisy, 4, lambda block: np.stack([_repair(row, source.rate, rumble) for row in block]))
    # Again, now that crackle no longer counts as hiss.
    floor = _measure(cleaned, rumble=rumble) or found
    if steady:
        cleaned = _blockwise(cleaned, MARGIN_FRAMES, lambda block: suppress_hiss(block, source.rate, floor))
    left = floor.power * least_gain(floor.hz) ** 2
    note = f"removed {'clicks, hiss and rumble' if rumble else 'clicks and hiss' if steady else 'clicks'}"
    if model:
        cleaned, note = apply_denoiser(model, noisy, cleaned), "removed the noise with the given denoiser"
        left = np.minimum((_measure(cleaned) or floor).power, floor.power)

    tape = Tape(source.rate, source.channels, _mixed_back(source, noisy, cleaned, mix))
    if not steady and not model:
        return Cleaned(tape, applied=True, notes=(note,))
    noise, residual = (_density(floor.hz, power, level) for power in (floor.power, left))
    return Cleaned(tape, noise, True, (note,), residual)


def _normalised(source: Tape) -> tuple[Tape, np.ndarray, float]:
    """The distinct channels with the loudest at a deviation of 1, the matrix that undoes that, and that one's level."""
    if source.frames < frame_size(source.rate) or not (channels := find_channels(source, 1.0)).distinct:
        return Tape(source.rate, 1), np.zeros((source.channels, 1)), 0.0
    return channels.split(source), channels.mix, 1 / channels.gains[0]


def _mixed_back(source: Tape, noisy: Tape, cleaned: Tape, mix: np.ndarray) -> Iterator[np.ndarray]:
    """Only the change is added, so every sample that needed none keeps its exact value."""
    margin = frame_size(source.rate)
    for start, stop in source.spans(max(BLOCK // source.channels, 4 * margin)):
        silent = _digital_silence(noisy.read(start - margin, stop + margin), source.rate)[:, margin:-margin]
        yield source.read(start, stop) + mix @ ((cleaned.read(start, stop) - noisy.read(start, stop)) * ~silent)


def _density(hz: np.ndarray, power: np.ndarray, level: float) -> Density:
    return lambda at: level * np.interp(at, hz, np.sqrt(power))


def _passages(tape: Tape, channel: int) -> list[np.ndarray]:
    """Up to a minute, spread over the recording and including its lead-in and its end."""
    size = frame_size(tape.rate)
    length, count = size * _FRAMES_PER_PASSAGE, _PASSAGES
    if tape.frames <= length * count:
        length, count = tape.frames // size * size, 1

    def read(start: int) -> np.ndarray:
        """In pieces, since a tape reads all its channels at once."""
        return np.concatenate([tape.read(i, i + size)[channel].copy() for i in range(start, start + length, size)])

    return [read(start) for start in np.linspace(0, tape.frames - length, count).astype(int) if length]


def _measure(tape: Tape, *, rumble: bool = False) -> Floor | None:
    """A mean over the channels."""
    floors, heard = [], []
    for channel in range(tape.channels):
        passages = _passages(tape, channel)
        if floor := measure_floor(passages, tape.rate, rumble=rumble):
            floors.append(floor)
            # A channel far beneath the others does not decide for them.
            heard += [floor] * bool(np.std(passages) > 0.1)
    if not floors:
        return None
    power, bare = np.mean([floor.power for floor in floors], 0), np.all([floor.bare for floor in floors], 0)
    return Floor(floors[0].hz, power, bare, any(f.hiss for f in heard), any(f.rumble for f in heard))


def _has_clicks(tape: Tape) -> bool:
    for channel in range(tape.channels):
        passages = _passages(tape, channel)
        enough = max(3, _CLICKS_PER_SECOND * sum(map(len, passages)) / tape.rate)
        if sum(count_plain_clicks(passage, tape.rate) for passage in passages) >= enough:
            return True
    return False


def _blockwise(tape: Tape, margin_frames: int, clean: Callable[[np.ndarray], np.ndarray]) -> Tape:
    """Blocks and margins are whole frames, so every block sees the frames that one pass over the file would."""
    size, result = frame_size(tape.rate), Tape(tape.rate, tape.channels)
    margin = margin_frames * size
    for start, stop in tape.spans(size * max(32, BLOCK // (size * tape.channels))):
        first, last = start - margin, stop + margin + -stop % size
        beyond = ((0, 0), (max(-first, 0), max(last - tape.frames, 0)))
        # Mirrored about the end samples, so that a file which stops in mid-note does not look like a click there.
        block = np.pad(tape.read(max(first, 0), min(last, tape.frames)), beyond, "reflect", reflect_type="odd")
        cleaned = np.where(_digital_silence(block, tape.rate), block, clean(block))
        result.append(cleaned[:, margin : margin + stop - start])
    return result


def _repair(audio: np.ndarray, rate: int, rumble: bool) -> np.ndarray:
    """Without clicks and, if asked, through a zero-phase highpass beneath the double bass's lowest note."""
    audio = audio - find_clicks(audio, rate)
    if not rumble:
        return audio
    length = fft.next_fast_len(len(audio), real=True)
    steepness = (fft.rfftfreq(length, 1 / rate) / RUMBLE_HZ) ** 12
    return fft.irfft(fft.rfft(audio, length) * (steepness / (1 + steepness)).astype(np.float32), length)[: len(audio)]


def _digital_silence(block: np.ndarray, rate: int) -> np.ndarray:
    """Where the samples do not move at all, for some 10 ms."""
    shortest, still = frame_size(rate) // 8 + 1, np.diff(block, prepend=block[:, :1]) == 0
    if still.sum() < shortest - 1:
        return np.zeros_like(still)
    silent = ndimage.maximum_filter1d(ndimage.minimum_filter1d(still, shortest), shortest)
    silent[:, :-1] |= silent[:, 1:]  # A run's first sample differs from the one before it.
    return silent

"""Spectrograms before and after, with the filter drawn over them.

Pillow draws these, as importing a plotting library takes longer than restoring a short clip.
"""

import dataclasses
import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import fft

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import power_of, stft
from babe_jax.recording.findings import Findings, clock

TITLES = ("Before", "After", "Removed", "Added")
_WIDTH, _HEIGHT = 1200, 400
_LEFT, _RIGHT, _ABOVE, _BELOW = 72, 88, 40, 32
_PANEL = (_LEFT + _WIDTH + _RIGHT, _ABOVE + _HEIGHT + _BELOW)
PLOT_BOX_CSS = (
    f"left: {_LEFT / _PANEL[0]:.3%}; width: {_WIDTH / _PANEL[0]:.3%}; "
    f"top: {_ABOVE / _PANEL[1]:.3%}; height: {_HEIGHT / _PANEL[1]:.3%};"
)
"""Where the spectrogram lies in each of `draw_each`'s pictures."""

_KNEE_HZ = 900
"""The frequency axis is linear below this and logarithmic above, which leaves room for the highs."""
_FRAME_SECONDS, _MOST_FRAMES_PER_COLUMN = 0.07, 4
_RANGE_DB, _FILTER_RANGE_DB = 100, 80
_TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)
_INK, _CURVE = (40, 40, 48), (60, 230, 255)
_COLOURS = np.array([(0, 0, 6), (55, 15, 105), (150, 40, 120), (235, 90, 80), (255, 180, 100), (255, 252, 210)])


@dataclasses.dataclass(frozen=True)
class Spectrograms:
    power: list[np.ndarray]
    """One for each tape, as [row, column], with the lowest row first and 1 at the loudest point of any."""
    edges_hz: np.ndarray
    start_seconds: float
    seconds: float


def analyse(tapes: Sequence[Tape], start_seconds: float) -> Spectrograms:
    after = tapes[1]
    edges_hz = np.geomspace(_KNEE_HZ + 20, _KNEE_HZ + min(after.rate / 2, 24000), _HEIGHT + 1) - _KNEE_HZ
    powers = [_power(tape, edges_hz) for tape in tapes]
    top = max(power.max() for power in powers) or 1
    return Spectrograms([power / top for power in powers], edges_hz, start_seconds, after.seconds)


def draw_both(spectrograms: Spectrograms, findings: Findings) -> bytes:
    """A PNG of two panels that share their axes and colours."""
    image = Image.new("RGB", (_PANEL[0], 2 * _PANEL[1]))
    for index in range(2):
        panel = _panel(spectrograms, index, TITLES[index])
        _draw_joins(panel, spectrograms, findings)
        _draw_filter(panel, spectrograms.edges_hz, findings)
        image.paste(panel, (0, index * _PANEL[1]))
    return _encoded(image, "PNG", compress_level=1)


def draw_each(spectrograms: Spectrograms, titles: Sequence[str]) -> list[bytes]:
    """A JPEG of each panel, without the filter."""
    panels = (_panel(spectrograms, index, title) for index, title in enumerate(titles))
    return [_encoded(panel, "JPEG", quality=88, subsampling=0) for panel in panels]


def _power(tape: Tape, edges_hz: np.ndarray) -> np.ndarray:
    """Spectral density from a few frames per column, so that the cost does not grow with the length."""
    size = fft.next_fast_len(round(_FRAME_SECONDS * tape.rate), real=True)
    window = np.kaiser(size, 12).astype(np.float32)
    columns = int(np.clip(tape.seconds * 80, 1, _WIDTH))
    per_column = int(np.clip(tape.frames / columns / size * 3, 1, _MOST_FRAMES_PER_COLUMN))
    starts = ((np.arange(columns * per_column) + 0.5) * tape.frames / (columns * per_column) - size / 2).astype(int)
    # Frames stay inside the recording, whose abrupt ends would pass for highs.
    starts = starts.clip(0, max(tape.frames - size, 0)).reshape(columns, -1)
    power = np.zeros((columns, size // 2 + 1))
    for column, group in zip(power, starts, strict=True):
        frames = np.concatenate([tape.read(start, start + size) for start in group])
        frames -= frames.mean(1, keepdims=True)
        column[:] = power_of(stft(frames, window, size).astype(complex)).mean((0, 1)) / size / tape.rate
    first = np.minimum(np.rint(edges_hz * size / tape.rate).astype(int), size // 2)
    rows = np.add.reduceat(power, first, axis=1)[:, :-1] / np.maximum(np.diff(first), 1)
    return (rows * (edges_hz[:-1] < tape.rate / 2)).T


def _coloured(db: np.ndarray, width: int) -> Image.Image:
    image = Image.fromarray((255 * (db[::-1] / _RANGE_DB + 1).clip(0, 1)).astype(np.uint8))
    image = image.resize((width, _HEIGHT), Image.Resampling.BILINEAR)
    palette = [np.interp(np.arange(256), np.linspace(0, 255, len(_COLOURS)), part) for part in _COLOURS.T]
    image.putpalette(np.stack(palette, 1).astype(np.uint8).tobytes())
    return image


def _panel(spectrograms: Spectrograms, index: int, title: str) -> Image.Image:
    panel = Image.new("RGB", _PANEL, "white")
    draw, font = ImageDraw.Draw(panel), ImageFont.load_default(16)
    right, bottom = _LEFT + _WIDTH, _ABOVE + _HEIGHT
    panel.paste(_coloured(10 * np.log10(spectrograms.power[index] + 1e-30), _WIDTH), (_LEFT, _ABOVE))
    draw.text((_LEFT, _ABOVE - 10), title, _INK, ImageFont.load_default(22), "ls")

    panel.paste(_coloured(np.linspace(-_RANGE_DB, 0, _HEIGHT)[:, None], 12), (right + 10, _ABOVE))
    for db in range(0, -_RANGE_DB - 1, -20):
        draw.text((right + 26, _ABOVE - _HEIGHT * db / _RANGE_DB), f"{db} dB", _INK, font, "lm")
    for hz in (200, 500, 1000, 2000, 3000, 5000, 7000, 10000, 15000, 20000):
        if hz < spectrograms.edges_hz[-1]:
            y = bottom - float(np.interp(hz, spectrograms.edges_hz, np.arange(_HEIGHT + 1)))
            draw.line((_LEFT - 5, y, _LEFT - 1, y), _INK)
            draw.text((_LEFT - 9, y), f"{hz} Hz" if hz < 1000 else f"{hz // 1000} kHz", _INK, font, "rm")
    start, seconds = spectrograms.start_seconds, spectrograms.seconds
    step = next((step for step in _TIME_STEPS if seconds / step <= 12), _TIME_STEPS[-1])
    for time in np.arange(np.ceil(start / step) * step, start + seconds, step):
        x = _LEFT + _WIDTH * (time - start) / seconds
        draw.line((x, bottom, x, bottom + 5), _INK)
        draw.text((x, bottom + 10), clock(time, 2 if step < 0.1 else int(step < 1)), _INK, font, "mt")
    return panel


def _draw_joins(panel: Image.Image, spectrograms: Spectrograms, findings: Findings) -> None:
    for start in {section.start for section in findings.sections}:
        if 0 < (share := (start - spectrograms.start_seconds) / spectrograms.seconds) < 1:
            x = _LEFT + round(_WIDTH * share)
            ImageDraw.Draw(panel).line((x, _ABOVE, x, _ABOVE + _HEIGHT), "white", 2)


def _draw_filter(panel: Image.Image, edges_hz: np.ndarray, findings: Findings) -> None:
    """The filter shares the frequency axis; its gain runs along the top."""
    draw, font = ImageDraw.Draw(panel), ImageFont.load_default(16)

    def place(db: np.ndarray | float) -> np.ndarray:
        return _LEFT + _WIDTH * (0.96 + 0.36 * np.clip(db, -_FILTER_RANGE_DB, 8) / _FILTER_RANGE_DB)

    for db in range(-_FILTER_RANGE_DB, 1, 20):
        x = float(place(db))
        draw.line((x, _ABOVE - 5, x, _ABOVE - 1), _INK)
        draw.text((x, _ABOVE - 10), f"{db} dB", _INK, font, "ms")
    cutoff = "" if findings.cutoff_hz is None else f", cutoff {findings.cutoff_hz:.0f} Hz"
    legend = f"Filter (blue line){cutoff}:"
    draw.text((float(place(-_FILTER_RANGE_DB)) - 44, _ABOVE - 10), legend, _INK, font, "rs")

    # Pillow's lines have hard edges, so they are drawn larger and then shrunk.
    gains, zoom = np.interp(edges_hz, findings.hz, findings.response_db), 2
    shown = np.flatnonzero((edges_hz <= findings.hz[-1]) & (np.append(0, gains[:-1]) > -_FILTER_RANGE_DB))
    points = [(zoom * float(place(gains[row])), zoom * float(_ABOVE + _HEIGHT - row)) for row in shown]
    for colour, width in (("black", 11), (_CURVE, 6)):
        mask = Image.new("L", (zoom * panel.width, zoom * panel.height))
        ImageDraw.Draw(mask).line(points, 255, width, "curve")
        panel.paste(colour, mask=mask.reduce(zoom))


def _encoded(image: Image.Image, kind: str, **options: int) -> bytes:
    content = io.BytesIO()
    image.save(content, kind, **options)
    return content.getvalue()

"""The paper's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import ndimage

from babe_jax.evaluation.spectra import decibels, power_blocks
from babe_jax.evaluation.statistics import Interval
from babe_jax.text import printable

_LOWEST_HZ = 100
_RANGE_DB = 80


def literal(text: str) -> str:
    """Matplotlib takes text between dollar signs for mathematics."""
    return printable(text).replace("$", r"\$")


def intervals(summaries: Mapping[str, Mapping[str, Interval]], measures: Sequence[str]) -> Figure:
    """A panel for each measure that some row has, and a line in it for each row."""
    measures = [name for name in measures if any(name in summary for summary in summaries.values())]
    figure = Figure((2.5 + 2.2 * len(measures), 1.2 + 0.28 * len(summaries)), layout="constrained")
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for panel, name in zip(panels, measures, strict=True):
        for place, summary in enumerate(summaries.values()):
            if interval := summary.get(name):
                panel.plot(interval.value, place, "o", color="C0")
                if interval.low is not None:
                    panel.plot(interval[1:], [place, place], color="C0")
        panel.set_xlabel(name)
        panel.grid(alpha=0.3)
    panels[0].set_yticks(range(len(summaries)), [literal(name) for name in summaries])
    panels[0].set_ylim(len(summaries) - 0.5, -0.5)
    return figure


def error_against_level(title: str, levels: np.ndarray, fre_db: np.ndarray, failed: np.ndarray) -> Figure:
    figure = Figure((5.5, 3.8), layout="constrained")
    panel, levels_db = figure.subplots(), decibels(levels**2)
    panel.plot(levels_db[~failed], fre_db[~failed], "o", label="converged")
    panel.plot(levels_db[failed], fre_db[failed], "x", color="C3", label="failed")
    panel.set(title=literal(title), xlabel="RMS level of the input (dB)", ylabel="FRE (dB)")
    panel.legend()
    return figure


def filter_steps(title: str, responses: np.ndarray, true: np.ndarray, sample_rate: int) -> Figure:
    """`responses` is [step, bin]."""
    figure = Figure((6.5, 4), layout="constrained")
    panel, hz = figure.subplots(), np.linspace(0, sample_rate / 2, len(true))[1:]
    colours = ScalarMappable(Normalize(1, len(responses)), colormaps["viridis"])
    panel.plot(hz, decibels(true[1:] ** 2), color="C3", linestyle=":", linewidth=1, label="true filter")
    for step, response in enumerate(responses, 1):
        panel.plot(hz, decibels(response[1:] ** 2), color=colours.cmap(colours.norm(step)), linewidth=1)
    panel.set(xscale="log", xlim=(_LOWEST_HZ, hz[-1]), ylim=(-_RANGE_DB, 5))
    panel.set(title=literal(title), xlabel="frequency (Hz)", ylabel="response (dB)")
    panel.legend(loc="lower left")
    figure.colorbar(colours, ax=panel, label="sampling step")
    return figure


def spectrogram(panel: Axes, title: str, audio: np.ndarray, sample_rate: int, top_db: float) -> None:
    hz, levels = _emphasised_db(audio, sample_rate)
    seconds = np.linspace(0, len(audio) / sample_rate, len(levels) + 1)
    edges_hz = np.append(hz, hz[-1] + hz[0]) - hz[0] / 2
    panel.pcolormesh(seconds, edges_hz, levels.T, vmin=top_db - _RANGE_DB, vmax=top_db, cmap="magma")
    panel.set(yscale="log", ylim=(_LOWEST_HZ, hz[-1]), title=literal(title), xlabel="time (s)", ylabel="Hz")


def loudest_db(audio: np.ndarray, sample_rate: int) -> float:
    return float(_emphasised_db(audio, sample_rate)[1].max())


def spectrograms(panels: Mapping[str, tuple[np.ndarray, np.ndarray | None]], sample_rate: int) -> Figure:
    """Each title's audio, with any response drawn over it. The first sets the colours of all."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure((4.2 * columns, 3.4 * rows), layout="constrained")
    top_db = loudest_db(next(iter(panels.values()))[0], sample_rate)
    for place, (title, (audio, response)) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(rows, columns, place)
        spectrogram(panel, title, audio, sample_rate, top_db)
        if response is not None:
            # An FIR filter's ripples would paint the panel over, so only their crests are drawn.
            over, crests = panel.twiny(), ndimage.grey_closing(response, 17)
            over.plot(decibels(crests[1:] ** 2), np.linspace(0, sample_rate / 2, len(response))[1:], color="cyan")
            over.set(xlim=(-_RANGE_DB, 5), xlabel="filter (dB)")
    return figure


def _emphasised_db(audio: np.ndarray, sample_rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The highs are raised by 6 dB per octave, or they would hardly show."""
    hz = np.fft.rfftfreq(1024, 1 / sample_rate)[1:]
    return hz, decibels(np.concatenate(list(power_blocks(audio, "hann", 1024, 512)))[:, 1:] * (1 + (hz / 500) ** 2))

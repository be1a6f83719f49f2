"""What a restoration finds out about a recording."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_LEAST_RESPONSE = 1e-7


class Repair(NamedTuple):
    """What one repair did."""

    name: str
    """As `skip` takes it."""
    note: str
    figures: Mapping[str, Any]
    """The numbers behind the note, of JSON types."""


class Colour(NamedTuple):
    """A horn's lost bass and its resonances, at the frequencies of a section."""

    response: np.ndarray
    noise: np.ndarray
    """The steady noise in the lost bass, which must be replaced and not raised."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Section:
    """A stretch of some channels that has one filter, one noise and one level. Sections do not overlap."""

    start: float
    end: float
    """Both are in seconds from the start of the input."""
    channels: tuple[int, ...]
    """The input's, from 0."""
    hz: np.ndarray
    """An even grid from 0 Hz to the Nyquist frequency of whatever rate the estimate was made at."""
    response: np.ndarray
    """The magnitudes of the lowpass at `hz`."""
    noise: np.ndarray
    """What was added after the lowpass, as the RMS of white noise of the same density at the rate `2 * hz[-1]`."""
    level: float
    """The RMS of the music while it plays. Like `noise`, it is on the scale of the input."""
    cutoff_hz: float | None
    """Where the recording's own music ends; None if it has its full band."""
    full_band_probability: float = 0.0
    uncertainty_db: float = 0.0
    """The standard deviation of the estimated response."""
    noisy: bool = False
    """Whether it has audible noise."""
    buried: np.ndarray | float = 0.0
    """From 0 to 1 at `hz`: how far the music lay under the noise, or was absent."""
    colour: Colour | None = None
    """What the equaliser undoes besides the lowpass."""
    summary: Any = dataclasses.field(default=None, repr=False)
    """The estimator's statistics of the section, against which it reads each moment."""

    @property
    def full_band(self) -> bool:
        return self.full_band_probability > 0.5

    @property
    def response_db(self) -> np.ndarray:
        """The lowpass and the colour together."""
        colour_db = 20 * np.log10(self.colour.response) if self.colour else 0
        return 20 * np.log10(np.maximum(self.response, _LEAST_RESPONSE)) + colour_db

    def on_grid(self, hz: np.ndarray) -> "Section":
        """The same section for another rate, whose grid is `hz`."""

        def moved(values: np.ndarray | float) -> np.ndarray:
            return np.interp(hz, self.hz, np.broadcast_to(values, self.hz.shape))

        # An RMS stands for the same density only at the same rate.
        scale = np.sqrt(hz[-1] / self.hz[-1])
        colour = self.colour and Colour(moved(self.colour.response), scale * moved(self.colour.noise))
        curves = {"response": moved(self.response), "noise": scale * moved(self.noise), "buried": moved(self.buried)}
        return dataclasses.replace(self, hz=hz, colour=colour, **curves)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Findings:
    """The filter and its cutoff are those of the main section: the largest one that lacked highs."""

    hz: np.ndarray
    response_db: np.ndarray
    """The filter that the recording seems to have passed, at `hz`."""
    cutoff_hz: float | None
    """Where the recording's own music ends; None for a full-band or silent recording."""
    prior: str
    """The name of the prior that was used; empty if it was given as a `Prior`."""
    preset: str
    denoised: bool
    equalized: bool = False
    """Whether the filter includes the recording's colour, and so may lie above 0 dB."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the result."""
    sections: tuple[Section, ...] = ()
    """Those of the whole input, also for an excerpt. A silent or very short recording has none."""
    repairs: tuple[str, ...] = ()
    """The repairs that changed the audio, by the names that `skip` takes."""
    details: tuple[Repair, ...] = ()
    """What each of them did."""


def main_section(sections: Sequence[Section]) -> Section:
    return max(sections, key=lambda each: (not each.full_band, (each.end - each.start) * len(each.channels)))


def cutoff_of(hz: np.ndarray, response: np.ndarray) -> float:
    """The last frequency at which `response` is less than 3 dB down."""
    return float(np.max(hz, where=response > 10 ** (-3 / 20), initial=0))


def clock(seconds: float, decimals: int = 0) -> str:
    minutes, rest = divmod(round(seconds, decimals), 60)
    return f"{minutes:.0f}:{rest:0{2 + decimals + bool(decimals)}.{decimals}f}"

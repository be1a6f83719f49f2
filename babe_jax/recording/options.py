"""What a restoration is asked to do."""

import dataclasses
import math
import numbers
from collections.abc import Callable

from babe_jax.errors import BabeError

PRESETS = ("fast", "paper")
DENOISE_MODES = ("auto", "on", "off")

Progress = Callable[[float], None]
"""Called with the share of the work that is done."""


def check_seed(seed: int) -> None:
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**32:
        raise BabeError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    preset: str | None = None
    """None takes the prior's own."""
    seed: int = 0
    denoise: str = "auto"
    denoiser: str | None = None
    """The file of a gramophone denoiser, to use in place of the built-in noise removal."""
    cutoff_hz: float | None = None
    """Keep what lies below, and generate all above, instead of estimating the filter."""
    strength: float = 1.0
    """Scales the new highs."""
    equalize: bool = False
    """Undo lost bass and resonances too."""
    mono: bool = False
    """Fold a stereo transfer of a mono disc into one channel."""
    limit_peaks: bool = False
    """Limit rare peaks far over full scale, for which a file would have to be turned down as a whole."""
    skip: tuple[str, ...] = ()
    """The names of the stages to leave out."""

    def __post_init__(self) -> None:
        if self.preset not in (None, *PRESETS):
            raise BabeError(f"the preset must be one of {', '.join(PRESETS)}, not {self.preset!r}")
        if self.denoise not in DENOISE_MODES:
            raise BabeError(f"denoise must be one of {', '.join(DENOISE_MODES)}, not {self.denoise!r}")
        if self.denoiser is not None and self.denoise == "off":
            raise BabeError("a denoiser was given, but denoise is off")
        check_seed(self.seed)
        if self.cutoff_hz is not None and not 100 <= self.cutoff_hz < math.inf:
            raise BabeError(f"the cutoff must be at least 100 Hz, not {self.cutoff_hz:g}")
        if not 0 <= self.strength <= 2:
            raise BabeError(f"the strength must be from 0 to 2, not {self.strength:g}")

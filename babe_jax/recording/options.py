"""What a restoration is asked to do."""

import dataclasses
import math
import numbers
from collections.abc import Callable

from babe_jax.audio.limits import RATES
from babe_jax.errors import BabeError

PRESETS = ("fast", "paper")
DENOISE_MODES = ("auto", "on", "off")
REPAIRS = ("glitches", "declip", "cracks", "clicks", "hum", "tones", "wow", "dropouts", "rumble", "hiss")
"""In their order. The music prior does the last three, as it generates the highs."""
_NO_DENOISING = ("glitches", "declip")
_RANGES = {"strength": (0, 2, ""), "hiss_db": (0, 120, " dB"), "speed": (0.25, 4, ""), "loudness": (-70, -5, " LUFS")}

Progress = Callable[[float], None]
"""Called with the share of the work that is done."""


def check_seed(seed: int) -> None:
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**32:
        raise BabeError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    prior_name: str = ""
    """What the findings call the prior."""
    chooses_prior: bool = False
    """Whether `piano` may generate the highs in place of `music`, if it explains the recording better."""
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
    equalize: bool | None = None
    """Whether to undo lost bass and resonances too. None does so for what is recognisably an old record."""
    mono: bool = False
    """Fold a stereo transfer of a mono disc into one channel."""
    limit_peaks: bool = False
    """Limit rare peaks far over full scale, for which a file would have to be turned down as a whole."""
    skip: tuple[str, ...] = ()
    """The repairs to leave out."""
    hiss_db: float | None = None
    """The most by which the noise is lowered."""
    one_section: bool = False
    speed: float = 1.0
    """Play the input so many times as fast."""
    rate: int | None = None
    """Of the result."""
    loudness: float | None = None
    """Of the result, in LUFS."""
    bits: int | None = None
    """Of a file that is written."""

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
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and low <= float(value) <= high):
                raise BabeError(f"{name.replace('_', '-')} must be from {low} to {high}{unit}, not {value!r}")
        if self.rate is not None and self.rate not in RATES:
            raise BabeError(f"the rate must be a whole number from {RATES[0]} to {RATES[-1]} Hz, not {self.rate!r}")
        if self.bits not in (None, 16, 24, 32):
            raise BabeError(f"bits must be 16, 24 or 32, not {self.bits}")
        for name in self.skip:
            if name not in REPAIRS:
                raise BabeError(f"there is no repair {name!r} to skip; the repairs are {', '.join(REPAIRS)}")

    def allows(self, repair: str) -> bool:
        return repair not in self.skip and (self.denoise != "off" or repair in _NO_DENOISING)

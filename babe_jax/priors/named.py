"""The priors that have a name. This needs no JAX, so that `--help` and `babe priors` answer at once."""

import os
from pathlib import Path
from typing import Any, NamedTuple

BUNDLED = Path(__file__).parent / "bundled"
BUNDLED_NAMES = ("music", "piano", "ensemble", "piano-unet")
REPOSITORY = "hf://Eloimoliner/babe"
PUBLISHED_WEIGHTS = 44_498_528


class Published(NamedTuple):
    """One of the checkpoints that the paper's authors publish in `REPOSITORY`."""

    files: tuple[str, ...]
    """The names to try, in order."""
    settings: dict[str, Any]
    """For whatever the file does not record."""


_MAESTRO = {"sample_rate": 22050, "length": 184184, "sigma_data": 0.063, "bands": 64}
_CHORALES = _MAESTRO | {"sample_rate": 16000, "sigma_data": 0.15, "level": 0.13}
PUBLISHED = {
    "babe-piano": Published(("MAESTRO_22k_8s-850000.pt",), _MAESTRO),
    "babe-strings": Published(("COCOChorales_strings_16k_11s-190000.pt",), _CHORALES),
    # The authors' scripts disagree on the names of these two.
    "babe-woodwind": Published(
        ("COCOChorales_woodwind_16k_11s-390000.pt", "COCOChorales_woodwind_22k_8s-480000.pt"), _CHORALES
    ),
    "babe-brass": Published(("COCOChorales_brass_16k_11s-480000.pt", "COCOChorales_brass_22k_8s-390000.pt"), _CHORALES),
}
DENOISED_LEVELS = {"babe-piano": 0.07}
"""The levels that the authors use after their denoiser, where they differ."""
NAMES = (*BUNDLED_NAMES, *PUBLISHED)
AUTO = "auto"


def resolved(source: str | os.PathLike[str]) -> tuple[str | os.PathLike[str], str]:
    """What to load for a restoration's `prior`, and its name for a report, which holds no path."""
    source = "music" if source == AUTO else source
    return source, os.path.basename(os.path.normpath(source))

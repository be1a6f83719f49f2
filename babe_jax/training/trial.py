"""The paper's test on a few fixed clips, to watch a prior learn its job."""

from collections.abc import Sequence

import jax
import numpy as np

from babe_jax.api import sample
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import log_spectral_distance, response_error_db
from babe_jax.priors.prior import Prior

CLIPS, SHORTEST = 2, 4096
_FILTER = FILTERS["slope1k"]


def trial(prior: Prior, clips: Sequence[np.ndarray]) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each clip muffled and restored, with the prior's own preset, and the means of their scores."""
    settings, audio, rows = prior.settings, dict[str, np.ndarray](), []
    for index, clip in enumerate(clips):
        clean = clip * np.float32(settings.level / clip.std())
        muffled = _FILTER.apply(clean, settings.sample_rate)
        out = jax.device_get(sample(prior, muffled, jax.random.key(index), preset=settings.preset))
        audio |= {f"muffled_{index}": muffled, f"restored_{index}": out.audio}
        distances = (log_spectral_distance(clean, each) for each in (muffled, out.audio))
        rows.append([*distances, response_error_db(_FILTER.response(settings.sample_rate), out.response)])
    names = "restoration/lsd_before", "restoration/lsd", "restoration/fre_db"
    return audio, dict(zip(names, np.mean(rows, 0).tolist(), strict=True))

"""The restore command as a function on arrays."""

import dataclasses
import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from babe_jax.audio.limits import LARGEST_VALUE, MOST_CHANNELS, RATES
from babe_jax.audio.tape import BLOCK, Tape
from babe_jax.errors import BabeError
from babe_jax.priors.load import load_prior
from babe_jax.priors.named import AUTO, resolved
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Findings
from babe_jax.recording.options import Options, Progress
from babe_jax.recording.threads import single_threaded_blas
from babe_jax.restoration.pipeline import restore_tape


class Restored(NamedTuple):
    audio: np.ndarray
    """Float32, with the input's axes and level. It is not limited, and may exceed 1."""
    sample_rate: int
    """The higher of the input's and the prior's, unless `rate` is given."""
    findings: Findings


def restore_audio(
    audio: ArrayLike,
    sample_rate: int,
    *,
    prior: Prior | str | os.PathLike[str] = AUTO,
    preset: str | None = None,
    seed: int = 0,
    denoise: str = "auto",
    denoiser: str | os.PathLike[str] | None = None,
    cutoff_hz: float | None = None,
    strength: float = 1.0,
    equalize: bool | None = None,
    mono: bool = False,
    skip: str | Iterable[str] = (),
    hiss_db: float | None = None,
    one_section: bool = False,
    speed: float = 1.0,
    rate: int | None = None,
    loudness: float | None = None,
    progress: Progress | None = None,
) -> Restored:
    """Restore [time] or [channel, time] of any length, rate and level, as the restore command does.

    Args:
        prior: a prior, whatever `load_prior` takes, or "auto" for `music`, and `piano` for a very muffled piano.
        preset: "fast" or "paper"; the prior's own by default.
        seed: another seed gives other highs.
        denoise: "auto", "on" or "off": whether to remove clicks, hiss and other noise first.
        denoiser: the file of a gramophone denoiser, to use in place of the built-in noise removal.
        cutoff_hz: keep what lies below, and generate all above, instead of estimating the filter.
        strength: from 0 to 2; scales the new highs.
        equalize: whether to undo a horn's lost bass and resonances; by default, only for an old record.
        mono: fold a stereo transfer of a mono disc into one channel.
        skip: the repairs to leave out, such as "clicks" or "hiss".
        hiss_db: lower the noise by at most this much.
        one_section: take the whole as one record, with one filter.
        speed: play it so many times as fast.
        rate: the result's sample rate.
        loudness: bring the result to this many LUFS, without clipping.
        progress: called now and then with the share of the work that is done.
    """
    denoiser = None if denoiser is None else os.fspath(denoiser)
    options = Options(
        preset=preset,
        seed=seed,
        denoise=denoise,
        denoiser=denoiser,
        cutoff_hz=cutoff_hz,
        strength=strength,
        equalize=equalize,
        mono=mono,
        skip=(skip,) if isinstance(skip, str) else tuple(skip),
        hiss_db=hiss_db,
        one_section=one_section,
        speed=speed,
        rate=rate,
        loudness=loudness,
    )
    audio = np.asarray(audio)
    _check(audio, sample_rate)
    rows = np.atleast_2d(audio)
    source = Tape(int(sample_rate), len(rows), (rows[:, i : i + BLOCK] for i in range(0, rows.shape[1], BLOCK)))
    if not isinstance(prior, Prior):
        path, name = resolved(prior)
        options = dataclasses.replace(options, prior_name=name, chooses_prior=prior == AUTO)
        prior = load_prior(path)
    with single_threaded_blas():
        result = restore_tape(source, prior, options, progress=progress or (lambda _: None))
    rows = result.audio.read()
    return Restored(rows[0] if audio.ndim == 1 else rows, result.audio.rate, result.findings)


def _check(audio: np.ndarray, sample_rate: int) -> None:
    if audio.ndim not in (1, 2) or audio.size == 0 or len(np.atleast_2d(audio)) > MOST_CHANNELS:
        hint = "; transpose it" if audio.ndim == 2 and 0 < audio.shape[1] <= MOST_CHANNELS < len(audio) else ""
        raise BabeError(f"audio must have shape (time,) or (channels, time), not {audio.shape}{hint}")
    if audio.dtype.kind != "f":
        raise BabeError(f"audio must be floating point, not {audio.dtype}")
    if not float(np.abs(audio).max()) <= LARGEST_VALUE:
        raise BabeError("audio has NaN, infinite or absurdly large samples")
    if sample_rate not in RATES:
        raise BabeError(f"the sample rate must be a whole number from {RATES[0]} to {RATES[-1]}, not {sample_rate!r}")

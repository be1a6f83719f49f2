"""Say what the noise removal measured, why no highs were added, and why to doubt those that were."""

from collections.abc import Sequence

import numpy as np

from babe_jax.recording.channels import SHORTEST_SECONDS
from babe_jax.recording.findings import Repair, Section, clock
from babe_jax.recording.options import Options
from babe_jax.restoration.extend import DOUBTFUL
from babe_jax.restoration.levels import ABOVE, BANDS, MUSIC, Levels, decibels

_DOUBTFUL_SECONDS, _DOUBTFUL_DB = 3.0, 10.0
_MOST_LISTED = 8
_AUDIBLE_RUMBLE_DB = -26.0
"""Against the music."""


def noise_removed(levels: Levels, options: Options) -> list[Repair]:
    """The fall of the level in the tenth of the time in which the music is quietest."""
    music = levels.audio[..., MUSIC].sum(0)
    sounding = music[music > 1e-6 * music.max()]
    quiet = (music > 1e-6 * music.max()) & (music <= np.quantile(sounding, 0.1) if len(sounding) else False)
    before, after = (each[:, quiet].sum((0, 1)) + 1e-30 for each in (levels.audio, levels.cleaned))
    fall = (
        np.minimum(decibels(before / after), np.inf if options.hiss_db is None else options.hiss_db).round(1).tolist()
    )
    repairs = []
    rumble = max((levels.audio - levels.cleaned)[..., 0].mean(), 0) / (levels.cleaned[..., BANDS].sum(2).mean() + 1e-30)
    if options.allows("rumble") and decibels(rumble) > _AUDIBLE_RUMBLE_DB:
        repairs.append(Repair("rumble", f"removed rumble, by {fall[0]:.0f} dB", {"removed_db": fall[0]}))
    if options.allows("hiss") or options.denoiser:
        how = "the noise with the given denoiser" if options.denoiser else "hiss"
        band = f"by {fall[MUSIC]:.0f} dB" if fall[MUSIC] >= 1 else "by under 1 dB"
        note = (
            f"removed {how}: the quietest moments fell {band} in the music's band, and by {fall[ABOVE]:.0f} dB above it"
        )
        repairs.append(Repair("hiss", note, {"removed_db": fall[MUSIC], "removed_above_db": fall[ABOVE]}))
    return repairs


def verdict(
    sections: Sequence[Section], seconds: float, channels: int, options: Options
) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    if not sections:
        reason = f"shorter than {SHORTEST_SECONDS} s" if seconds < SHORTEST_SECONDS else "silent"
        return [f"the recording is {reason}, so no highs were added"], []
    notes = []
    if options.denoiser and not any(section.noisy for section in sections):
        notes.append("no surface noise was found, so the denoiser was not run; --denoise on runs it")
    if options.equalize is None and any(section.colour for section in sections):
        notes.append(
            "it sounds like an old record, so its bass and resonances were equalised; --no-equalize keeps them"
        )
    if all(section.full_band for section in sections):
        outcome = "it was only equalised" if options.equalize else "no highs were added"
        return [*notes, f"the recording already has its full band, so {outcome}"], []
    if options.cutoff_hz is not None:
        return notes, []
    if len(sections) == 1:
        return notes, _doubts(sections[0])
    if len(sections) > _MOST_LISTED:
        doubted = sum(bool(_doubts(section)) for section in sections)
        notes.append(f"it has {len(sections)} sections with filters of their own; --report lists them")
        return notes, [f"the filter is in doubt in {doubted} of the sections"] * bool(doubted)
    warnings = []
    for section in sections:
        place = _place(section, channels)
        found = "has its full band" if section.cutoff_hz is None else f"has its cutoff at {section.cutoff_hz:.0f} Hz"
        notes.append(f"{place} {found}")
        warnings += [f"{place}: {text}" for text in _doubts(section)]
    return notes, warnings


def _place(section: Section, channels: int) -> str:
    numbers = ", ".join(str(channel + 1) for channel in section.channels)
    which = "" if len(section.channels) == channels else f" of channel{'s' * (len(section.channels) > 1)} {numbers}"
    return f"{clock(section.start)} to {clock(section.end)}{which}"


def _doubts(section: Section) -> list[str]:
    seconds, uncertainty_db = section.end - section.start, section.uncertainty_db
    doubts = {
        f"{seconds:.1f} s is little to estimate a filter from": seconds < _DOUBTFUL_SECONDS,
        "the recording may be dull by nature and not filtered, so it got less of the new highs": (
            section.full_band_probability > DOUBTFUL
        ),
        f"the filter is uncertain by {uncertainty_db:.0f} dB; --cutoff sets it by hand": uncertainty_db > _DOUBTFUL_DB,
    }
    return [doubt for doubt, holds in doubts.items() if holds and not section.full_band]

"""Say why no highs were added, or why to doubt those that were."""

from babe_jax.recording.findings import Section, clock
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import SHORTEST_SECONDS

DOUBTFUL_SECONDS = 3.0
DOUBTFUL_DB = 10.0
DOUBTFUL_PROBABILITY = 0.1
MOST_LISTED = 8


def look(recording: Recording) -> tuple[Section, ...]:
    return recording.sections


def act(recording: Recording, sections: tuple[Section, ...]) -> Recording:
    options = recording.options
    if (options.denoise == "on" or options.denoiser) and "surface" not in recording.findings:
        recording = recording.noting("the recording is too short or too silent to measure its noise")
    if not sections:
        reason = f"shorter than {SHORTEST_SECONDS} s" if recording.source.seconds < SHORTEST_SECONDS else "silent"
        return recording.noting(f"the recording is {reason}, so no highs were added")
    if all(section.full_band for section in sections):
        outcome = "it was only equalised" if options.equalize else "no highs were added"
        return recording.noting(f"the recording already has its full band, so {outcome}")
    if options.cutoff_hz is not None:
        return recording
    if len(sections) == 1:
        return recording.warning(*_doubts(sections[0]))
    if len(sections) > MOST_LISTED:
        doubted = sum(bool(_doubts(section)) for section in sections)
        recording = recording.noting(f"it has {len(sections)} sections with filters of their own; --report lists them")
        return recording.warning(f"the filter is in doubt in {doubted} of the sections") if doubted else recording
    for section in sections:
        place = _place(section, recording.audio.channels)
        found = "has its full band" if section.cutoff_hz is None else f"has its cutoff at {section.cutoff_hz:.0f} Hz"
        recording = recording.noting(f"{place} {found}").warning(*(f"{place}: {text}" for text in _doubts(section)))
    return recording


def _place(section: Section, channels: int) -> str:
    numbers = ", ".join(str(channel + 1) for channel in section.channels)
    which = "" if len(section.channels) == channels else f" of channel{'s' * (len(section.channels) > 1)} {numbers}"
    return f"{clock(section.start)} to {clock(section.end)}{which}"


def _doubts(section: Section) -> list[str]:
    seconds, uncertainty_db = section.end - section.start, section.uncertainty_db
    doubts = {
        f"{seconds:.1f} s is little to estimate a filter from": seconds < DOUBTFUL_SECONDS,
        "the recording may be dull by nature, and not filtered": section.full_band_probability > DOUBTFUL_PROBABILITY,
        f"the filter is uncertain by {uncertainty_db:.0f} dB; --cutoff sets it by hand": uncertainty_db > DOUBTFUL_DB,
    }
    return [doubt for doubt, holds in doubts.items() if holds and not section.full_band]

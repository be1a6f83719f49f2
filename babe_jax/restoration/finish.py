"""The last step: check the parts, put them together, and set the result's rate and level."""

import dataclasses

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Findings, Repair, main_section
from babe_jax.recording.options import REPAIRS, Options, Progress
from babe_jax.recording.tapes import combined, cut, mixed, rms
from babe_jax.repairs import mono
from babe_jax.restoration import gain, levels, notes
from babe_jax.restoration.check import check
from babe_jax.restoration.extend import Extension
from babe_jax.restoration.methods import preset_of
from babe_jax.restoration.repair import Repairs

COST = 20.0


@dataclasses.dataclass(frozen=True)
class Restoration:
    """`audio` is `source - removed() + added()`. For an excerpt, all four are that long."""

    source: Tape
    """At its own rate, and sped up or folded if the result is."""
    audio: Tape
    """It may exceed full scale."""
    findings: Findings
    _added: Tape | None

    @property
    def generated(self) -> bool:
        return self._added is not None

    def removed(self) -> Tape:
        return mixed((-1, self.audio), (1, self._added), (1, self.source.resampled(self.audio.rate)))

    def added(self) -> Tape:
        return self._added or combined(np.zeros_like, self.audio)


def finish(
    repaired: Repairs,
    extended: Extension,
    prior: Prior,
    options: Options,
    excerpt: tuple[float, float] | None,
    progress: Progress,
) -> Restoration:
    start, sections = extended.span[0], extended.sections
    source, audio = (cut(each, *extended.span) if excerpt else each for each in (repaired.source, repaired.audio))
    parts = levels.Parts(wide := source.resampled(extended.rate), wide, extended.noise, extended.tone, extended.highs)
    if repaired.audio is not repaired.source:
        parts = parts._replace(audio=audio.resampled(extended.rate))
    done, warnings = list(repaired.done), list(repaired.warnings)
    if sections and (done or any(parts[2:])):
        measured = levels.measure(parts, sections, start, progress)
        done += notes.noise_removed(measured, options) if parts.noise else []
        # A record's thumps can be as loud as its music, and all above a given cutoff is meant to go.
        guarded_hz = 125 * any(each.noisy for each in sections), options.cutoff_hz or np.inf
        parts, faults = check(parts, measured, start, guarded_hz)
        warnings += faults

    said, doubts = notes.verdict(sections, repaired.audio.seconds, audio.channels, options)
    if any(each.noisy for each in sections) and not options.mono and mono.would_help(audio):
        said.append("both channels hold the same music under different noise, so --mono would lower the noise")
    if excerpt:
        seconds = excerpt[0] - start, excerpt[1] - start
        source, parts = cut(source, *seconds), levels.Parts._make(each and cut(each, *seconds) for each in parts)
    result, added, of_level = _assembled(parts, any(each.colour for each in sections), options)
    said = [*(each.note for each in done), *repaired.notes, *said, *of_level]
    return Restoration(source, result, _findings(extended, prior, options, done, said, warnings + doubts), added)


def _assembled(parts: levels.Parts, equalized: bool, options: Options) -> tuple[Tape, Tape | None, list[str]]:
    """The result, its generated part, and notes on its level."""
    share = 1 if options.hiss_db is None else 1 - 10 ** (-options.hiss_db / 20)
    result = mixed((1, parts.audio), (-share, parts.noise), (1, parts.tone), (options.strength, parts.highs))
    if parts.noise or parts.tone:
        result = combined(_silent_where, result, parts.audio)
    level = 1.0
    if equalized and result is not parts.audio:
        # The equaliser keeps the RMS that the recording has without its noise, at any strength.
        before = rms(mixed((1, parts.audio), (-1, parts.noise)))
        usual = result if (share, options.strength) == (1, 1) else mixed(*zip((1, -1, 1, 1), parts[1:], strict=True))
        level = before / max(rms(usual), 1e-30)
    result = mixed((level, result))
    added = mixed((level * options.strength, parts.highs)) if parts.highs and options.strength else None
    if options.rate:
        result, added = result.resampled(options.rate), added and added.resampled(options.rate)
    gains, said = None, list[str]()
    if options.loudness is not None:
        gains, said = gain.for_loudness(result, options.loudness)
    elif options.limit_peaks and result is not parts.source:
        gains, said = gain.for_rare_peaks(result, parts.source)
    if gains:
        result, added = combined(np.multiply, result, gains), added and combined(np.multiply, added, gains)
    return result, added, said


def _silent_where(result: np.ndarray, audio: np.ndarray) -> np.ndarray:
    """Digital silence stays, though the frames that overlap its ends would spread into it."""
    zeros = audio == 0
    return result * ~ndimage.maximum_filter1d(ndimage.minimum_filter1d(zeros, 65), 65) if zeros.sum() > 64 else result


def _findings(
    extended: Extension, prior: Prior, options: Options, done: list[Repair], said: list[str], warnings: list[str]
) -> Findings:
    main = main_section(extended.sections) if extended.sections else None
    hz = grid_hz(prior.settings.sample_rate)
    names = tuple(name for name in REPAIRS if any(each.name == name for each in done))
    return Findings(
        hz=hz,
        response_db=main.on_grid(hz).response_db if main else np.zeros_like(hz),
        cutoff_hz=main.cutoff_hz if main else None,
        prior=options.prior_name,
        preset=preset_of(prior, options),
        denoised=bool({"cracks", "clicks", "hum", "tones", "rumble", "hiss"} & set(names)),
        equalized=any(each.colour for each in extended.sections),
        notes=tuple(said),
        warnings=tuple(warnings),
        sections=extended.sections,
        repairs=names,
        details=tuple(done),
    )

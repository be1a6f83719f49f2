"""Restore a whole recording by passing it down a list of stages."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.errors import BabeError
from babe_jax.recording.findings import Findings, main_section
from babe_jax.recording.options import Options, Progress
from babe_jax.recording.tapes import combined, cut
from babe_jax.restoration.pace import Pace
from babe_jax.restoration.stages.base import Announce, Recording, Stage
from babe_jax.restoration.stages.repairs import REPAIRS

if TYPE_CHECKING:
    from babe_jax.priors.prior import Prior

STAGES = (
    *REPAIRS,
    Stage("mono"),
    Stage("estimate", cost=20),
    Stage("choice", when=lambda it: len(it.priors) > 1),
    Stage("hiss", optional=True, denoises=True, when=lambda it: not it.options.denoiser and not it.coloured, cost=70),
    Stage("gramophone", denoises=True, when=lambda it: it.options.denoiser is not None, cost=5000),
    Stage("refine", when=lambda it: it.options.equalize or not it.coloured),
    Stage("cutoff"),
    Stage("regenerate", when=lambda it: it.coloured, cost=200),
    Stage("fast", when=lambda it: it.preset == "fast" and not it.coloured, cost=800),
    Stage("paper", when=lambda it: it.preset == "paper", cost=40000),
    Stage("top", when=lambda it: it.preset == "fast" and len(it.priors) > 1 and not it.coloured, cost=200),
    Stage("verdict"),
    Stage("equalize", when=lambda it: it.options.equalize),
    Stage("check", cost=15),
    Stage("loudness", when=lambda it: it.options.equalize),
    Stage("strength"),
    Stage("peaks", when=lambda it: it.options.limit_peaks),
)
OPTIONAL = tuple(stage.name for stage in STAGES if stage.optional)


@dataclasses.dataclass(frozen=True)
class Restoration:
    """`audio` is `source - removed() + added()`. For an excerpt, all four are that long."""

    source: Tape
    """At its own rate, and folded if the result is."""
    audio: Tape
    """At the highest rate of the input and the priors. It may exceed full scale."""
    findings: Findings
    _repaired: Tape
    _added: Tape | None

    def removed(self) -> Tape:
        return combined(lambda after, before: before - after, self._repaired, self.source.resampled(self.audio.rate))

    def added(self) -> Tape:
        return self._added or combined(np.zeros_like, self.audio)


def restore_tape(
    source: Tape,
    priors: "Mapping[str, Prior]",
    options: Options,
    *,
    excerpt: tuple[float, float] | None = None,
    progress: Progress = lambda _: None,
    announce: Announce = lambda *_: None,
) -> Restoration:
    """Of several `priors`, the one that explains the recording best is used. `excerpt` is from and to, in seconds."""
    check_skip(options)
    priors = _suitable(priors, options)
    recording = Recording(
        source=source,
        audio=source,
        options=options,
        priors=priors,
        excerpt=excerpt,
        announce=announce,
    )
    pace = Pace(progress)
    for index, stage in enumerate(STAGES):
        later_costs = [each.cost for each in STAGES[index + 1 :] if each.applies(recording)]
        recording = stage(dataclasses.replace(recording, progress=pace.stage(stage.cost, later_costs)))
    source, audio, added = recording.source, recording.audio.resampled(recording.rate), recording.added
    if excerpt:
        source, audio, added = cut(source, *excerpt), cut(audio, *excerpt), added and cut(added, *excerpt)
    progress(1.0)
    return Restoration(source, combined(np.add, audio, added) if added else audio, _findings(recording), audio, added)


def check_skip(options: Options) -> None:
    for name in options.skip:
        if name not in OPTIONAL:
            raise BabeError(f"there is no repair {name!r} to skip; the repairs are {', '.join(OPTIONAL)}")


def _suitable(priors: "Mapping[str, Prior]", options: Options) -> "Mapping[str, Prior]":
    """Those that can honour a given cutoff."""
    if options.cutoff_hz is None:
        return priors
    top_hz = max(prior.settings.sample_rate for prior in priors.values()) / 2
    priors = {name: prior for name, prior in priors.items() if options.cutoff_hz < prior.settings.sample_rate / 2}
    if not priors:
        raise BabeError(f"the cutoff must be below {top_hz:g} Hz, where this prior's band ends")
    if options.equalize and any((options.preset or prior.settings.preset) == "paper" for prior in priors.values()):
        raise BabeError("with the paper preset the equaliser finds the cutoff itself, so none can be given")
    return priors


def _findings(recording: Recording) -> Findings:
    from babe_jax.dsp.lowpass import grid_hz  # It imports JAX, for which `--help` should not wait.

    main = main_section(recording.sections) if recording.sections else None
    hz = main.hz if main else grid_hz(recording.prior.settings.sample_rate)
    acted = [stage for stage in STAGES if stage.name in recording.acted]
    return Findings(
        hz=hz,
        response_db=main.response_db if main else np.zeros_like(hz),
        cutoff_hz=main.cutoff_hz if main else None,
        prior=next(iter(recording.priors)),
        preset=recording.preset,
        denoised=recording.hiss is not None or any(stage.denoises for stage in acted),
        equalized="equalize" in recording.acted,
        notes=recording.notes,
        warnings=recording.warnings,
        sections=recording.sections,
        repairs=tuple(stage.name for stage in acted if stage.optional)
        + ("hiss",) * (recording.coloured and bool(recording.hiss) and "gramophone" not in recording.acted),
    )

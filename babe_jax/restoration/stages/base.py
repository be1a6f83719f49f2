"""What a stage is, and the recording that passes from one stage to the next.

A stage is a file in this folder with two functions, and a `Stage` in a list that names the file:

    def look(recording: Recording) -> Finding | None
    def act(recording: Recording, finding: Finding) -> Recording

`look` measures the whole recording and changes nothing. It returns a finding of any type, which later stages can read
in `recording.findings`, or None if there is nothing to do. `act` then returns the recording as it leaves it. A stage
that only measures has no `act`, a repair returns `recording.repaired(...)`, and one that generates highs returns
`recording.extended(...)`.
"""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from babe_jax.audio.tape import Tape
from babe_jax.recording.findings import Hiss, Section
from babe_jax.recording.options import Options, Progress

if TYPE_CHECKING:
    from babe_jax.priors.prior import Prior

Announce = Callable[["Prior", str, int], None]
"""Called before sampling starts, with the prior, the preset and the number of blocks in all channels."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recording:
    """The result so far is `audio + added`, and what has been removed is `source - audio`."""

    source: Tape
    """The input."""
    audio: Tape
    """The input with the repairs so far, and without the new highs."""
    added: Tape | None = None
    """The new highs, at the rate of `audio`."""
    options: Options
    priors: "Mapping[str, Prior]" = dataclasses.field(default_factory=dict)
    """The candidates. The first is the one in use."""
    excerpt: tuple[float, float] | None = None
    """The seconds from and to which the result is wanted. A costly stage need not act outside them."""
    hiss: Hiss | None = None
    sections: tuple[Section, ...] = ()
    findings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """By the name of the stage. One that was skipped, or that found nothing, has no entry."""
    acted: tuple[str, ...] = ()
    """The stages that changed `audio`."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    progress: Progress = lambda _: None
    """Takes the share of the current stage that is done."""
    announce: Announce = lambda *_: None

    @classmethod
    def of(cls, source: Tape, options: Options | None = None) -> "Recording":
        return cls(source=source, audio=source, options=options or Options())

    @property
    def prior(self) -> "Prior":
        return next(iter(self.priors.values()))

    @property
    def preset(self) -> str:
        return self.options.preset or self.prior.settings.preset

    @property
    def coloured(self) -> bool:
        """Whether the prior takes noise of any colour, and so removes the hiss itself as it generates the highs."""
        return bool(self.priors) and self.preset == "fast" and self.prior.settings.build().coloured

    @property
    def rate(self) -> int:
        """The result's. It does not depend on which prior is chosen, so the sides of an album agree."""
        return max([self.source.rate, *(prior.settings.sample_rate for prior in self.priors.values())])

    def extended(self, added: Tape, audio: Tape | None = None) -> "Recording":
        """With new highs, which have the channels of `audio` and any rate. A stage that also cleans gives `audio`."""
        audio, added = (audio or self.audio).resampled(self.rate), added.resampled(self.rate)
        if added.frames != audio.frames:  # Each change of rate rounds the length.
            added = Tape(audio.rate, audio.channels, (added.read(*span) for span in audio.spans()))
        return dataclasses.replace(self, audio=audio, added=added)

    def repaired(self, audio: Tape, note: str) -> "Recording":
        """With `audio` in place of its own. If that is the very same tape, nothing was done, and nothing is noted."""
        return self if audio is self.audio else dataclasses.replace(self, audio=audio).noting(note)

    def noting(self, *notes: str) -> "Recording":
        return dataclasses.replace(self, notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> "Recording":
        return dataclasses.replace(self, warnings=(*self.warnings, *warnings))


@dataclasses.dataclass(frozen=True)
class Stage:
    name: str
    """Its file in this folder, which is imported only when it runs, so that `--help` does not wait for SciPy."""
    optional: bool = False
    """Whether `--skip` can turn it off."""
    denoises: bool = False
    """Whether `--denoise off` turns it off."""
    when: Callable[[Recording], bool] = lambda _: True
    cost: float = 0.0
    """For a stage that reports its progress: roughly its seconds for an hour of stereo on two cores, if it acts."""

    def applies(self, recording: Recording) -> bool:
        options = recording.options
        return (
            self.name not in options.skip and not (self.denoises and options.denoise == "off") and self.when(recording)
        )

    def __call__(self, recording: Recording) -> Recording:
        if not self.applies(recording):
            return recording
        repair = self.name in ("declip", "cracks", "clicks", "hum", "tones", "mono")
        module = importlib.import_module(f"{'babe_jax.repairs' if repair else __package__}.{self.name}")
        if (finding := module.look(recording)) is None:
            return recording
        recording = dataclasses.replace(recording, findings={**recording.findings, self.name: finding})
        result = module.act(recording, finding) if hasattr(module, "act") else recording
        if result.audio is recording.audio:
            return result
        return dataclasses.replace(result, acted=(*result.acted, self.name))

"""The work for one open page: previews and whole files, through the restore command's own code."""

import argparse
import contextlib
import html
import shutil
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import NamedTuple, NoReturn

from babe_jax import restore
from babe_jax.audio.atomic import staged
from babe_jax.commands.jobs import Excerpt, Job, Layout, plan
from babe_jax.commands.one_file import cause_of, restore_file
from babe_jax.commands.sound_flags import options_from
from babe_jax.errors import BabeError
from babe_jax.page.controls import for_whole_file
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Findings
from babe_jax.recording.memory import Memory
from babe_jax.report import audition
from babe_jax.report.player import player
from babe_jax.report.write import Subject
from babe_jax.text import printable

PREVIEW_SECONDS = 15
_FRAME = (
    '<!doctype html><meta charset="utf-8"><body style="margin: 0; font: 15px system-ui, sans-serif; background: #fff">'
)

Report = Callable[[float, str], None]


class Outcome(NamedTuple):
    """HTML for two places on the page, and the files to offer."""

    message: str
    player: str | None = None
    files: list[str] | None = None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BabeError(message.removeprefix("argument "))


class Visit:
    def __init__(self, prior: Prior, folder: Path) -> None:
        self._prior, self._folder = prior, Path(tempfile.mkdtemp(dir=folder))
        self._memory, self._cancelled = Memory(), threading.Event()
        self._report: Report = lambda *_: None
        self._previous: tuple[object, Subject, list[str]] | None = None

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        shutil.rmtree(self._folder, ignore_errors=True)

    def run(self, paths: Sequence[str], flags: list[str], preview: bool, report: Report) -> Outcome:
        """A preview is of the first file. A file that fails gets one sentence, and the others go on."""
        if not paths:
            return Outcome(_line("Drop a recording on the box first.", "warning"))
        self._cancelled.clear()
        flags = [*flags, f"--excerpt={PREVIEW_SECONDS}"] if preview else for_whole_file(flags)
        # The page keeps a copy of what it offers, so the folder can go.
        shutil.rmtree(output := self._folder / "restored", ignore_errors=True)
        try:
            arguments = restore.parse([*flags, "-o", str(output), "--", *paths[: 1 if preview else None]], _Parser)
            options, excerpt = options_from(arguments), restore.excerpt_from(arguments)
            work = plan(arguments.inputs, arguments.output, Layout(format=arguments.format), self._folder)
        except (BabeError, OSError) as error:
            return Outcome(_line(_without_folders(str(error), paths), "warning"))
        lines, files, shown = [_line(_without_folders(each, paths), "warning") for each in work.refused], [], None
        for index, job in enumerate(work.jobs):
            self._report = lambda share, what, index=index: report((index + share) / len(work.jobs), what)  # type: ignore[misc]
            try:
                subject = restore_file(job, self._prior, options, excerpt, self, self._memory)
            except CancelledError:
                lines.append(_line("Cancelled.", "warning"))
                break
            except Exception as error:  # Decoders raise all sorts.
                cause = cause_of(error).removeprefix(f"{job.source}: ")
                lines.append(_line(_without_folders(f"{job.source.name}: {cause}", paths), "warning"))
                continue
            files.append(str(job.outputs[0]))
            shown = shown or self._player(job, subject, excerpt, flags)
            lines += [_line(subject.name, "name"), *(_line(each, "warning") for each in subject.findings.warnings)]
            lines += map(_line, subject.findings.notes)
        return Outcome("".join(lines), shown, None if preview else files)

    def _player(self, job: Job, subject: Subject, excerpt: Excerpt | None, flags: list[str]) -> str:
        """A preview of the same passage as the one before plays beside it."""
        passage = job.source, excerpt, subject.options.speed, subject.options.mono
        versions, caption = {"Before": subject.before, "After": subject.after}, f"{subject.name}, at equal loudness."
        if excerpt and self._previous and self._previous[0] == passage:
            versions["Previous preview"] = self._previous[1].after
            caption += f" After has {_described(flags)}, and the previous preview had {_described(self._previous[2])}."
        self._previous = (passage, subject, flags) if excerpt else None
        start = audition.loudest_start(subject.before)
        passages = dict(zip(versions, audition.matched_passages(list(versions.values()), start), strict=True))
        content = html.escape(_FRAME + player(passages, subject.start_seconds + start))
        return f'<iframe title="Player" sandbox="allow-scripts" srcdoc="{content}"></iframe>{_line(caption, "aside")}'

    def advance(self, job: Job, share: float) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        self._report(share, "Restoring")

    def warn_of_wait(self, job: Job, sentence: str) -> None:
        """The page has only the default prior, which is never slow enough for this."""

    def writing(self, paths: Sequence[Path]) -> contextlib.AbstractContextManager[list[Path]]:
        return staged(paths)

    def restored(self, job: Job, findings: Findings) -> None:
        self._report(1, "Drawing")


def _described(flags: Sequence[str]) -> str:
    return " ".join(flag for flag in flags if not flag.startswith(("--excerpt", "--start"))) or "the defaults"


def _without_folders(text: str, paths: Sequence[str]) -> str:
    for path in paths:
        text = text.replace(path, Path(path).name)
    return text


def _line(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}" dir="auto">{html.escape(printable(text))}</p>'

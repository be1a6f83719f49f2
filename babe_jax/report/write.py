"""The report on one restoration: figures as JSON, a picture, and a page for listening."""

import dataclasses
import html
import json
import string
from pathlib import Path

import numpy as np

from babe_jax import __version__
from babe_jax.audio.tape import Tape
from babe_jax.recording.findings import Findings, Section, clock
from babe_jax.recording.options import Options
from babe_jax.report import audition, chart, picture, player
from babe_jax.report.tuning import tuning_cents
from babe_jax.text import printable

FORMAT_VERSION = 1
_FLOOR_DB = -120.0
_SECTION_POINTS = 257


@dataclasses.dataclass(frozen=True)
class Subject:
    name: str
    before: Tape
    after: Tape
    findings: Findings
    options: Options
    start_seconds: float = 0.0
    """Where in the input an excerpt begins."""
    difference: tuple[Tape, ...] = ()
    """What was removed and what was added."""


def report_files(subject: Subject) -> tuple[bytes, bytes, bytes]:
    """The JSON, the PNG and the HTML."""
    findings = dataclasses.replace(subject.findings, response_db=np.fmax(subject.findings.response_db, _FLOOR_DB))
    subject = dataclasses.replace(subject, findings=findings)
    cents = tuning_cents(subject.after)
    whole = picture.analyse([subject.before, subject.after], subject.start_seconds)
    png = picture.draw_both(whole, findings)
    return (json.dumps(_figures(subject, cents)) + "\n").encode(), png, _page(subject, cents, whole, png).encode()


def _figures(subject: Subject, cents: int | None) -> dict[str, object]:
    findings, options = subject.findings, subject.options
    return {
        "version": FORMAT_VERSION,
        "software": {"name": "babe_jax", "version": __version__},
        "options": _options(options),
        "input": printable(subject.name),
        "start_seconds": subject.start_seconds,
        "seconds": subject.after.seconds,
        "sample_rate": subject.after.rate,
        "channels": subject.after.channels,
        "prior": printable(findings.prior),
        "preset": findings.preset,
        "seed": options.seed,
        "strength": options.strength,
        "denoised": bool(findings.denoised),
        "equalized": findings.equalized,
        "cutoff_hz": None if findings.cutoff_hz is None else round(float(findings.cutoff_hz), 1),
        "cutoff_given": options.cutoff_hz is not None,
        "notes": list(map(printable, findings.notes)),
        "warnings": list(map(printable, findings.warnings)),
        "response": {"hz": _rounded(findings.hz), "db": _rounded(findings.response_db)},
        "repairs": list(findings.repairs),
        "repair_details": {each.name: dict(each.figures) for each in findings.details},
        "tuning_cents": cents,
        "sections": [_section_figures(section) for section in findings.sections],
    }


def _options(options: Options) -> dict[str, object]:
    """A report may be passed on, so it holds no path."""
    fields = dataclasses.asdict(options) | {"denoiser": options.denoiser and printable(Path(options.denoiser).name)}
    return {name: value for name, value in fields.items() if name not in ("prior_name", "chooses_prior", "limit_peaks")}


def _section_figures(section: Section) -> dict[str, object]:
    coarse = section.on_grid(np.linspace(0, section.hz[-1], _SECTION_POINTS))
    return {
        "start_seconds": round(section.start, 3),
        "end_seconds": round(section.end, 3),
        "channels": list(map(int, section.channels)),
        "cutoff_hz": None if section.cutoff_hz is None else round(float(section.cutoff_hz), 1),
        "full_band": bool(section.full_band),
        "level_db": round(float(_db(section.level)), 2),
        "uncertainty_db": round(float(section.uncertainty_db), 2),
        "response": {"hz": _rounded(coarse.hz), "db": _rounded(np.fmax(coarse.response_db, _FLOOR_DB))},
    }


def _section_rows(findings: Findings) -> str:
    def cells(section: Section) -> list[str]:
        return [
            f"{clock(section.start, 1)} to {clock(section.end, 1)}",
            ", ".join(str(channel + 1) for channel in section.channels),
            "full band" if section.cutoff_hz is None else f"{section.cutoff_hz:.0f} Hz",
            "" if section.full_band else f"± {section.uncertainty_db:.0f} dB",
            f"{_db(section.level):.0f} dBFS",
        ]

    return "".join(f"<tr><td>{'</td><td>'.join(cells(section))}</td></tr>" for section in findings.sections)


def _db(rms: float) -> float:
    return 20 * np.log10(max(rms, 1e-30))


def _rounded(values: np.ndarray) -> list[float]:
    return np.asarray(values, np.float64).round(2).tolist()


def _facts(subject: Subject, cents: int | None) -> dict[str, str]:
    findings, options, after = subject.findings, subject.options, subject.after
    cutoff = "none" if findings.cutoff_hz is None else f"{options.cutoff_hz or findings.cutoff_hz:.0f} Hz"
    channels = {1: "mono", 2: "stereo"}.get(after.channels, f"{after.channels} channels")
    strength = "" if options.strength == 1 else f", strength {options.strength:g}"
    equalized = ", equalised" if findings.equalized else ""
    return {
        "Estimated cutoff" if options.cutoff_hz is None else "Given cutoff": cutoff,
        "Surface noise": "reduced" if findings.denoised else "left alone",
        "Tuning": "not measured" if cents is None else f"{cents:+d} cents from A = 440 Hz",
        "Result": f"{clock(after.seconds)}, {channels}, {after.rate / 1000:g} kHz",
        "Settings": f"{findings.prior}, {findings.preset}, seed {options.seed}{strength}{equalized}",
    }


def _page(subject: Subject, cents: int | None, whole: picture.Spectrograms, png: bytes) -> str:
    start = audition.loudest_start(subject.before)
    passages = audition.matched_passages([subject.before, subject.after], start, subject.difference)
    first = subject.start_seconds + start
    complete = subject.before.seconds <= audition.PASSAGE_SECONDS
    span = f"{clock(first)} to {clock(first + passages[1].seconds)}"
    findings = subject.findings
    return string.Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
        picture=player.encoded(png),
        player=player.player(dict(zip(picture.TITLES, passages, strict=False)), first),
        sections=_section_rows(findings),
        sections_hidden="" if findings.sections else "hidden",
        name=_text(subject.name),
        facts="".join(
            f"<div><dt>{name}</dt><dd>{_text(fact)}</dd></div>" for name, fact in _facts(subject, cents).items()
        ),
        warnings="".join(f'<p class="warning" role="alert">{_text(line)}</p>' for line in findings.warnings),
        notes="".join(f'<p class="note">{_text(line)}</p>' for line in findings.notes),
        passage="all of it" if complete and not subject.start_seconds else span,
        filter_chart=chart.filter_chart(findings),
        spectrum_chart=chart.spectrum_chart(whole),
    )


def _text(words: str) -> str:
    return html.escape(printable(words))

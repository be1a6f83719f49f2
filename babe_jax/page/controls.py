"""The page's controls. Each stands for a flag of `babe restore`, which checks its value."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from typing import Any, NamedTuple

from babe_jax.recording.options import REPAIRS
from babe_jax.text import printable


class Control(NamedTuple):
    flag: str
    """Empty if the value is the flag itself."""
    component: str
    """Gradio's name."""
    label: str
    default: Any
    """At this value the flag is left out."""
    more: dict[str, Any]


def _choice(flag: str, label: str, choices: dict[str, str]) -> Control:
    return Control(flag, "Dropdown", label, "", {"choices": list(choices.items()), "filterable": False})


def _number(flag: str, label: str, empty: str) -> Control:
    return Control(flag, "Textbox", label, "", {"placeholder": empty, "max_lines": 1})


IN_VIEW = (
    Control("--strength", "Slider", "Strength of the new highs", 1, {"minimum": 0, "maximum": 2, "step": 0.1}),
    _choice(
        "--hiss-db",
        "Lower the noise",
        {"As far as it can": ""} | {f"By {db} dB at most": str(db) for db in (18, 12, 6)} | {"Not at all": "0"},
    ),
    _choice(
        "", "Give a horn's lost bass back", {"For old records": "", "Always": "--equalize", "Never": "--no-equalize"}
    ),
)
FOLDED = (
    _choice("--format", "Format", {"WAV": "", "FLAC": "flac", "MP3": "mp3", "AIFF": "aiff"}),
    _choice("--rate", "Sample rate", {"Automatic": ""} | {f"{hz} Hz": str(hz) for hz in (44100, 48000, 96000)}),
    _choice("--bits", "Bits", {"As the input": "", "16": "16", "24": "24", "32": "32"}),
    _number("--loudness", "Loudness in LUFS", "As the input"),
    _number("--speed", "Speed", "1"),
    _number("--cutoff", "Cutoff in Hz", "Estimated"),
    _number("--seed", "Seed", "0"),
    _number("--start", "Second at which a preview starts", "The middle"),
    Control("--one-section", "Checkbox", "The file is one record", False, {}),
    Control("--mono", "Checkbox", "Fold a mono disc's two channels into one", False, {}),
    Control("--skip", "CheckboxGroup", "Repairs to leave out", [], {"choices": list(REPAIRS)}),
)
CONTROLS = (*IN_VIEW, *FOLDED)


def flags_of(values: Sequence[Any]) -> list[str]:
    flags = []
    for control, value in zip(CONTROLS, values, strict=True):
        value = value.strip() if isinstance(value, str) else value
        if value not in (None, control.default):
            text = ",".join(value) if isinstance(value, list) else str(value)
            flags.append(control.flag if value is True else f"{control.flag}={text}".removeprefix("="))
    return flags


def for_whole_file(flags: Sequence[str]) -> list[str]:
    return [flag for flag in flags if not flag.startswith("--start=")]


def command(names: Sequence[str], flags: Sequence[str]) -> str:
    """What does the same in the folder of the recordings."""
    names = [printable(f"./{name}" if name.startswith(("-", "@")) else name) for name in names]
    words = ["babe", "restore", *(names or ["RECORDING"]), "-o", "restored", *for_whole_file(flags)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

"""Load a config file, apply flags to it, check it, and compare it with a checkpoint's."""

import ast
import difflib
import functools
import json
import math
import operator
import runpy
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from babe_jax.errors import BabeError
from babe_jax.networks.base import DTYPES, PRECISIONS
from babe_jax.training.defaults import base_config

_PREFIX = "--config."
_CHOICES = {
    "data.corpus": ("folder", "split", "maestro", "cocochorales"),
    "data.ensemble": ("string", "woodwind", "brass", "random"),
    "train.dtype": DTYPES,
    "train.precision": tuple(PRECISIONS),
    "train.optimizer": ("adam", "muon", "muon_conv"),
    "prior.preset": ("paper", "fast"),
    "partials": ("measure", "harmonic", "stretched"),
}
_BEFORE_THEY_EXISTED = {
    "train.precision": "highest",
    "train.keep_every": 0,
    "train.part_clip_norm": 0.0,
    "prior.focus": 0.0,
    "through": "",
}
"""What a checkpoint without one of these fields was trained with."""
_RANGES: list[tuple[str, Callable[[float], bool], str]] = [
    (
        "positive",
        lambda value: value > 0,
        "data.threads train.steps train.batch train.learning_rate train.clip_norm train.checkpoint_every train.keep "
        "train.max_skipped watch.log_every watch.validation_examples prior.sample_rate prior.length prior.sigma_min "
        "noise.sigma_min noise.sigma_max prior.rho",
    ),
    (
        "0 or more",
        lambda value: value >= 0,
        "data.length train.keep_every train.accumulate train.warmup_steps watch.validate_every watch.sample_every "
        "train.part_clip_norm prior.sigma_data prior.sigma_start prior.level",
    ),
    ("at least 0 and under 1", lambda value: 0 <= value < 1, "data.held_out train.ema"),
    ("2 or more", lambda value: value >= 2, "data.measured_clips"),
    ("from 0 to 60", lambda value: 0 <= value <= 60, "data.gain_db"),
    ("from 0 to 1", lambda value: 0 <= value <= 1, "train.decay_share prior.focus mixed"),
    ("from 0 to 2147483647", lambda value: 0 <= value < 2**31, "seed"),
    ("0.1 or more in magnitude", lambda value: abs(value) >= 0.1, "noise.rho"),
]


def flatten(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def load_config(path: Path, flags: Sequence[str] = ()) -> ConfigDict:
    """Run the file's `get_config()`, and apply flags of the form `--config.a.b=VALUE` or `--config.a.b VALUE`.

    `ml_collections.config_flags` takes flags of that form too, but it refuses `steps=1e3` and any flag before
    `--config`, reads `remat false` as true, and answers a misspelt field with a traceback.
    """
    if not path.is_file():
        raise BabeError(f"there is no config file {path}; the project's are in the configs/ folder of its source")
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # So that it can import a network that lies beside it.
    try:
        config = ConfigDict(runpy.run_path(str(path))["get_config"]())
    except Exception as error:
        raise BabeError(f"cannot get a config from get_config() in {path}: {error!r}") from error
    # A config of version 0.1.0 may spell out its fields, and not take them from `base_config`.
    for name in ("precision", "keep_every", "part_clip_norm"):
        if isinstance(config.get("train"), ConfigDict) and name not in config.train:
            config.unlock().train[name] = base_config().train[name]
    words = iter(flags)
    for word in words:
        if not word.startswith(_PREFIX):
            raise BabeError(f"unknown argument {word!r}; see --help")
        name, equals, text = word.removeprefix(_PREFIX).partition("=")
        _override(config, name, text if equals else next(words, None))
    _check(dict(flatten(config.to_dict())))
    return config.lock()


def _override(config: ConfigDict, name: str, text: str | None) -> None:
    fields = dict(flatten(config.to_dict()))
    if name.startswith("prior.architecture.") and "prior.network" in fields:
        from babe_jax.priors.registry import architecture_defaults

        fields = {
            f"prior.architecture.{k}": v for k, v in architecture_defaults(fields["prior.network"]).items()
        } | fields
    if name not in fields:
        raise BabeError(f"this config has no field {name!r}; {_suggest(name, fields)}")
    if text is None or text.startswith("--"):
        raise BabeError(f"{_PREFIX}{name} needs a value")
    kind = type(fields[name])
    try:
        *parents, last = name.split(".")
        functools.reduce(operator.getitem, parents, config.unlock())[last] = _parse(text, kind)
    except (ValueError, TypeError, KeyError, SyntaxError, OverflowError) as error:
        raise BabeError(f"{_PREFIX}{name} takes a value like {fields[name]!r}, not {text!r}") from error


def _parse(text: str, kind: type) -> Any:
    if kind is bool:
        return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
    if kind is int and float(text).is_integer():
        return int(float(text))
    if kind in (tuple, list):
        return kind(ast.literal_eval(f"[{text.strip('()[] ')}]"))
    return kind(text)


def _suggest(name: str, known: Mapping[str, Any]) -> str:
    close = difflib.get_close_matches(name, known, 1)
    return f"did you mean {close[0]}?" if close else "--show lists the fields"


def _check(fields: dict[str, Any]) -> None:
    common = dict(flatten(base_config().to_dict()))
    for name, default in common.items():
        if name not in fields:
            raise BabeError(f"the config lacks {name}; build it on babe_jax.training.defaults, as configs/ does")
        if not isinstance(fields[name], int | float if isinstance(default, float) else type(default)):
            raise BabeError(f"config.{name} must be a value like {default!r}, not {fields[name]!r}")
    for name, value in fields.items():
        if name.startswith(("train.", "watch.")) and name not in common:
            raise BabeError(f"the trainer has no field {name!r}; {_suggest(name, common)}")
        if not isinstance(value, str | int | float | tuple | list) or value in (math.inf, -math.inf) or value != value:
            raise BabeError(f"config.{name} must be a finite number, a string or a tuple, not {value!r}")
        if name in _CHOICES and value not in _CHOICES[name]:
            raise BabeError(f"config.{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
    for wanted, holds, names in _RANGES:
        for name in names.split():
            if name in fields and not (isinstance(fields[name], int | float) and holds(fields[name])):
                raise BabeError(f"config.{name} must be {wanted}, not {fields[name]!r}")
    if fields["train.keep_every"] % fields["train.checkpoint_every"]:
        raise BabeError("config.train.keep_every must be a multiple of config.train.checkpoint_every")
    if fields.get("noise.sigma_min", 0) >= fields.get("noise.sigma_max", 1):
        raise BabeError("config.noise.sigma_min must be below config.noise.sigma_max")


def compare(saved: dict[str, Any], config: ConfigDict) -> list[str]:
    """Describe what has changed since a checkpoint, and refuse changes that would make it another run."""
    old, new = dict(flatten(saved)), dict(flatten(json.loads(config.to_json())))
    for fields, other in (old, new), (new, old):
        fields |= {name: value for name, value in _BEFORE_THEY_EXISTED.items() if name in other and name not in fields}
    notes = []
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            note = f"config.{name} was {old.get(name, 'absent')!r} and is now {new.get(name, 'absent')!r}"
            if name == "train.optimizer" or not name.startswith(
                ("train.", "watch.", "data.path", "data.threads", "prior.level")
            ):
                raise BabeError(f"the config does not fit the checkpoint: {note}; undo that, or use another --workdir")
            notes.append(note)
    return notes

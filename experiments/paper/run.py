"""A resumable run: which clips, which rows, and one saved result for each pair of them.

OUT/run.json                 the settings, which a later run in this folder must share
OUT/truth/CLIP.wav
OUT/FILTER/ROW/CLIP.wav      the restoration
OUT/FILTER/ROW/CLIP.npz      its scores; written last, so it marks the clip as done
"""

import argparse
import dataclasses
import fnmatch
import hashlib
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from tqdm import tqdm

from babe_jax.arguments import SHORTEST
from babe_jax.commands.prior_flags import add_prior_flags, load_chosen_prior
from babe_jax.errors import BabeError
from babe_jax.evaluation import folders, scores
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.panns import choose_embedding
from babe_jax.priors.prior import Prior
from babe_jax.text import printable
from experiments.paper import files
from experiments.paper.clips import Clip, cut_clips, digest, find_recordings
from experiments.paper.methods import Method, Outputs

FORMAT_VERSION = 1


class Result(NamedTuple):
    clip: Clip
    scores: scores.Scores
    input_level: float
    outputs: Outputs
    """All but the audio."""


def make_parser(name: str, description: str | None, *, split: str, limit: int | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m experiments.paper.{name}", description=description, allow_abbrev=False)
    parser.epilog = "It resumes when it is run again. Give --level for normalised music, since the scores depend on it."
    add = parser.add_argument
    add("data", type=Path, help="MAESTRO's folder, or any folder of clean recordings")
    add("-o", "--output", type=Path, default=Path("results", name), help="default: %(default)s")
    add("--split", default=split, help="the part of MAESTRO (default: %(default)s)")
    add("--limit", type=int, default=limit, metavar="N", help=f"use N random clips (default: {limit or 'all'})")
    add("--rows", nargs="+", default=["*"], metavar="ROW", help="the rows to run, by name or by a pattern with *")
    add("--seed", type=int, default=0, metavar="N", help="for the choice of clips and for the sampler (default: 0)")
    add("--seconds", type=float, metavar="S", help="shorter clips, for a quicker run (default: the prior's segment)")
    add("--level", type=float, metavar="RMS", help="scale each recording to this RMS; MAESTRO's is near 0.06")
    add("--cnn14", type=Path, metavar="FILE", help="PANNs' CNN14 checkpoint, for the paper's FD")
    add_prior_flags(parser)
    return parser


def choose_rows(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    for pattern in patterns:
        if not fnmatch.filter(names, pattern):
            raise BabeError(f"no row matches {pattern!r}; there are {', '.join(names)}")
    return [name for name in names if any(fnmatch.fnmatch(name, pattern) for pattern in patterns)]


class Run:
    def __init__(self, arguments: argparse.Namespace) -> None:
        for name in ("limit", "seconds", "level"):
            if (value := getattr(arguments, name)) is not None and not 0 < value < math.inf:
                raise BabeError(f"--{name} must be a positive number, not {value}")
        self.folder: Path = arguments.output
        if self.folder.resolve().is_relative_to(arguments.data.resolve()):
            raise BabeError(f"{self.folder} lies in the data folder, where its files would be taken for recordings")
        recordings = find_recordings(arguments.data, arguments.split)
        prior, self.embedding = load_chosen_prior(arguments), choose_embedding(arguments.cnn14)
        self.prior = prior if arguments.seconds is None else _with_seconds(prior, arguments.seconds)
        self.rate, self._length, self._seed = prior.settings.sample_rate, self.prior.settings.length, arguments.seed
        self._claim(
            version=FORMAT_VERSION,
            prior=_fingerprint(prior),
            data=str(arguments.data.resolve()),
            split=arguments.split,
            seed=self._seed,
            seconds=arguments.seconds,
            level=arguments.level,
            embedding=self.embedding.description,
        )
        form = {"sample_rate": self.rate, "length": self._length, "level": arguments.level}
        self.clips = cut_clips(recordings, self.folder / "truth", **form, limit=arguments.limit, seed=self._seed)

    def truth(self, clip: Clip) -> np.ndarray:
        return folders.read_mono(self.folder / "truth" / f"{clip.name}.wav")[0]

    def restored(self, lowpass: str, row: str, clip: Clip) -> np.ndarray:
        return folders.read_mono(self._path(lowpass, row, clip, ".wav"))[0]

    def degraded(self, lowpass: str, clip: Clip) -> np.ndarray:
        """At the prior's length: a shorter clip is continued by its mirror image, which is cut off afterwards."""
        truth = self.truth(clip)
        return FILTERS[lowpass].apply(np.pad(truth, (0, self._length - len(truth)), "symmetric"), self.rate)

    def restore(self, lowpass: str, row: str, method: Method) -> list[Result]:
        """Restore and score the clips that are not done yet, and return the results of all."""
        waiting = [clip for clip in self.clips if not self._done(lowpass, row, clip)]
        total, size = len(self.clips), jax.local_device_count()
        with tqdm(desc=f"{lowpass} {row}", total=total, initial=total - len(waiting), unit="clip") as bar:
            for batch in (waiting[start : start + size] for start in range(0, len(waiting), size)):
                degraded = np.stack([self.degraded(lowpass, clip) for clip in batch])
                seeds = np.array([digest(self._seed, clip.name) for clip in batch], np.uint32)
                for clip, outputs in zip(batch, method(self.prior, degraded, seeds), strict=True):
                    self._save(lowpass, row, clip, dict(outputs))
                bar.update(len(batch))
        return [self._load(lowpass, row, clip) for clip in self.clips]

    def adopt(self, lowpass: str, row: str, folder: Path) -> list[Result]:
        """Score another system's outputs. They may have changed, so nothing is taken from an earlier run."""
        paths = folders.find_audio(folder)
        if missing := [clip.name for clip in self.clips if clip.name not in paths]:
            raise BabeError(f"{folder} lacks {len(missing)} of the {len(self.clips)} clips, the first {missing[0]}")
        if folder.resolve() == (self.folder / lowpass / row).resolve():
            raise BabeError(f"{folder} is where the scored copies go; keep the system's outputs elsewhere")
        for clip in self.clips:
            audio, notes = folders.read_estimate(paths[clip.name], self.truth(clip), self.rate)
            for note in notes:
                _warn(f"{paths[clip.name]}: {note}")
            self._save(lowpass, row, clip, {"audio": audio})
        return [self._load(lowpass, row, clip) for clip in self.clips]

    def _claim(self, **settings: object) -> None:
        path = self.folder / "run.json"
        if not path.exists():
            if self.folder.exists() and any(not entry.name.startswith(".") for entry in self.folder.iterdir()):
                raise BabeError(f"{self.folder} holds other files; choose a new folder with -o")
            files.write_text(path, json.dumps(settings, indent=1) + "\n")
        try:
            earlier = dict(json.loads(path.read_text("utf-8")))
        except (ValueError, TypeError) as error:
            raise BabeError(f"{path} is damaged; choose a new folder with -o") from error
        if changed := [name for name, value in settings.items() if earlier.get(name) != value]:
            raise BabeError(f"{self.folder} holds a run that differs in {', '.join(changed)}; choose another with -o")

    def _path(self, lowpass: str, row: str, clip: Clip, extension: str) -> Path:
        return self.folder / lowpass / row / (clip.name + extension)

    def _done(self, lowpass: str, row: str, clip: Clip) -> bool:
        return all(self._path(lowpass, row, clip, extension).exists() for extension in (".npz", ".wav"))

    def _save(self, lowpass: str, row: str, clip: Clip, outputs: Outputs) -> None:
        truth = self.truth(clip)
        if not all(np.all(np.abs(values) < 1e9) for values in outputs.values()):
            _warn(f"{lowpass} {row} diverged on {clip.name}; it is scored as silence, which is a failure")
            outputs = {name: np.zeros_like(values) for name, values in outputs.items()}
        audio = np.asarray(outputs.pop("audio"), np.float32)[: len(truth)]
        scored = scores.score_clip(clip.recording, truth, audio, self.rate, FILTERS[lowpass].cutoff_hz, self.embedding)
        if "response" in outputs:
            scored.values.update(scores.score_response(FILTERS[lowpass], outputs["response"], self.rate))
        files.write_wav(self._path(lowpass, row, clip, ".wav"), audio, self.rate)
        with files.whole(self._path(lowpass, row, clip, ".npz")) as draft, draft.open("wb") as file:
            np.savez(
                file,
                values=json.dumps(scored.values),
                true_embeddings=scored.true_embeddings,
                embeddings=scored.embeddings,
                input_level=self.degraded(lowpass, clip).std(),
                **outputs,
            )

    def _load(self, lowpass: str, row: str, clip: Clip) -> Result:
        path = self._path(lowpass, row, clip, ".npz")
        try:
            with np.load(path) as file:
                saved = dict(file)
            values = json.loads(str(saved.pop("values")))
            scored = scores.Scores(clip.recording, values, saved.pop("true_embeddings"), saved.pop("embeddings"))
            return Result(clip, scored, float(saved.pop("input_level")), saved)
        except Exception as error:
            raise BabeError(f"{path} is damaged; delete it to have that clip done again") from error


def _with_seconds(prior: Prior, seconds: float) -> Prior:
    settings = prior.settings
    if not settings.build().any_length:
        raise BabeError(f"this prior takes only segments of {settings.length} samples; leave out --seconds")
    if (length := round(seconds * settings.sample_rate)) < SHORTEST:
        raise BabeError(f"--seconds must give at least {SHORTEST} samples, not {length}")
    return prior.with_settings(length=length)


def _fingerprint(prior: Prior) -> str:
    """Of all that decides the results, which `remat` does not."""
    total = hashlib.sha256(repr(dataclasses.replace(prior.settings, remat=False)).encode())
    for leaf in jax.tree.leaves(prior):
        total.update(np.asarray(leaf).tobytes())
    return total.hexdigest()[:16]


def _warn(text: str) -> None:
    tqdm.write(printable(f"warning: {text}"), sys.stderr)

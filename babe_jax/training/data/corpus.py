"""Which files a data set has, and which of them are held out."""

import csv
import functools
import hashlib
import io
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ml_collections import ConfigDict

from babe_jax.audio.formats import looks_like_audio
from babe_jax.errors import BabeError
from babe_jax.training.data.reader import Header, read_header
from babe_jax.training.hosts import say

MAESTRO_CSV = "maestro-v3.0.0.csv"
_TRAINING_IDS, _VALIDATION_IDS = range(1, 192_001), range(192_001, 216_001)
_HELP = {
    "folder": "pass --config.data.path=FOLDER, a folder of clean recordings",
    "split": "pass --config.data.path=FOLDER, a folder with clean recordings in train/ and validation/",
    "maestro": "unzip https://storage.googleapis.com/magentadata/datasets/maestro/v3.0.0/maestro-v3.0.0.zip (101 GB) "
    f"and pass --config.data.path=FOLDER, the folder with {MAESTRO_CSV}",
    "cocochorales": "get main_dataset from https://magenta.tensorflow.org/datasets/cocochorales (569 GB in all), "
    "unpack it and pass --config.data.path=FOLDER, the folder with train/ and valid/",
}


class Track(NamedTuple):
    """A sound file, or (without a header) a folder of stems to mix."""

    path: Path
    header: Header | None = None
    span: tuple[float, float] = (0.0, 1.0)
    """The part to use, in shares of the duration."""

    @property
    def weight(self) -> float:
        """Every second of a file is equally likely, and every chorale."""
        return self.header.seconds * (self.span[1] - self.span[0]) if self.header else 1.0


class Splits(NamedTuple):
    training: list[Track]
    validation: list[Track]


class Corpus:
    """The data set that a config's `data` section names. Nothing is read until `splits` is."""

    def __init__(self, data: ConfigDict) -> None:
        self.data = data
        self.root = Path(os.path.expanduser(data.path))
        self.broken: dict[Path, str] = {}

    @functools.cached_property
    def splits(self) -> Splits:
        advice = _HELP[self.data.corpus]
        if not self.data.path or not self.root.exists():
            raise BabeError(f"there is no data set at {self.data.path!r}; {advice}")
        find = {
            "folder": self._folder,
            "split": self._split,
            "maestro": self._maestro,
            "cocochorales": self._cocochorales,
        }
        splits = find[self.data.corpus]()
        if not splits.training:
            cause = f" ({len(self.broken)} unreadable, such as {min(self.broken.values())})" if self.broken else ""
            raise BabeError(f"found no training audio in {self.root}{cause}; {advice}")
        return splits

    @property
    def digest(self) -> str:
        """The same wherever the data set lies."""
        names = (f"{self._name(track.path)} {track.weight:.0f}" for track in self.splits.training)
        return _hash("\n".join(names))

    def describe(self) -> str:
        sizes = [sum(track.weight for track in tracks) for tracks in self.splits]
        unit, size = ("minutes", 60) if self.splits.training[0].header else ("chorales", 1)
        training, validation = (f"{round(total / size, 1):g}" for total in sizes)
        return f"{training} {unit} to train on, {validation} held out, {len(self.broken)} broken files"

    def skip(self, path: Path, error: Exception) -> None:
        """Count a broken file, and name the first few."""
        if path not in self.broken and len(self.broken) < 10:
            say(f"skipping {error}")
        self.broken[path] = str(error)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _open(self, paths: Iterable[Path]) -> list[Track]:
        with ThreadPoolExecutor(self.data.threads) as pool:
            headers = {path: pool.submit(read_header, path) for path in paths}
        tracks = []
        for path, header in headers.items():
            try:
                tracks.append(Track(path, header.result()))
            except BabeError as error:
                self.broken[path] = str(error)
        return tracks

    def _folder(self) -> Splits:
        """Hold out whole files where that makes two or more, and otherwise the end of every file."""
        paths = [self.root] if self.root.is_file() else sound_files(self.root)
        tracks = self._open(sorted(paths, key=lambda path: _hash(self._name(path))))
        share = self.data.held_out
        count = int(share * len(tracks))
        if count >= 2 or not share:
            return Splits(tracks[count:], tracks[:count])
        return Splits(*([track._replace(span=span) for track in tracks] for span in [(0, 1 - share), (1 - share, 1)]))

    def _split(self) -> Splits:
        return Splits(*(self._open(sound_files(self.root / name)) for name in ("train", "validation")))

    def _maestro(self) -> Splits:
        places = (self.root / MAESTRO_CSV, self.root / "maestro-v3.0.0" / MAESTRO_CSV)
        table = next((path for path in places if path.is_file()), None)
        if table is None:
            raise BabeError(f"there is no {MAESTRO_CSV} in {self.root}; {_HELP['maestro']}")
        self.root, rows = table.parent, read_table(table)
        return Splits(*(self._open(self.root / name for name in sorted(rows[s])) for s in ("train", "validation")))

    def _cocochorales(self) -> Splits:
        """By the folders train/ and valid/, or by number where all were unpacked into one."""
        if (self.root / "main_dataset").is_dir():
            self.root /= "main_dataset"
        if (self.root / "train").is_dir():
            return Splits(self._chorales(self.root / "train"), self._chorales(self.root / "valid"))
        return Splits(self._chorales(self.root, _TRAINING_IDS), self._chorales(self.root, _VALIDATION_IDS))

    def _chorales(self, folder: Path, numbers: range = range(10**6)) -> list[Track]:
        """Stems are opened only when drawn, as an ensemble has 200 000 of them."""
        names = sorted(path.name for path in folder.glob(f"{self.data.ensemble}_track{'[0-9]' * 6}"))
        return [Track(folder / name / "stems_audio") for name in names if int(name[-6:]) in numbers]


def sound_files(root: Path) -> list[Path]:
    """Through subfolders and links, but not hidden ones, nor the "._" files that macOS leaves."""
    paths, seen = [], set()
    for folder, children, names in os.walk(root, followlinks=True):
        if os.path.realpath(folder) in seen:
            children.clear()
            continue
        seen.add(os.path.realpath(folder))
        children[:] = sorted(name for name in children if not name.startswith("."))
        paths += [Path(folder, name) for name in sorted(names)]
    return [path for path in paths if looks_like_audio(path)]


def _hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()


def read_table(path: Path) -> dict[str, set[str]]:
    """Each split's audio files. The two columns that matter are ASCII, so a spreadsheet's code page does no harm."""
    content = path.read_bytes()
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    splits: dict[str, set[str]] = {"train": set(), "validation": set(), "test": set()}
    try:
        columns = [name.strip().lower() for name in next(reader, [])]
        if not {"split", "audio_filename"} <= set(columns):
            raise csv.Error("the columns split and audio_filename are not there")
        for cells in reader:
            row = dict(zip(columns, map(str.strip, cells), strict=False))
            split, name = row.get("split", "").lower(), row.get("audio_filename", "").replace("\\", "/")
            if split in splits and name and not Path(name).is_absolute():
                splits[split].add(name)
            elif any(row.values()):
                raise csv.Error(f"expected a split and a relative file name, found {split!r:.40} and {name!r:.80}")
    except csv.Error as error:
        raise BabeError(f"{path}, line {reader.line_num}: {error}; use MAESTRO's own file") from error
    return splits

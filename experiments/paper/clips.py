"""Cut recordings into clips of the prior's length, and choose among them."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from babe_jax.errors import BabeError
from babe_jax.evaluation.folders import find_audio, read_mono
from babe_jax.training.data.corpus import read_table
from experiments.paper.files import write_wav


class Clip(NamedTuple):
    name: str
    recording: str


def digest(*parts: object) -> int:
    """32 random bits that depend on nothing else, so that a longer run agrees with a shorter one."""
    return int.from_bytes(hashlib.sha256(os.fsencode("\0".join(map(str, parts)))).digest()[:4])


def find_recordings(data: Path, split: str) -> dict[str, Path]:
    """One split of a MAESTRO folder, or every sound file in any other."""
    tables = sorted(data.glob("maestro-v*.csv"))
    if not tables:
        return find_audio(data)
    if not (names := sorted(read_table(tables[-1]).get(split, ()))):
        raise BabeError(f"{tables[-1]} lists no audio_filename in the {split} split")
    return {Path(name).with_suffix("").as_posix(): data / name for name in names}


def cut_clips(
    recordings: dict[str, Path],
    folder: Path,
    *,
    sample_rate: int,
    length: int,
    level: float | None,
    limit: int | None,
    seed: int,
) -> list[Clip]:
    """Write the chosen clips to `folder`. A limit takes random ones, from each recording in turn.

    A recording's last, incomplete clip is dropped, unless it is the only one. `level` is the RMS of a whole
    recording, so soft passages stay soft.
    """
    ranked = []
    for place, stem in enumerate(sorted(recordings, key=lambda stem: digest(seed, stem))[:limit]):
        audio, _ = read_mono(recordings[stem], sample_rate)
        if not audio.any():
            raise BabeError(f"{recordings[stem]} is silent")
        count = max(len(audio) // length, 1)
        order = sorted((digest(seed, stem, index), index) for index in range(count))
        ranked += [(turn, place, stem, index) for turn, (_, index) in enumerate(order)]
    chosen = sorted((stem, index) for *_, stem, index in sorted(ranked)[:limit])

    clips = [Clip(f"{stem.replace('/', '__')}_{index:03d}", stem) for stem, index in chosen]
    if len({clip.name for clip in clips}) < len(clips):
        raise BabeError("two recordings have the same name once / becomes __; rename one")
    loaded = None
    for clip, (stem, index) in zip(clips, chosen, strict=True):
        path = folder / f"{clip.name}.wav"
        if not path.exists():
            if loaded != stem:
                loaded, (audio, _) = stem, read_mono(recordings[stem], sample_rate)
                if level is not None:
                    audio = audio * (level / max(float(audio.std()), 1e-9))
            write_wav(path, audio[index * length : (index + 1) * length], sample_rate)
    return clips

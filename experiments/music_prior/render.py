"""Write the training and validation clips of the music prior and of the damage estimator.

    python -m experiments.music_prior.render data/sources data/music --soundfonts *.sf2 --piano data/piano

The trainer draws each second of a folder equally often, so the number of clips sets each kind's share. It adds
changes of speed, tone and level itself. Sources that already have their clips are skipped.
"""

import argparse
import contextlib
import functools
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from experiments.ensemble_prior import performance
from experiments.music_prior import grooves, sampled, studio
from experiments.music_prior.sources import Source, read_sources
from experiments.music_prior.studio import RATE, unit

LEVEL = 0.063
CLIP = performance.SECONDS * RATE
CLIPS_OF_A_SOURCE = {"anthem": 240, "song": 160, "speech": 50, "pop": 60, "jazz": 70, "sequenced": 50, "notes": 12}
"""At most; other kinds give 36. Many sources teach more than much of one."""
CLIPS_OF_A_RECORD = 8
FULL_HZ = 21500.0
CLIFF_DB, CLIFF_BINS = 11, 5

Clip = tuple[np.ndarray, float]
"""Audio, and the frequency at which its source ends, or infinity to leave its top as it is."""


def decode(path: Path) -> Clip:
    with av.open(str(path)) as container:
        stream, mono, parts = container.streams.audio[0], av.AudioResampler("flt", "mono"), []
        for packet in container.demux(stream):
            with contextlib.suppress(av.InvalidDataError):  # Tags at the end of an MP3.
                parts += [part.to_ndarray()[0] for frame in packet.decode() for part in mono.resample(frame)]
        audio = soxr.resample(np.concatenate(parts), stream.codec_context.sample_rate, RATE)
    return audio, bandwidth_hz(audio)


def bandwidth_hz(audio: np.ndarray) -> float:
    """Under the first codec cliff. The median over time also finds a top band that a codec only sometimes fills."""
    hz, _, power = signal.spectrogram(audio[: 120 * RATE], RATE, ("kaiser", 12), 512, 0)
    db = 10 * np.log10(np.median(power[:, power.sum(0) >= np.median(power.sum(0))], 1) + 1e-20)
    below = ndimage.minimum_filter1d(db, 9, origin=4)[:-CLIFF_BINS]
    fall = below - np.maximum.accumulate(ndimage.median_filter(db, 7)[::-1])[::-1][CLIFF_BINS:]
    cliffs = hz[:-CLIFF_BINS][(fall > CLIFF_DB) & (hz[:-CLIFF_BINS] > 7000)]
    return min([*cliffs, FULL_HZ])


class Library:
    def __init__(self, folder: Path) -> None:
        self.paths = {path.stem: path for path in folder.iterdir()}
        self.read = functools.lru_cache(160)(lambda blob: decode(self.paths[blob]))

    def clip(self, source: Source, rng: np.random.Generator) -> Clip:
        """A random passage. Files that are too short, such as sentences, are joined."""
        parts, tops = [], []
        while sum(map(len, parts)) < CLIP:
            audio, top_hz = self.read(rng.choice(source.blobs))
            parts.append(audio[rng.integers(max(len(audio) - CLIP, 1)) :][:CLIP] * 1.0)
            parts[-1] *= signal.windows.tukey(len(parts[-1]), 800 / len(parts[-1])).astype(np.float32)
            tops.append(top_hz)
        return unit(np.concatenate(parts)[:CLIP]), float(np.median(tops))

    def of_kind(self, kinds: tuple[str, ...], rng: np.random.Generator) -> Clip:
        sources = [source for source in read_sources() if source.split == "train" and source.kind in kinds]
        return self.clip(sources[rng.integers(len(sources))], rng)


def recorded(library: Library, source: Source, rng: np.random.Generator) -> Iterator[Clip]:
    most = CLIPS_OF_A_SOURCE.get(source.kind, 36) if source.split == "train" else 4
    seconds = sum(len(library.read(blob)[0]) for blob in source.blobs[:most]) / RATE * max(len(source.blobs) / most, 1)
    for _ in range(min(most, round(2 + 1.5 * seconds / performance.SECONDS))):
        audio, top_hz = library.clip(source, rng)
        if source.split == "train" and source.kind in ("voice", "speech") and rng.random() < 0.4:
            audio = studio.reverberated(audio, rng, rng.uniform(-15, 3))
        yield audio, top_hz


def transferred(library: Library, source: Source, rng: np.random.Generator) -> Iterator[Clip]:
    """Passages of old records as they are, for the estimator alone. A record's ends may hold no music."""
    for blob in source.blobs:
        audio = library.read(blob)[0]
        end = len(audio) // 10 * (len(audio) > 3 * CLIP)
        starts = np.arange(end, max(len(audio) - end - CLIP, 1), CLIP)
        yield from ((audio[start : start + CLIP], np.inf) for start in rng.permutation(starts)[:CLIPS_OF_A_RECORD])


def _sung(library: Library, backing: Clip, rng: np.random.Generator) -> Clip:
    voice, top_hz = library.of_kind(("voice",) if rng.random() < 0.8 else ("speech",), rng)
    speed = 2 ** rng.uniform(-0.1, 0.4)
    voice = np.resize(soxr.resample(voice, RATE * speed, RATE), CLIP)
    voice = studio.brightened(studio.compressed(voice, rng), rng) if rng.random() < 0.5 else voice
    voice = unit(studio.reverberated(voice, rng, rng.uniform(-15, 3)))
    return unit(backing[0]) + voice * 10 ** (rng.uniform(-5, 9) / 20), min(backing[1], speed * top_hz)


def bands(library: Library, soundfont: Path, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    for dry in performance.perform(soundfont, count, rng, grooves.groove):
        clip = studio.reverberated(studio.brightened(dry, rng), rng, rng.uniform(-16, 0)), FULL_HZ
        audio, top_hz = _sung(library, clip, rng) if rng.random() < 0.45 else clip
        yield studio.with_floor(studio.compressed(audio, rng) if rng.random() < 0.5 else audio, rng), top_hz


def ensembles(soundfont: Path, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    for dry in performance.perform(soundfont, count, rng):
        yield studio.with_floor(studio.reverberated(dry, rng, rng.uniform(-12, 8)), rng), FULL_HZ


def songs(library: Library, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    """A real voice over a real accompaniment."""
    for _ in range(count):
        kinds = ("piano",) if rng.random() < 0.4 else ("guitar", "pop", "jazz", "orchestra", "strings", "folk")
        yield _sung(library, library.of_kind(kinds, rng), rng)


def played(library: Library, kind: str, split: str, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    """Pieces on the recorded single notes, some of them over an accompaniment. The winds' notes were denoised."""
    sources = [source for source in read_sources() if source.kind == kind and source.split == split]
    notes = [[library.read(blob) for blob in rng.permutation(source.blobs)[:60]] for source in sources]
    instruments = [list(filter(None, (sampled.sample_of(audio) for audio, _ in own))) for own in notes]
    for _ in range(count):
        audio, top_hz = unit(studio.reverberated(sampled.piece(instruments, rng), rng, rng.uniform(-15, 5))), 16000.0
        if split == "train" and rng.random() < 0.25:
            backing, its_top_hz = library.of_kind(("piano", "guitar", "orchestra"), rng)
            audio, top_hz = audio + backing * 10 ** rng.uniform(-0.6, 0), min(top_hz, its_top_hz)
        yield (studio.with_floor(audio, rng) if kind == "wind" else audio), top_hz


def pianos(folder: Path, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    """Some of the piano prior's clips."""
    for path in rng.permutation(sorted(folder.glob("*.wav")))[:count]:
        audio, rate = soundfile.read(path, dtype="float32")
        yield soxr.resample(audio, rate, RATE)[-CLIP:], 0.47 * rate


def drum_loops(library: Library, count: int, rng: np.random.Generator) -> Iterator[Clip]:
    hits = [library.read(blob)[0] for source in read_sources() if source.kind == "hit" for blob in source.blobs]
    for _ in range(count):
        drums = unit(studio.reverberated(grooves.sampled_loop(hits, rng), rng, rng.uniform(-20, -3)))
        music, top_hz = library.of_kind(("guitar", "piano", "jazz", "band", "voice"), rng)
        yield (studio.with_floor(drums, rng), FULL_HZ) if rng.random() < 0.4 else (drums + 1.5 * music, top_hz)


def write(folder: Path, make: Callable[[np.random.Generator], Iterator[Clip]]) -> None:
    """The folder's name seeds `make`."""
    if folder.exists():
        return
    draft, tops = folder.with_name(f".{folder.name}"), []
    draft.mkdir(parents=True, exist_ok=True)
    for index, (audio, top_hz) in enumerate(make(np.random.default_rng(zlib.crc32(folder.name.encode())))):
        if audio.std() > 1e-6:
            tops.append(min(top_hz, FULL_HZ))
            ended = audio if np.isinf(top_hz) else studio.ended_at(audio, tops[-1])
            soundfile.write(draft / f"{index:04}.wav", LEVEL * unit(ended), RATE, "FLOAT")
    draft.rename(folder)
    print(f"{folder.name}: {len(tops)} clips, up to {np.median(tops):.0f} Hz", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", type=Path, help="the folder that experiments.music_prior.sources wrote")
    parser.add_argument("output", type=Path)
    parser.add_argument("--soundfonts", type=Path, nargs="*", default=[])
    parser.add_argument("--piano", type=Path, help="the folder that experiments.piano_prior.render wrote")
    args = parser.parse_args()
    library, train = Library(args.sources), args.output / "train"
    for index, source in enumerate(sources := read_sources()):
        if source.kind == "record":
            write(args.output / "records" / source.split / source.name, functools.partial(transferred, library, source))
        elif source.kind not in ("hit", "wind"):
            again = sum(other.name == source.name for other in sources[:index])
            write(
                args.output / source.split / (source.name + "+" * again), functools.partial(recorded, library, source)
            )
    write(train / "songs", functools.partial(songs, library, 400))
    for name, kind, most in (("played", "notes", 700), ("winds", "wind", 320)):
        for split, count in (("train", most), ("validation", 8)):
            write(args.output / split / name, functools.partial(played, library, kind, split, count))
    if args.piano:
        write(train / "pianos", functools.partial(pianos, args.piano, 800))
    write(train / "drum-loops", functools.partial(drum_loops, library, 120))
    for soundfont in args.soundfonts:
        write(train / f"bands-{soundfont.stem}", functools.partial(bands, library, soundfont, 200))
        write(train / f"ensembles-{soundfont.stem}", functools.partial(ensembles, soundfont, 150))


if __name__ == "__main__":
    main()

"""The list of recordings, and how to get them.

    python -m experiments.music_prior.sources CLONES data/sources

CLONES holds full clones of the repositories in sources.tsv, and its Debian and npm packages unpacked, in any layout.
A file is known by its Git blob id, since some are only in a repository's history.
"""

import argparse
import csv
import hashlib
import subprocess
from pathlib import Path
from typing import NamedTuple

TABLE = Path(__file__).with_name("sources.tsv")
ID_DIGITS = 12


class Source(NamedTuple):
    split: str
    name: str
    kind: str
    origin: str
    blobs: list[str]


def read_sources() -> list[Source]:
    with TABLE.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [Source(row["split"], row["name"], row["kind"], row["origin"], row["blobs"].split()) for row in rows]


def collect(clones: Path, output: Path) -> set[str]:
    """Copy out every listed blob that `clones` holds. Returns those that it lacks."""
    output.mkdir(parents=True, exist_ok=True)
    wanted = {blob for source in read_sources() for blob in source.blobs} - {path.stem for path in output.iterdir()}

    def keep(content: bytes) -> None:
        blob = hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()[:ID_DIGITS]
        if blob in wanted:
            wanted.remove(blob)
            (output / blob).write_bytes(content)

    for objects in clones.rglob("objects/pack"):
        git = ["git", "--git-dir", str(objects.parents[1]), "cat-file"]
        listing = subprocess.check_output([*git, "--batch-all-objects", "--batch-check"], text=True, timeout=600)
        for blob in wanted & {line[:ID_DIGITS] for line in listing.splitlines()}:
            keep(subprocess.check_output([*git, "blob", blob], timeout=60))
    for path in clones.rglob("*"):
        if wanted and path.suffix in (".ogg", ".flac", ".wav", ".mp3", ".opus") and path.is_file():
            keep(path.read_bytes())
    return wanted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clones", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    missing = collect(args.clones, args.output)
    if origins := sorted({source.origin for source in read_sources() if missing & set(source.blobs)}):
        raise SystemExit(f"{len(missing)} files are missing, from {', '.join(origins)}")


if __name__ == "__main__":
    main()

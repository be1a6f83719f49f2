"""Rebuild the benchmark's clips from the public recordings that clips.tsv lists.

python -m experiments.benchmark.clips CLONES data/benchmark

CLONES holds full clones of the repositories, in any layout. If some are missing, this prints the commands that get
them. A file is known by its Git blob id, so it is found whatever has become of it since. No prior was trained on these
recordings. Several of their licences forbid passing excerpts on, so the clips are not in the repository.
"""

import argparse
import csv
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import soundfile

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.folders import read_mono
from experiments.benchmark.damage import RATE

TABLE = Path(__file__).with_name("clips.tsv")
SECONDS = 8


def rebuild(table: Path, clones: Path, output: Path) -> None:
    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    repositories, missing = [folder.parents[1] for folder in clones.rglob("objects/pack")], set()
    output.mkdir(parents=True, exist_ok=True)
    for row in rows:
        content = next(filter(None, (_blob(repository, row["blob"]) for repository in repositories)), None)
        if content is None:
            missing.add(row["repository"])
            continue
        with tempfile.TemporaryDirectory() as folder:
            (source := Path(folder, Path(row["path"]).name)).write_bytes(content)
            audio = read_mono(source, RATE)[0][round(float(row["start_seconds"]) * RATE) :][: SECONDS * RATE]
        # Halved, since a decoded lossy file can exceed full scale.
        soundfile.write(output / f"{row['name']}.flac", audio / 2, RATE, "PCM_24")
    for address in sorted(missing):
        print(shlex.join(["git", "clone", "--bare", address, str(clones / address.rpartition("/")[2])]))
    if missing:
        raise BabeError(f"{clones} lacks {len(missing)} of the repositories; the commands above get them")


def _blob(repository: Path, blob: str) -> bytes:
    command = ["git", "--git-dir", str(repository), "cat-file", "blob", blob]
    return subprocess.run(command, capture_output=True, timeout=120).stdout


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clones", type=Path, metavar="CLONES")
    parser.add_argument("output", type=Path, metavar="FOLDER")
    parser.add_argument("--table", type=Path, default=TABLE, metavar="FILE", help="another list of the same form")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: rebuild(arguments.table, arguments.clones, arguments.output))


if __name__ == "__main__":
    sys.exit(main())

"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from babe_jax.errors import BabeError


def check_writable(path: Path, *, force: bool) -> None:
    """Raise now what writing `path` would raise after the work. Its folder is made if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not with `tempfile`, which on Windows tries billions of names in a folder that cannot be written.
        (probe := _draft(path)).touch(exist_ok=False)
        probe.unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            path.lstat()  # Fails on a name that is too long.
    except OSError as error:
        cause = f"{path.parent} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise BabeError(f"cannot write {path}: {cause}") from error
    if path.exists() and not path.is_file():
        raise BabeError(f"cannot write {path}: it exists and is not a regular file")
    if os.path.lexists(path) and not force:
        raise BabeError(f"{path} exists; add --force to replace it")


@contextlib.contextmanager
def staged(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Hidden names to write to. They become `paths` if the block succeeds, the first one last, and else vanish."""
    drafts = list(map(_draft, paths))
    try:
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(draft.open("xb")) for draft in drafts]
            for file in files:
                _lock(file)
            yield drafts
            for file in files:
                os.fsync(file.fileno())
                if sys.platform == "win32":  # It cannot rename an open file.
                    file.close()
            for draft, path in reversed(list(zip(drafts, paths, strict=True))):
                draft.replace(path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """Remove the drafts that a killed process has left. A living one holds its drafts open and locked."""
    for draft in folder.glob(f".babe-{'[0-9a-f]' * 12}.part"):
        with contextlib.suppress(OSError):
            with draft.open("rb+") as file:
                abandoned = _lock(file)
            if abandoned:
                draft.unlink()


def _draft(path: Path) -> Path:
    return path.parent / f".babe-{secrets.token_hex(6)}.part"


def _lock(file: IO[bytes]) -> bool:
    """Whether it was free. Windows needs no lock, since it refuses to remove an open file."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True

"""The folder that a run writes to, on a disk or in a bucket."""

import contextlib
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock
from etils import epath

from babe_jax.errors import BabeError
from babe_jax.priors.run import in_bucket, reaching
from babe_jax.training.journal import METRICS


class Workdir:
    """Checkpoints go under `root`, and the logs and the finished model under `local`.

    On a disk these are one folder. A bucket's objects cannot be appended to, so there `local` is a temporary folder.
    """

    def __init__(self, root: epath.Path, local: Path) -> None:
        self.root, self.local = root, local
        self._published: dict[Path, tuple[int, int]] = {}

    def publish(self) -> None:
        """Copy to the bucket what has changed under `local`."""
        if not in_bucket(self.root):
            return
        for path in filter(Path.is_file, sorted(self.local.rglob("*"))):
            version = path.stat().st_mtime_ns, path.stat().st_size
            if self._published.get(path) != version:
                with reaching(self.root):
                    self.address(path).write_bytes(path.read_bytes())
                self._published[path] = version

    def address(self, path: Path) -> epath.Path:
        """Where a file under `local` ends up."""
        return self.root / path.relative_to(self.local).as_posix()


def claim(root: epath.Path) -> contextlib.AbstractContextManager[Workdir]:
    """Open a run's folder, and refuse now what would otherwise fail at the first save."""
    return _in_bucket(root) if in_bucket(root) else _on_disk(root)


@contextlib.contextmanager
def _in_bucket(root: epath.Path) -> Iterator[Workdir]:
    with tempfile.TemporaryDirectory() as local:
        with reaching(root):
            (root / "probe").write_bytes(b"")
            (root / "probe").unlink()
            if (root / METRICS).exists():
                Path(local, METRICS).write_bytes((root / METRICS).read_bytes())
        yield Workdir(root, Path(local))


@contextlib.contextmanager
def _on_disk(root: epath.Path) -> Iterator[Workdir]:
    """Be the folder's only trainer. The system drops the lock however the process ends."""
    local = Path(root)
    (local / "checkpoints").mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(local / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout as error:
        raise BabeError(f"another trainer is using {root}; stop it, or use another --workdir") from error
    try:
        _check_renaming(local / "checkpoints")
        yield Workdir(root, local)
    finally:
        lock.release()


def _check_renaming(folder: Path) -> None:
    """On a disk Orbax commits a checkpoint by renaming its directory, which most mounted buckets cannot do."""
    # Not with `tempfile`, which on Windows tries billions of names in a folder that cannot be written.
    before = folder / f".probe{secrets.token_hex(4)}" / "before"
    before.mkdir(parents=True)
    try:
        (before / "file").touch()
        before.rename(before.with_name("after"))
    except OSError as error:
        raise BabeError(
            f"{folder} cannot rename directories ({error.strerror}), so no checkpoint could be saved there; "
            "if it is a mounted bucket, pass its gs:// address as --workdir"
        ) from error
    finally:
        shutil.rmtree(before.parent, ignore_errors=True)

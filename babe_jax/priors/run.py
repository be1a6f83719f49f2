"""A training folder, on a disk or in a bucket. WORKDIR/checkpoints/STEP appears whole or not at all.

In format 2 it holds one Orbax tree under default/, as `CheckpointManager` lays it out. In format 1 it is that tree.
"""

import contextlib
import dataclasses
import importlib.util
import json
import os
from collections.abc import Iterator
from typing import Any

import fsspec.config
import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp
from etils import epath

from babe_jax.errors import BabeError
from babe_jax.priors.file import settings_from_dict
from babe_jax.priors.prior import Prior

FORMAT_VERSION = 2
BUCKET = "gs://"
Location = str | os.PathLike[str]


@dataclasses.dataclass
class Checkpoint:
    """All that a run needs to go on. Randomness and the data position follow from the config's seed and `step`."""

    step: int
    skipped: int
    """Steps whose loss or gradient was not finite."""
    config: dict[str, Any]
    corpus: str
    """A digest of the training files' names."""
    settings: dict[str, Any]
    """What the task fixed at the start of the run."""
    arrays: dict[str, Any]
    """`weights`, `ema`, `optimizer` (a list of its leaves) and `statistics`."""

    def to_tree(self) -> dict[str, Any]:
        about = {name: value for name, value in vars(self).items() if name != "arrays"}
        # As an array, the header is committed and checksummed with the rest.
        header = np.frombuffer(json.dumps({"version": FORMAT_VERSION} | about).encode(), np.uint8)
        return {"header": header} | self.arrays

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Checkpoint":
        about = json.loads(tree["header"].tobytes())
        if (version := about.pop("version")) > FORMAT_VERSION:
            raise BabeError(f"it has format {version} and this version reads {FORMAT_VERSION}; upgrade")
        return cls(**about, arrays={name: part for name, part in tree.items() if name != "header"})


def in_bucket(workdir: Location) -> bool:
    return os.fspath(workdir).startswith(BUCKET)


def locate(workdir: Location) -> epath.Path:
    """The absolute form, which Orbax needs."""
    text = os.fspath(workdir)
    if not in_bucket(text):
        if not text or "://" in text:
            raise BabeError(f"a training folder must be a folder or {BUCKET}BUCKET/FOLDER, not {text!r}")
        return epath.Path(os.path.realpath(os.path.expanduser(text)))
    if not all(text.removeprefix(BUCKET).rstrip("/").partition("/")):
        raise BabeError(f"a training folder in a bucket has the form {BUCKET}BUCKET/FOLDER, not {text!r}")
    if importlib.util.find_spec("gcsfs") is None:
        raise BabeError(f'{text} needs the gcs extra: pip install ".[gcs]"')
    # By default gcsfs keeps a listing for ever, and would miss what TensorStore or a running trainer writes later.
    fsspec.config.conf.setdefault("gcs", {}).setdefault("use_listings_cache", False)
    return epath.Path(text)


@contextlib.contextmanager
def reaching(workdir: Location) -> Iterator[None]:
    """Explain a bucket's failures, since those of its client have no common base class."""
    try:
        yield
    except Exception as error:
        if isinstance(error, BabeError) or not in_bucket(workdir):
            raise
        raise BabeError(f"cannot use {workdir} ({error!r:.200}); check the bucket's name and your access") from error


def this_process_alone() -> ocp.options.MultiprocessingOptions:
    """Orbax need wait for no other process, as each holds the whole state."""
    me = jax.process_index()
    return ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})


def checkpointer() -> ocp.StandardCheckpointer:
    """Writes and reads a single tree, as in format 1."""
    return ocp.StandardCheckpointer(
        async_options=ocp.AsyncOptions(create_directories_asynchronously=False),
        multiprocessing_options=this_process_alone(),
    )


def list_checkpoints(workdir: Location) -> list[epath.Path]:
    """The finished ones, oldest first. An unfinished one has a suffix on a disk, and lacks a marker in a bucket."""
    parent = locate(workdir) / "checkpoints"
    with reaching(workdir):
        folders = [folder for folder in parent.iterdir() if folder.name.isdecimal()] if parent.is_dir() else []
        if in_bucket(workdir):
            folders = list(filter(ocp.path.step.is_path_finalized, folders))
    return sorted(folders, key=lambda folder: int(folder.name))


def read_newest(workdir: Location, step: int | None = None) -> Checkpoint | None:
    """With `step`, that one."""

    def listed() -> list[epath.Path]:
        return [folder for folder in list_checkpoints(workdir) if step in (None, int(folder.name))]

    folders = listed()
    if not folders:
        return None
    try:
        item = folders[-1] / "default"
        tree = item if item.exists() else folders[-1]
        # A `CheckpointManager` would read format 2 alone.
        reader = ocp.StandardCheckpointHandler(multiprocessing_options=this_process_alone())
        target = jax.tree.map(lambda part: np.empty(part.shape, part.dtype), reader.metadata(tree).tree)
        return Checkpoint.from_tree(reader.restore(tree, args=ocp.args.StandardRestore(target)))
    except BabeError as error:
        raise BabeError(f"cannot read the checkpoint {folders[-1]}: {error}") from error
    except Exception as error:  # Orbax raises plain Exceptions too.
        if listed()[-1:] != folders[-1:]:  # A running trainer has replaced it meanwhile.
            return read_newest(workdir, step)
        advice = f"; move it away to use the one of step {folders[-2].name}" if len(folders) > 1 else ""
        raise BabeError(f"the checkpoint {folders[-1]} is unreadable ({error!r:.120}){advice}") from error


def read_run(workdir: Location, raw: bool = False) -> Prior:
    """The newest weights of a run, which may still be going, or those of WORKDIR/checkpoints/STEP."""
    folder = locate(workdir)
    if folder.parent.name == "checkpoints" and folder.name.isdecimal():
        checkpoint = read_newest(folder.parent.parent, int(folder.name))
    else:
        checkpoint = read_newest(workdir)
    if checkpoint is None:
        raise BabeError(f"{workdir} holds no checkpoint; a training folder gets one after its first save")
    if "prior" not in checkpoint.settings:
        raise BabeError(f"{workdir} trains the {checkpoint.config['task']}, not a prior")
    arrays = checkpoint.arrays["weights" if raw else "ema"], checkpoint.arrays["statistics"]
    weights, statistics = jax.tree.map(jnp.asarray, arrays)
    return Prior(weights, settings_from_dict(checkpoint.settings["prior"]), statistics)

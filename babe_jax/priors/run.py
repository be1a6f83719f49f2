"""A training folder: WORKDIR/checkpoints/STEP holds one Orbax tree, which appears whole or not at all."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp

from babe_jax.errors import BabeError
from babe_jax.priors.file import settings_from_dict
from babe_jax.priors.prior import Prior

FORMAT_VERSION = 1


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


def checkpointer() -> ocp.StandardCheckpointer:
    """An asynchronous checkpointer that waits for no other process: each holds the whole state."""
    me = jax.process_index()
    return ocp.StandardCheckpointer(
        async_options=ocp.AsyncOptions(create_directories_asynchronously=False),
        multiprocessing_options=ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me}),
    )


def list_checkpoints(workdir: Path) -> list[Path]:
    """The finished ones, oldest first. Orbax gives an unfinished one a suffix."""
    folders = (workdir.resolve() / "checkpoints").glob("*")
    return sorted((folder for folder in folders if folder.name.isdecimal()), key=lambda folder: int(folder.name))


def read_newest(workdir: Path) -> Checkpoint | None:
    folders = list_checkpoints(workdir)
    if not folders:
        return None
    try:
        with checkpointer() as reader:
            parts = reader.metadata(folders[-1]).item_metadata.tree
            target = jax.tree.map(lambda part: np.empty(part.shape, part.dtype), parts)
            return Checkpoint.from_tree(reader.restore(folders[-1], target))
    except BabeError as error:
        raise BabeError(f"cannot read the checkpoint {folders[-1]}: {error}") from error
    except Exception as error:  # Orbax raises plain Exceptions too.
        if list_checkpoints(workdir)[-1:] != folders[-1:]:  # A running trainer has replaced it meanwhile.
            return read_newest(workdir)
        advice = f"; move it away to use the one of step {folders[-2].name}" if len(folders) > 1 else ""
        raise BabeError(f"the checkpoint {folders[-1]} is unreadable ({error!r:.120}){advice}") from error


def read_run(workdir: Path) -> Prior:
    """The newest EMA weights of a run, which may still be going."""
    checkpoint = read_newest(workdir)
    if checkpoint is None:
        raise BabeError(f"{workdir} holds no checkpoint; a training folder gets one after its first save")
    if "prior" not in checkpoint.settings:
        raise BabeError(f"{workdir} trains a {checkpoint.config['task']}, not a prior")
    weights, statistics = jax.tree.map(jnp.asarray, (checkpoint.arrays["ema"], checkpoint.arrays["statistics"]))
    return Prior(weights, settings_from_dict(checkpoint.settings["prior"]), statistics)

"""A run's record: the same scalars in metrics.jsonl and in TensorBoard events, with audio samples in the latter."""

import contextlib
import json
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tensorboardX import summary
from tensorboardX.event_file_writer import EventsWriter
from tensorboardX.proto.event_pb2 import Event, SessionLog

from babe_jax.dsp.frames import analyse

FORMAT_VERSION = 1
METRICS = "metrics.jsonl"
_WINDOW, _RANGE_DB = 1024, 100


def summarise(group: str, scalars: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Means over examples, and the loss in each decade of σ, named after the decade's lower end."""
    means = {f"{group}/{name}": float(np.mean(values)) for name, values in scalars.items() if name != "sigma"}
    if "sigma" in scalars:
        decades = np.floor(np.log10(scalars["sigma"])).astype(int)
        for decade in np.unique(decades):
            name = f"{10.0**decade:.{max(-decade, 0)}f}"
            means[f"{group}_by_sigma/{name}"] = float(scalars["loss"][decades == decade].mean())
    return means


class Journal:
    """Goes on from `step`, and forgets what a killed run logged after it.

    It writes without tensorboardX's thread, which dies on a full disk and then blocks its caller for ever.
    """

    def __init__(self, workdir: Path, step: int) -> None:
        self._path = workdir / METRICS
        with self._path.open("a+b") as file:
            file.seek(0)
            size = 0
            for line in file:
                if not _is_before(line, step):
                    break
                size += len(line)
            file.truncate(size)
        (workdir / "tensorboard").mkdir(exist_ok=True)
        self._events = EventsWriter(str(workdir.resolve() / "tensorboard" / "events"))
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._event(step + 1 if step else 0, session_log=SessionLog(status=SessionLog.START))
            on_failure.pop_all()

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        row = {"version": FORMAT_VERSION, "step": step, "time": round(time.time(), 3)}
        with self._path.open("a") as file:
            print(json.dumps(row | {k: v if math.isfinite(v) else None for k, v in values.items()}), file=file)
        for name, value in values.items():
            self._event(step, summary=summary.scalar(name, value))

    def audio(self, step: int, name: str, clip: np.ndarray, rate: int) -> None:
        clip = np.nan_to_num(clip, posinf=0, neginf=0)
        clip = clip / max(np.abs(clip).max(), 1.0)
        self._event(step, summary=summary.audio(f"audio/{name}", clip, rate))
        self._event(step, summary=summary.image(f"spectrogram/{name}", _spectrogram(clip), dataformats="HWC"))

    def close(self) -> None:
        self._events.close()

    def _event(self, step: int, **content: Any) -> None:
        self._events.write_event(Event(wall_time=time.time(), step=step, **content))
        self._events.flush()


def _is_before(line: bytes, step: int) -> bool:
    try:
        return line.endswith(b"\n") and step > 0 and json.loads(line)["step"] <= step
    except (ValueError, KeyError, TypeError):
        return False


def _spectrogram(clip: np.ndarray) -> np.ndarray:
    """RGB, with Nyquist at the top, over the 100 dB below the peak."""
    from matplotlib import colormaps

    level_db = 20 * np.log10(np.abs(analyse(np.pad(clip, _WINDOW // 2), _WINDOW)) + 1e-9).T[::-1]
    return colormaps["magma"](1 + (level_db - level_db.max()) / _RANGE_DB, bytes=True)[..., :3]

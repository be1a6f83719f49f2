"""One progress bar for several files, which threads may share."""

import sys
import threading
import time
from collections.abc import Hashable, Mapping

from tqdm import tqdm

from babe_jax.commands.terminal import printable

_LAYOUT = "restoring {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_LOG_SECONDS = 30


class Bar:
    """On a terminal it is redrawn in place. In a log it is a line now and then."""

    def __init__(self, sizes: Mapping[Hashable, float]) -> None:
        self._sizes, self._shares = sizes, dict.fromkeys(sizes, 0.0)
        self._lock, self._logged = threading.Lock(), time.monotonic()
        self._live = sys.stderr.isatty()
        self._started = time.monotonic()
        self._drawn = tqdm(total=1, bar_format=_LAYOUT, smoothing=0, dynamic_ncols=True, disable=not self._live)

    def advance(self, item: Hashable, share: float) -> None:
        self._shares[item] = min(max(self._shares[item], share), 1)

    def say(self, *lines: str) -> None:
        with self._lock:
            tqdm.write("\n".join(map(printable, lines)), file=sys.stderr)

    def draw(self, *, last: bool = False) -> None:
        done = sum(self._shares[item] * size for item, size in self._sizes.items()) / sum(self._sizes.values())
        now = time.monotonic()
        with self._lock:
            if self._live:
                self._drawn.n = done
                self._drawn.close() if last else self._drawn.refresh()
            elif last or now - self._logged > _LOG_SECONDS:
                self._logged = now
                line = tqdm.format_meter(done, 1, now - self._started, ascii=True, bar_format=_LAYOUT)
                print(line, file=sys.stderr)

"""One progress bar for several files, which threads may share."""

import contextlib
import sys
import threading
import time
from collections.abc import Hashable, Iterator, Mapping

import jax
from tqdm import tqdm

from babe_jax.text import printable

_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
_TELLING_SHARE = 0.02
"""Until so much is done, the pace says little about the time that remains."""
_LOG_SECONDS = 30
_COMPILATION = "/jax/core/compile/backend_compile_duration"
_CACHED_SECONDS = 2.0
"""Loading a program from the cache counts as compiling it, but takes less than this."""


class Bar:
    """On a terminal it is redrawn in place. In a log it is a line now and then."""

    def __init__(self, sizes: Mapping[Hashable, float]) -> None:
        self._sizes, self._shares = sizes, dict.fromkeys(sizes, 0.0)
        self._lock, self._logged = threading.Lock(), time.monotonic()
        self._live = sys.stderr.isatty()
        self._started = time.monotonic()
        self._compiling: dict[int, float] = {}
        self._explained = False
        self._drawn = tqdm(
            desc="restoring", total=1, bar_format=_LAYOUT, smoothing=0, dynamic_ncols=True, disable=not self._live
        )

    def advance(self, item: Hashable, share: float) -> None:
        self._shares[item] = min(max(self._shares[item], share), 1)

    def say(self, *lines: str) -> None:
        with self._lock:
            tqdm.write("\n".join(map(printable, lines)), file=sys.stderr)

    @contextlib.contextmanager
    def showing_compilation(self) -> Iterator[None]:
        """JAX reports the start of a compilation as a scalar, and its end as a duration."""

        def start(event: str, value: float, **_: str | int) -> None:
            if event == _COMPILATION:
                self._compiling[threading.get_ident()] = time.monotonic()

        def end(event: str, duration_secs: float, **_: str | int) -> None:
            if event == _COMPILATION:
                self._compiling.pop(threading.get_ident(), None)

        jax.monitoring.register_scalar_listener(start)
        jax.monitoring.register_event_duration_secs_listener(end)
        try:
            yield
        finally:
            jax.monitoring.unregister_scalar_listener(start)
            jax.monitoring.unregister_event_duration_listener(end)

    def draw(self, *, last: bool = False) -> None:
        done = sum(self._shares[item] * size for item, size in self._sizes.items()) / sum(self._sizes.values())
        now, since = time.monotonic(), self._compiling.copy().values()
        activity = "compiling" if since and not last else "restoring"
        if not self._explained and now - min(since, default=now) > _CACHED_SECONDS:
            self._explained = True
            self.say("compiling for this machine; later runs reuse the result and start sooner")
        layout = _LAYOUT + "<{remaining}" * (done >= _TELLING_SHARE)
        with self._lock:
            if self._live:
                self._drawn.n, self._drawn.desc, self._drawn.bar_format = done, activity, layout
                self._drawn.close() if last else self._drawn.refresh()
            elif last or now - self._logged > _LOG_SECONDS:
                self._logged = now
                line = tqdm.format_meter(done, 1, now - self._started, prefix=activity, ascii=True, bar_format=layout)
                print(line, file=sys.stderr)

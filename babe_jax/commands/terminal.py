"""Safe text for the terminal, and a clean, prompt end when the process is told to stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import TypeVar

from babe_jax.text import printable

__all__ = ["interruptibly", "printable", "termination_interrupts"]

Result = TypeVar("Result")


@contextlib.contextmanager
def termination_interrupts() -> Iterator[None]:
    """Treat SIGTERM and a closed terminal as Ctrl-C, so that unfinished files are removed. `nohup` still works."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def interruptibly(tasks: Sequence[Callable[[], Result]], tick: Callable[[], None] = lambda: None) -> list[Result]:
    """Run each task in a thread of its own. This one only waits, so it hears Ctrl-C while JAX compiles or computes.

    An interruption abandons the tasks. `tick` is called a few times a second.
    """

    def run(task: Callable[[], Result], future: futures.Future[Result]) -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    results: list[futures.Future[Result]] = [futures.Future() for _ in tasks]
    for pair in zip(tasks, results, strict=True):
        threading.Thread(target=run, args=pair, daemon=True).start()
    while True:
        done, pending = futures.wait(results, 0.2, futures.FIRST_EXCEPTION)
        for future in done:
            future.result()
        if not pending:
            return [future.result() for future in results]
        tick()

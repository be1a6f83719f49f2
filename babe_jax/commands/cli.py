"""What every command shares."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator

from babe_jax.errors import BabeError
from babe_jax.text import printable

INTERRUPTED = 130


def run(command: Callable[[], int | None]) -> int:
    """Run a command's body and return its exit status; bad input becomes one line on stderr."""
    try:
        return command() or 0
    except (BabeError, OSError) as error:
        print("error:", *map(printable, str(error).splitlines()), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


@contextlib.contextmanager
def starting_up() -> Iterator[bool]:
    """Spare the garbage collector the modules that are imported within. Searching them takes a fifth of a short run.

    It gives whether the process is the command's own. Another program's is left alone.
    """
    if "jax" in sys.modules or not gc.isenabled():
        yield False
        return
    gc.disable()
    try:
        yield True
    finally:
        gc.freeze()
        gc.enable()


def leave_if_interrupted(status: int) -> int:
    """For a process that is about to end. An orderly exit would wait for JAX, whose programs can run for an hour."""
    if status == INTERRUPTED:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status

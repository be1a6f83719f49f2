"""Standard input and output, by way of temporary files: a restoration reads its input more than once."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from babe_jax.errors import BabeError

PIPE = "-"


def check_pipes(inputs: Sequence[str], output: str, *, side_files: bool) -> None:
    if PIPE in inputs:
        if len(inputs) > 1:
            raise BabeError("standard input (-) must be the only input")
        if sys.stdin is None or sys.stdin.isatty():
            raise BabeError("nothing is piped to standard input (-)")
    if output == PIPE:
        if len(inputs) > 1 or (PIPE not in inputs and os.path.isdir(inputs[0])):
            raise BabeError("standard output (-o -) takes a single file")
        if side_files:
            raise BabeError("--report and --difference write beside the output, so they cannot go with -o -")
        if sys.stdout is None or sys.stdout.isatty():
            raise BabeError("audio is not written to a terminal; pipe or redirect standard output (-o -)")


def is_standard_input(path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdin.fileno()), os.stat(path))
    except (OSError, ValueError):
        return False


def receive(path: Path) -> None:
    try:
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    except OSError as error:
        raise BabeError(f"cannot copy standard input to {path.parent.parent}: {error.strerror}") from error
    if not path.stat().st_size:
        raise BabeError("standard input is empty")


def send(path: Path) -> None:
    try:
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Or else Python tries to write the rest as it exits, and reports that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise BabeError(f"cannot write to standard output: {error.strerror}") from error

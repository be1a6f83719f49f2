"""Flags that are kept in a file, and given as @FILE."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from babe_jax.audio.formats import READABLE_EXTENSIONS
from babe_jax.errors import BabeError


def expanded(words: Sequence[str], takes_value: Sequence[str]) -> Iterator[str]:
    """A recording or a folder whose own name starts with @ stays as it is, and so does the value of a flag."""
    for before, word in zip(["", *words], words, strict=False):
        literal = before in takes_value or Path(word).suffix.lower() in READABLE_EXTENSIONS
        if word.startswith("@") and not literal and not Path(word).exists():
            yield from _read(Path(word[1:]).expanduser())
        else:
            yield word


def _read(path: Path) -> list[str]:
    """As a shell would split it, with its quotes and comments. A backslash is itself, as in a Windows path."""
    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if "\0" in text:
            raise ValueError("it is not text")
        lexer = shlex.shlex("\n".join(text.splitlines()), posix=True)
        lexer.whitespace_split, lexer.escape = True, ""
        return list(lexer)
    except (OSError, ValueError) as error:
        raise BabeError(f"cannot read the flags in {path}: {getattr(error, 'strerror', None) or error}") from error

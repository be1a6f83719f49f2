"""Markdown tables, which also read well in a terminal."""

import re
from collections.abc import Sequence

from babe_jax.evaluation.statistics import Interval
from babe_jax.text import printable


def escape(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word is already safe."""
    return re.sub(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])\(", r"\\\g<0>", printable(text))


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[escape(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join("| " + " | ".join(map(str.ljust, row, widths)) + " |\n" for row in cells)


def format_interval(name: str, interval: Interval | None) -> str:
    if interval is None:
        return "-"
    form = ".1%" if name == "failures" else ".1f" if name in ("level_db", "kept_db", "filter_db") else ".2f"
    value, low, high = (None if number is None else format(number, "z" + form) for number in interval)
    return f"{value}" if low is None else f"{value} [{low}, {high}]"

"""One page that lists the reports of a folder."""

import html
import json
import os
import urllib.parse
from collections.abc import Iterable
from pathlib import Path

from babe_jax.audio.atomic import staged
from babe_jax.recording.findings import clock
from babe_jax.text import printable

_HEAD = """<!doctype html>
<meta charset="utf-8">
<meta name="generator" content="babe_jax index">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""
_PAGE = """<title>Restored recordings</title>
<style>
  body { font: 16px/1.5 system-ui, sans-serif; max-width: 1040px; margin: 1.5rem auto; padding: 0 1rem; }
  table { border-collapse: collapse; width: 100%; }
  th, td { text-align: left; vertical-align: top; padding: 0.3rem 1rem 0.3rem 0; border-bottom: 1px solid #dedee6; }
</style>
<h1>Restored recordings</h1>
<table>
<tr><th>Recording</th><th>Length</th><th>Cutoff</th><th>Repairs</th><th>Warnings</th></tr>
"""


def write_index(folder: Path, recursive: bool) -> Path | None:
    """It replaces an earlier index, and never any other page. None if there are no reports, or no name is free."""
    rows = list(_rows(folder, sorted(folder.rglob("*.json") if recursive else folder.glob("*.json"))))
    for path in (folder / "index.html", folder / "babe-index.html") if rows else ():
        if not os.path.lexists(path) or (path.is_file() and path.read_bytes().startswith(_HEAD.encode())):
            with staged([path]) as (draft,):
                draft.write_bytes((_HEAD + _PAGE + "\n".join(rows) + "\n</table>\n").encode())
            return path
    return None


def _rows(folder: Path, paths: Iterable[Path]) -> Iterable[str]:
    for path in paths:
        if not (page := path.with_suffix(".html")).is_file():
            continue
        try:
            figures = json.loads(path.read_bytes())
            cutoff = "none" if figures["cutoff_hz"] is None else f"{figures['cutoff_hz']:.0f} Hz"
            repairs, warnings = ", ".join(figures.get("repairs", ())), " ".join(figures.get("warnings", ()))
            name, *cells = (
                html.escape(printable(each))
                for each in (figures["input"], clock(figures["seconds"]), cutoff, repairs, warnings)
            )
        except (OSError, ValueError, KeyError, TypeError):  # Some other program's file.
            continue
        link = urllib.parse.quote(os.fsencode(page.relative_to(folder).as_posix()))
        yield f'<tr><td><a dir="auto" href="./{link}">{name}</a></td><td>{"</td><td>".join(cells)}</td></tr>'

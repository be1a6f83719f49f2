"""A player that switches between versions of one passage while they play, and shows each one's spectrogram."""

import base64
import html
import string
from collections.abc import Mapping
from pathlib import Path

from babe_jax.audio.tape import Tape
from babe_jax.report import audition, picture


def player(passages: Mapping[str, Tape], first_seconds: float) -> str:
    """HTML with its own style and script. `passages` are by their titles, and the second is heard first."""
    views = picture.draw_each(picture.analyse(list(passages.values()), first_seconds), list(passages))
    buttons, images, sounds = [], [], []
    for index, ((title, passage), view) in enumerate(zip(passages.items(), views, strict=True)):
        name, chosen = html.escape(title.lower().replace(" ", "-")), index == 1
        buttons.append(f'<button id="{name}" aria-pressed="{str(chosen).lower()}">{html.escape(title)}</button>')
        source, hidden = f"data:image/jpeg;base64,{encoded(view)}", "" if chosen else " hidden"
        images.append(f'<img id="{name}-view" src="{source}" alt="The passage\'s spectrogram: {name}"{hidden}>')
        sounds.append(f'<script type="text/plain" id="{name}-flac">{encoded(audition.as_flac(passage))}</script>')
    return string.Template(Path(__file__).with_name("player.html").read_text("utf-8")).substitute(
        buttons="".join(buttons),
        views="".join(images),
        sounds="\n".join(sounds),
        first=f"{first_seconds:.3f}",
        plot_box=picture.PLOT_BOX_CSS,
    )


def encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()

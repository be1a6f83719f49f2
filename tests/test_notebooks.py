"""The notebooks' cells are plain Python, so they run here without a kernel."""

import json
import re

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.measures import band, level_db, relative_error
from tests.standin import EXAMPLES


@pytest.fixture
def run(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(plt, "show", lambda: plt.gcf().canvas.draw())

    def run(name):
        names = {"__name__": "__main__"}
        for cell in json.loads((EXAMPLES / name).read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec(compile("".join(cell["source"]), f"{name}, {cell['id']}", "exec"), names)
        return names

    yield run
    plt.close("all")


def test_restoring_adds_highs_and_shows_two_players(run, capsys):
    names = run("restore.ipynb")
    before, after = (level_db(band(audio, 4000, 8000, rate)) for audio, rate in names["versions"].values())
    assert after > before + 10
    assert len(re.findall("display.Audio", capsys.readouterr().out)) == 2


def test_the_toy_network_learns_and_puts_highs_on_the_harmonics(run):
    names = run("own_network.ipynb")
    assert np.mean(names["losses"][-50:]) < 0.5 * np.mean(names["losses"][:5])
    clean, sampled = (np.abs(np.fft.rfft(audio))[names["hz"] > 1600] for audio in (names["clean"], names["out"].audio))
    harmonics = clean > 0.01 * clean.max()
    assert level_db(sampled[harmonics]) > level_db(sampled[~harmonics]) + 10
    assert relative_error(band(names["out"].audio, 0, 1400, 16000), band(names["clean"], 0, 1400, 16000)) < 0.2

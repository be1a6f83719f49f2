import json

import jax
import pytest

from babe_jax.__main__ import main
from tests.released.program import STORED


@pytest.fixture(scope="session")
def facts():
    return json.loads((STORED / "facts.json").read_text())


@pytest.fixture(autouse=True)
def quick_compilation():
    """These programs are tiny, so compiling is nearly all of their cost. They stay out of the user's cache."""
    options = {"jax_disable_most_optimizations": True, "jax_enable_compilation_cache": False}
    before = {name: jax.config.values[name] for name in options}
    for name, value in options.items():
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture
def babe(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        try:
            result = main([str(word) for word in words])
        except SystemExit as exit:
            result = exit.code
        printed = capsys.readouterr()
        assert result == status, printed.err
        return printed

    return run

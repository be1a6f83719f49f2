import os

import jax
import numpy as np
import pytest

from babe_jax.recording import traces
from tests.standin import PRIOR

X = np.arange(3, dtype=np.float32)
TRACED = []


def scaled(prior, x):
    TRACED.append(x.shape)
    return x * prior.settings.level


def run(*arguments, function=scaled):
    """As a new process would."""
    return traces.kept(jax.jit(lambda *each: function(*each)), function)(*arguments)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    TRACED.clear()
    monkeypatch.setattr(traces, "_folder", tmp_path / "traces")
    yield tmp_path / "traces"
    traces._versions.cache_clear()


def test_a_later_run_does_not_trace_again():
    for x in (X, 2 * X):
        assert run(PRIOR, x) == pytest.approx(x * PRIOR.settings.level)
    assert len(TRACED) == 1


def test_other_settings_shapes_and_options_get_their_own_trace():
    run(PRIOR, X)
    assert run(PRIOR.with_settings(level=0.5), X) == pytest.approx(X / 2)
    assert run(PRIOR, X[:2]).shape == (2,)
    with jax.default_matmul_precision("bfloat16"):
        run(PRIOR, X)
    assert len(TRACED) == 4


def test_a_changed_source_file_is_traced_again(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_PACKAGE", tmp_path)
    (tmp_path / "module.py").touch()
    for seconds in (1, 2):
        os.utime(tmp_path / "module.py", (seconds, seconds))
        traces._versions.cache_clear()
        run(PRIOR, X)
    assert len(TRACED) == 2


def test_closures_are_not_taken_for_each_other(folder):
    assert [run(X, function=lambda x, gain=gain: gain * x)[1] for gain in (2, 3)] == [2, 3]
    assert not folder.exists()


def test_a_damaged_file_is_replaced(folder):
    run(PRIOR, X)
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    for _ in range(2):
        assert run(PRIOR, X) == pytest.approx(X * PRIOR.settings.level)
    assert len(TRACED) == 2


def through_the_host(x):
    return jax.pure_callback(np.negative, x, x)


def test_a_program_that_cannot_be_stored_still_runs(folder):
    assert run(X, function=through_the_host) == pytest.approx(-X)
    assert not folder.exists()


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.touch()
    assert run(PRIOR, X) == pytest.approx(X * PRIOR.settings.level)

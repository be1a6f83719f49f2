import os
import subprocess
import sys
import zlib

import numpy as np
import pytest
import soundfile

from babe_jax.commands import cache

PROGRAM = """
import jax
from babe_jax.commands.cache import enable_compilation_cache

hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("/cache_hits")))
folder = enable_compilation_cache()
assert jax.jit(lambda x: x + 1)(1) == 2
print(folder, any(hits))
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="moves the cache with XDG_CACHE_HOME")


def run(home, **variables):
    inherited = {name: value for name, value in os.environ.items() if "COMPILATION_CACHE" not in name}
    variables |= {"XDG_CACHE_HOME": str(home), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], env=inherited | variables, text=True).split()


def test_a_second_run_finds_its_program_in_a_private_folder(tmp_path):
    folder = tmp_path / "babe_jax" / "compiled"
    assert [run(tmp_path), run(tmp_path)] == [[str(folder), "False"], [str(folder), "True"]]
    assert folder.stat().st_mode & 0o077 == 0


def test_an_unusable_folder_only_loses_the_cache(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == ["None", "False"]


@pytest.mark.slow
def test_jaxs_own_setting_wins(tmp_path):
    assert run(tmp_path, JAX_COMPILATION_CACHE_DIR=str(tmp_path / "mine"))[0] == str(tmp_path / "mine")
    assert not (tmp_path / "babe_jax").exists()


@pytest.mark.slow
def test_the_restore_command_keeps_its_traces_and_gets_the_same_result_from_them(tmp_path):
    time = np.arange(8000) / 8000
    soundfile.write(tmp_path / "in.wav", sum(np.sin(2 * np.pi * 220 * k * time) / 8 / k for k in range(1, 18)), 8000)
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_ENABLE_COMPILATION_CACHE": "true"}
    written = []
    for name in ("first.wav", "second.wav"):
        command = [sys.executable, "-m", "babe_jax.restore", tmp_path / "in.wav", "-o", tmp_path / name]
        subprocess.run([*command, "--prior", "music"], env=variables, check=True, timeout=600)
        written.append({path: path.stat().st_mtime_ns for path in (tmp_path / "traces").iterdir()})
    assert len(written[0]) == 3 and written[0] == written[1]
    assert (tmp_path / "first.wav").read_bytes() == (tmp_path / "second.wav").read_bytes()


def test_a_truncated_entry_is_replaced(tmp_path):
    run(tmp_path)
    for entry in tmp_path.rglob("*-cache"):
        entry.write_bytes(entry.read_bytes()[:100])
    assert [run(tmp_path)[1], run(tmp_path)[1]] == ["False", "True"]


def test_the_least_recently_used_entries_go_until_the_rest_fits(tmp_path, monkeypatch):
    (tmp_path / "traces").mkdir()
    for second, name in enumerate(["a-cache", "traces/b", "c-cache", "traces/d"]):
        (tmp_path / name).write_bytes(zlib.compress(bytes(90), 0))
        os.utime(tmp_path / name, (second, second))
    monkeypatch.setattr(cache, "MOST_BYTES", 250)
    cache.tidy(tmp_path)
    assert {path.name for path in tmp_path.rglob("*")} == {"traces", "checked", "c-cache", "d"}

import os
import subprocess
import sys

import pytest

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

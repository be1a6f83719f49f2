import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

from babe_jax.recording import devices
from babe_jax.recording.devices import map_blocks
from tests.standin import EXAMPLES

FOUR_DEVICES = """
import jax, numpy as np
from babe_jax import restore_audio
from babe_jax.recording import devices
from tests.measures import relative_error
from tests.standin import PRIOR, RATE, piano

devices.batch_size = lambda large: 2
places = devices.map_blocks(lambda _, x: jax.lax.axis_index("blocks"), None, [(np.zeros(1),)] * 8)
assert list(places) == [0, 0, 1, 1, 2, 2, 3, 3]
audio = np.stack([piano(seconds=8), piano(seconds=8, start=2)])
four = restore_audio(audio, RATE, prior=PRIOR).audio
devices.batch_size = lambda large: 1
with jax.default_device(jax.devices()[0]):
    one = restore_audio(audio, RATE, prior=PRIOR).audio
assert np.std(one - audio) > 1e-3
print(relative_error(four - audio, one - audio))
"""


def scaled(gain, x, extra):
    return {"sum": gain * x + extra["offset"]}


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("count", [0, 1, 3, 9])
def test_every_block_comes_back_in_order(monkeypatch, batch, count):
    monkeypatch.setattr(devices, "batch_size", lambda large: batch)
    blocks = ((np.full(2, i), {"offset": np.int32(1)}) for i in range(count))
    assert [each["sum"].tolist() for each in map_blocks(scaled, 3, blocks)] == [[3 * i + 1] * 2 for i in range(count)]


def test_blocks_are_read_only_a_little_ahead():
    taken = []
    results = map_blocks(scaled, 3, (taken.append(i) or (np.zeros(2), {"offset": 1}) for i in range(1000)))
    next(results)
    assert len(taken) <= 4 * jax.local_device_count() * devices.batch_size(False)


def test_two_batches_are_under_way_at_once_and_errors_reach_the_caller(monkeypatch):
    meeting = threading.Barrier(2)
    monkeypatch.setattr(devices, "streams", lambda large: 2)
    monkeypatch.setattr(devices, "_batched", lambda *_: lambda shared, batch: (meeting.wait(30), batch[0] / shared)[1])
    assert list(map_blocks(scaled, 2, [(np.float32(4),)] * 4)) == [2] * 4
    monkeypatch.undo()
    with pytest.raises(KeyError):
        list(map_blocks(scaled, 3, [(np.zeros(2), {"other": 1})]))


def test_four_devices_give_what_one_gives():
    environment = {**os.environ, "JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    command = [sys.executable, "-c", FOUR_DEVICES]
    result = subprocess.run(command, cwd=EXAMPLES.parent, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) < 1e-3

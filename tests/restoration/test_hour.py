"""Memory does not grow with a recording's length."""

import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from tests.standin import EXAMPLES, RATE, piano

RESTORE = """
import sys
from babe_jax import restore

status = restore.main()
print(open("/proc/self/status").read())
sys.exit(status)
"""


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_hour_fits_in_less_memory_than_two_copies_of_it(tmp_path):
    music = (32768 * soxr.resample(piano(seconds=10), RATE, 44100)).astype(np.int16)
    source, output = tmp_path / "in.wav", tmp_path / "out.wav"
    with soundfile.SoundFile(source, "w", 44100, 1) as sound:
        for _ in range(360):
            sound.write(music)
    command = [sys.executable, "-c", RESTORE, source, "-o", output, "--report", "--denoise", "off"]
    result = subprocess.run(command, cwd=EXAMPLES.parent, capture_output=True, text=True, check=True)
    peak_bytes = int(re.search(r"VmHWM:\s*(\d+)", result.stdout)[1]) * 1024
    print(f"peak memory: {peak_bytes / 1e9:.2f} GB")
    assert "(cutoff" in result.stderr and soundfile.info(output).duration == 3600
    assert peak_bytes < 2 * 4 * 3600 * 44100
